//! Toasty, which has no joins.

use anyhow::Result;
use bench_harness::data::{AUTHORS, NewUser, POOL_SIZE};
use bench_harness::{Contender, Entrant, Fingerprint, fingerprint};
use toasty::{Db, Deferred};

const LIBRARY: &str = "toasty";

#[derive(Debug, toasty::Model)]
#[table = "users"]
struct User {
    #[key]
    id: i64,
    name: String,
    email: String,
    age: Option<i64>,
    #[has_many]
    posts: Deferred<Vec<Post>>,
}

#[derive(Debug, toasty::Model)]
#[table = "signups"]
struct Signup {
    #[key]
    id: i64,
    name: String,
    email: String,
    age: Option<i64>,
}

#[derive(Debug, toasty::Model)]
#[table = "posts"]
struct Post {
    #[key]
    id: i64,
    #[index]
    user_id: i64,
    title: String,
    #[belongs_to(key = user_id, references = id)]
    user: Deferred<User>,
    #[has_many]
    comments: Deferred<Vec<Comment>>,
}

#[derive(Debug, toasty::Model)]
#[table = "comments"]
struct Comment {
    #[key]
    id: i64,
    #[index]
    post_id: i64,
    body: String,
    #[belongs_to(key = post_id, references = id)]
    post: Deferred<Post>,
}

fingerprint!(User: id, name, email, age);
fingerprint!(Post: id, user_id, title);
fingerprint!(Comment: id, post_id, body);

struct Authors(Vec<User>);

impl Fingerprint for Authors {
    fn fingerprint(&self) -> u64 {
        let post = |post: &Post| (post, post.comments.get()).fingerprint();
        let author =
            |user: &User| (user, user.posts.get().iter().map(post).collect::<Vec<_>>()).fingerprint();
        self.0.iter().map(author).collect::<Vec<_>>().fingerprint()
    }
}

pub async fn postgres(url: &str) -> Result<Entrant> {
    let url = url.replacen("postgres:", "postgresql:", 1);
    let models = toasty::models!(User, Signup, Post, Comment);
    let db = &Db::builder().models(models).max_pool_size(POOL_SIZE as usize).connect(&url).await?;
    Ok(Entrant {
        get: Some(Contender::new(LIBRARY, db, |mut db, id: i64| async move {
            Ok(User::get_by_id(&mut db, &id).await?)
        })),
        load: Some(Contender::new(
            LIBRARY,
            db,
            |mut db, ()| async move { Ok(User::all().exec(&mut db).await?) },
        )),
        join: None,
        preload: Some(Contender::new(LIBRARY, db, |mut db, ()| async move {
            let authors = User::filter(User::fields().id().le(AUTHORS));
            Ok(Authors(authors.include(User::fields().posts().comments()).exec(&mut db).await?))
        })),
        insert: Some(Contender::new(LIBRARY, db, |mut db, rows: Vec<NewUser>| async move {
            let mut rows = rows.into_iter();
            while rows.len() > 0 {
                // The driver counts parameters in a signed 16-bit integer.
                let some = rows.by_ref().take(i16::MAX as usize / 4);
                let insert = some.fold(Signup::create_many(), |insert, row| {
                    insert.item(Signup::create().id(row.id).name(row.name).email(row.email).age(row.age))
                });
                insert.exec(&mut db).await?;
            }
            Ok(())
        })),
    })
}
