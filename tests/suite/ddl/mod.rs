//! Every DDL command and change, and what must outlast each.

mod alter;
mod constraints;
pub(crate) mod fixture;
mod indexes;
mod names;
mod prefixes;
mod references;
mod tables;
mod views;
