//! Diesel and diesel-async, which share their schema and models.

mod blocking;
mod nonblocking;

use bench_harness::{fingerprint, from_new_user};
pub use blocking::{postgres, sqlite};
use diesel::prelude::*;
pub use nonblocking::postgres_async;

diesel::table! { users { id -> BigInt, name -> Text, email -> Text, age -> Nullable<BigInt> } }
diesel::table! { signups { id -> BigInt, name -> Text, email -> Text, age -> Nullable<BigInt> } }
diesel::table! { posts { id -> BigInt, user_id -> BigInt, title -> Text } }
diesel::table! { comments { id -> BigInt, post_id -> BigInt, body -> Text } }
diesel::joinable!(comments -> posts (post_id));
diesel::allow_tables_to_appear_in_same_query!(posts, comments);

#[derive(Queryable, Selectable, Identifiable)]
struct User {
    id: i64,
    name: String,
    email: String,
    age: Option<i64>,
}

#[derive(Insertable)]
struct Signup {
    id: i64,
    name: String,
    email: String,
    age: Option<i64>,
}

#[derive(Queryable, Selectable, Identifiable, Associations)]
#[diesel(belongs_to(User))]
struct Post {
    id: i64,
    user_id: i64,
    title: String,
}

#[derive(Queryable, Selectable, Identifiable, Associations)]
#[diesel(belongs_to(Post))]
struct Comment {
    id: i64,
    post_id: i64,
    body: String,
}

fingerprint!(User: id, name, email, age);
fingerprint!(Post: id, user_id, title);
fingerprint!(Comment: id, post_id, body);
from_new_user!(Signup);

type Author = (User, Vec<(Post, Vec<Comment>)>);

fn nest(users: Vec<User>, posts: Vec<Post>, comments: Vec<Comment>) -> Vec<Author> {
    let comments = comments.grouped_by(&posts);
    let posts = posts.into_iter().zip(comments).collect::<Vec<_>>().grouped_by(&users);
    users.into_iter().zip(posts).collect()
}
