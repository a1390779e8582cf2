//! The benchmark's rows and sizes.

pub const USERS: i64 = 10_000;
/// The first users, who have posts.
pub const AUTHORS: i64 = 100;
/// Posts for each author, and comments for each post.
pub const CHILDREN: i64 = 10;
pub const POOL_SIZE: u32 = 10;

/// A user to insert, in no library's terms.
#[derive(Clone, Debug)]
pub struct NewUser {
    pub id: i64,
    pub name: String,
    pub email: String,
    pub age: Option<i64>,
}

impl NewUser {
    pub fn numbered(id: i64) -> Self {
        let age = (id % 10 != 0).then_some(18 + id % 60);
        Self { id, name: format!("User {id}"), email: format!("user{id}@example.com"), age }
    }
}

/// The key that call number `call` looks up. A prime stride spreads the keys over the table.
pub fn key(call: i64) -> i64 {
    call * 7919 % USERS + 1
}

/// The `rows` users that call number `call` inserts.
pub fn batch(call: i64, rows: i64) -> Vec<NewUser> {
    (call * rows + 1..=(call + 1) * rows).map(NewUser::numbered).collect()
}

/// Implements `From<NewUser>` for a struct with the same fields.
#[macro_export]
macro_rules! from_new_user {
    ($row:ty) => {
        impl From<$crate::data::NewUser> for $row {
            fn from($crate::data::NewUser { id, name, email, age }: $crate::data::NewUser) -> Self {
                Self { id, name, email, age }
            }
        }
    };
}
