//! The command line, run as a process.

mod formats;
mod init;
mod manual;
mod query;
mod shop;
mod storage;
mod streams;
mod usage;
