//! The libraries that Quoin is measured against, each written as its own manual advises.

mod by_hand;
pub mod diesel;
pub mod mongodb;
pub mod sea_orm;
pub mod sqlx;
pub mod toasty;
pub mod tokio_postgres;
