// Stands in for the facade.
extern crate self as quoin;
pub use {quoin_core::*, quoin_repo::*};

#[derive(Model)]
#[quoin(table = "users")]
struct User {
    #[quoin(key)]
    id: i64,
    email: String,
    age: Option<i64>,
    posts: HasMany<Post>,
}

#[derive(Model)]
#[quoin(table = "posts")]
struct Post {
    #[quoin(auto)]
    slug: String,
    user_id: String,
}

#[derive(Model)]
#[quoin(table = "jobs")]
struct Job {
    took: std::time::Duration,
}

#[derive(Debug, Model)]
#[quoin(table = "keys")]
struct Secret {
    #[quoin(redact)]
    token: String,
}

#[derive(Partial)]
#[quoin(of = User)]
struct Summary {
    age: i64,
}

async fn misuse(repo: Repo) {
    let _ = User::AGE.gte("x");
    let _ = User::EMAIL.eq(User::AGE);
    let _ = Changeset::new().change(User::EMAIL, 5);
    let _ = Changeset::<User>::new().validate_required(Post::SLUG);
    let _ = Changeset::new().validate_length(User::AGE, 1..);
    let _ = repo.get::<Post>(1);
}

fn main() {}
