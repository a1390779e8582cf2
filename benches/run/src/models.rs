//! Quoin's models, and its contenders through the ordinary public API.

use bench_harness::data::{AUTHORS, NewUser};
use bench_harness::{Contender, Entrant, Fingerprint, fingerprint, from_new_user};
use quoin::prelude::*;

pub const QUOIN: &str = "quoin";

#[derive(Debug, Model)]
#[quoin(table = "users")]
pub struct User {
    #[quoin(key)]
    id: i64,
    name: String,
    email: String,
    age: Option<i64>,
}

/// The same table with its association, which the peers also keep out of their plain rows.
#[derive(Debug, Model)]
#[quoin(table = "users")]
struct Author {
    #[quoin(key)]
    id: i64,
    name: String,
    email: String,
    age: Option<i64>,
    #[quoin(foreign_key = user_id)]
    posts: HasMany<Post>,
}

#[derive(Debug, Model)]
#[quoin(table = "signups")]
pub struct Signup {
    #[quoin(key)]
    id: i64,
    name: String,
    email: String,
    age: Option<i64>,
}

#[derive(Debug, Model)]
#[quoin(table = "posts")]
pub struct Post {
    #[quoin(key)]
    id: i64,
    user_id: i64,
    title: String,
    comments: HasMany<Comment>,
}

#[derive(Debug, Model)]
#[quoin(table = "comments")]
struct Comment {
    #[quoin(key)]
    id: i64,
    post_id: i64,
    body: String,
    post: BelongsTo<Post>,
}

fingerprint!(User: id, name, email, age);
fingerprint!(Author: id, name, email, age);
fingerprint!(Signup: id, name, email, age);
fingerprint!(Post: id, user_id, title);
fingerprint!(Comment: id, post_id, body);
from_new_user!(User);
from_new_user!(Signup);

struct Authors(Vec<Author>);

impl Fingerprint for Authors {
    fn fingerprint(&self) -> u64 {
        let post =
            |post: &Post| (post, post.comments.get().into_iter().flatten().collect::<Vec<_>>()).fingerprint();
        let author = |user: &Author| {
            (user, user.posts.get().into_iter().flatten().map(post).collect::<Vec<_>>()).fingerprint()
        };
        self.0.iter().map(author).collect::<Vec<_>>().fingerprint()
    }
}

pub fn entrant(repo: &Repo) -> Entrant {
    Entrant {
        get: Some(Contender::new(
            QUOIN,
            repo,
            |repo, id: i64| async move { Ok(repo.get::<User>(id).await?) },
        )),
        load: Some(Contender::new(QUOIN, repo, |repo, ()| async move { Ok(repo.all(User::query()).await?) })),
        join: Some(Contender::new(QUOIN, repo, |repo, ()| async move {
            Ok(repo
                .all(Comment::query().left_join_assoc(Comment::POST).select_with_optional::<Post>())
                .await?)
        })),
        preload: Some(Contender::new(QUOIN, repo, |repo, ()| async move {
            let authors = Author::query().filter(Author::ID.lte(AUTHORS));
            Ok(Authors(repo.all(authors.preload(Author::POSTS.preload(Post::COMMENTS))).await?))
        })),
        insert: Some(Contender::new(QUOIN, repo, |repo, rows: Vec<NewUser>| async move {
            repo.insert_all(Signup::TABLE, rows.into_iter().map(Signup::from)).await?;
            Ok(())
        })),
    }
}
