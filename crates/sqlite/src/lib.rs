//! Quoin's SQLite adapter.

mod driver;

pub use driver::Sqlite;
