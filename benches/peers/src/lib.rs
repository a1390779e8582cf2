//! The libraries that Quoin is measured against, each written as its own manual advises.

// Toasty's derive names a target that this compiler does not know.
#![allow(unexpected_cfgs)]

mod by_hand;
pub mod diesel;
pub mod mongodb;
pub mod sea_orm;
pub mod sqlx;
pub mod toasty;
pub mod tokio_postgres;
