//! The command line, run as a process.

mod emptying;
mod formats;
mod init;
mod manual;
#[cfg(target_os = "linux")]
mod progress;
mod query;
mod shop;
mod storage;
mod streams;
mod usage;
