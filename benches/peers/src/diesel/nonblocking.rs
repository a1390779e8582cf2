//! diesel-async on a deadpool that does not ping.

use anyhow::Result;
use bench_harness::data::{AUTHORS, NewUser, POOL_SIZE};
use bench_harness::{Contender, Entrant};
use diesel::{BelongingToDsl, ExpressionMethods, OptionalExtension, QueryDsl, SelectableHelper};
use diesel_async::pooled_connection::deadpool::Pool;
use diesel_async::pooled_connection::{AsyncDieselConnectionManager, ManagerConfig, RecyclingMethod};
use diesel_async::{AsyncPgConnection, RunQueryDsl};

use super::{Comment, Post, Signup, User, comments, nest, posts, signups, users};

const LIBRARY: &str = "diesel-async";

pub fn postgres_async(url: &str) -> Result<Entrant> {
    let mut config = ManagerConfig::default();
    config.recycling_method = RecyclingMethod::Fast;
    let manager = AsyncDieselConnectionManager::<AsyncPgConnection>::new_with_config(url, config);
    let pool = &Pool::builder(manager).max_size(POOL_SIZE as usize).build()?;
    Ok(Entrant {
        get: Some(Contender::new(LIBRARY, pool, |pool, id: i64| async move {
            let connection = &mut pool.get().await?;
            Ok(users::table.find(id).select(User::as_select()).first(connection).await.optional()?)
        })),
        load: Some(Contender::new(LIBRARY, pool, |pool, ()| async move {
            Ok(users::table.select(User::as_select()).load(&mut pool.get().await?).await?)
        })),
        join: Some(Contender::new(LIBRARY, pool, |pool, ()| async move {
            let pairs = comments::table.left_join(posts::table);
            let columns = (Comment::as_select(), Option::<Post>::as_select());
            Ok(pairs.select(columns).load::<(Comment, Option<Post>)>(&mut pool.get().await?).await?)
        })),
        preload: Some(Contender::new(LIBRARY, pool, |pool, ()| async move {
            let connection = &mut pool.get().await?;
            let authors = users::table.filter(users::id.le(AUTHORS));
            let users = authors.select(User::as_select()).load(connection).await?;
            let posts = Post::belonging_to(&users).select(Post::as_select()).load(connection).await?;
            let comments =
                Comment::belonging_to(&posts).select(Comment::as_select()).load(connection).await?;
            Ok(nest(users, posts, comments))
        })),
        insert: Some(Contender::new(LIBRARY, pool, |pool, rows: Vec<NewUser>| async move {
            let rows: Vec<Signup> = rows.into_iter().map(Into::into).collect();
            let connection = &mut pool.get().await?;
            // The driver counts parameters in a signed 16-bit integer.
            for rows in rows.chunks(i16::MAX as usize / 4) {
                diesel::insert_into(signups::table).values(rows).execute(connection).await?;
            }
            Ok(())
        })),
    })
}
