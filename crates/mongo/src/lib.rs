//! Quoin's MongoDB adapter.

mod driver;

pub use driver::Mongo;
