//! Diesel on an r2d2 pool that does not ping. It blocks its task, which spares it a hop between threads.

use anyhow::Result;
use bench_harness::data::{AUTHORS, NewUser, POOL_SIZE};
use bench_harness::{Contender, Entrant};
use diesel::prelude::*;
use diesel::r2d2::{ConnectionManager, Pool, R2D2Connection};

use super::{Comment, Post, Signup, User, comments, nest, posts, signups, users};

const LIBRARY: &str = "diesel";

fn pool<C: R2D2Connection + 'static>(url: &str) -> Result<Pool<ConnectionManager<C>>> {
    Ok(Pool::builder().max_size(POOL_SIZE).test_on_check_out(false).build(ConnectionManager::new(url))?)
}

macro_rules! on_both_backends {
    ($pool:expr) => {
        Entrant {
            get: Some(Contender::new(LIBRARY, $pool, |pool, id: i64| async move {
                Ok(users::table.find(id).select(User::as_select()).first(&mut pool.get()?).optional()?)
            })),
            load: Some(Contender::new(LIBRARY, $pool, |pool, ()| async move {
                Ok(users::table.select(User::as_select()).load(&mut pool.get()?)?)
            })),
            insert: Some(Contender::new(LIBRARY, $pool, |pool, rows: Vec<NewUser>| async move {
                let rows: Vec<Signup> = rows.into_iter().map(Into::into).collect();
                diesel::insert_into(signups::table).values(&rows).execute(&mut pool.get()?)?;
                Ok(())
            })),
            ..Entrant::default()
        }
    };
}

pub fn sqlite(path: &str) -> Result<Entrant> {
    Ok(on_both_backends!(&pool::<SqliteConnection>(path)?))
}

pub fn postgres(url: &str) -> Result<Entrant> {
    let pool = &pool::<PgConnection>(url)?;
    Ok(Entrant {
        join: Some(Contender::new(LIBRARY, pool, |pool, ()| async move {
            let pairs = comments::table.left_join(posts::table);
            let columns = (Comment::as_select(), Option::<Post>::as_select());
            Ok(pairs.select(columns).load::<(Comment, Option<Post>)>(&mut pool.get()?)?)
        })),
        preload: Some(Contender::new(LIBRARY, pool, |pool, ()| async move {
            let connection = &mut pool.get()?;
            let users =
                users::table.filter(users::id.le(AUTHORS)).select(User::as_select()).load(connection)?;
            let posts = Post::belonging_to(&users).select(Post::as_select()).load(connection)?;
            let comments = Comment::belonging_to(&posts).select(Comment::as_select()).load(connection)?;
            Ok(nest(users, posts, comments))
        })),
        ..on_both_backends!(pool)
    })
}
