//! Quoin's BigQuery adapter.

mod driver;

pub use driver::BigQuery;
