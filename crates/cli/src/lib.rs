//! The `quoin` command as a library, for a project with migrations, backfills or an adapter in Rust.
//!
//! ```no_run
//! fn main() -> std::process::ExitCode {
//!     quoin_cli::App::new().registry(quoin::Registry::new()).run()
//! }
//! ```

#![cfg_attr(not(test), warn(unused_crate_dependencies))]

mod app;
mod args;
mod backfill;
mod commands;
mod context;
mod failure;
mod interrupt;
mod migrations;
mod neighbours;
mod output;
mod seed;
mod terminal;

pub use app::App;
