//! The SQL and the structs of the raw PostgreSQL drivers.

use bench_harness::fingerprint;

pub(crate) const GET: &str = "SELECT id, name, email, age FROM users WHERE id = $1";
pub(crate) const LOAD: &str = "SELECT id, name, email, age FROM users";
pub(crate) const JOIN: &str = "SELECT c.id, c.post_id, c.body, p.id, p.user_id, p.title
    FROM comments c LEFT JOIN posts p ON p.id = c.post_id";

pub(crate) struct User {
    pub(crate) id: i64,
    pub(crate) name: String,
    pub(crate) email: String,
    pub(crate) age: Option<i64>,
}

pub(crate) struct Post {
    pub(crate) id: i64,
    pub(crate) user_id: i64,
    pub(crate) title: String,
}

pub(crate) struct Comment {
    pub(crate) id: i64,
    pub(crate) post_id: i64,
    pub(crate) body: String,
}

fingerprint!(User: id, name, email, age);
fingerprint!(Post: id, user_id, title);
fingerprint!(Comment: id, post_id, body);
