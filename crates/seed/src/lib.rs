//! Loads CSV, TSV, JSON and JSON Lines files, or a program's own rows, into tables on any backend.
//!
//! A [`Seed`] lists what to load. Running it reads each cell as its column's type, streams the rows through
//! the backend's bulk path in one transaction, and can be repeated without duplicating a row.
//!
//! ```
//! # async fn example(repo: &quoin_repo::Repo) -> quoin_core::Result<()> {
//! use quoin_seed::Seed;
//!
//! let report = Seed::new().dir("seeds").run(repo).await?;
//! println!("{} rows", report.written());
//! # Ok(())
//! # }
//! ```

#![cfg_attr(not(test), warn(unused_crate_dependencies))]

mod cell;
mod folder;
mod format;
mod load;
mod names;
mod read;
mod report;
mod seed;

pub use format::{DateOrder, DecimalMark, Format};
pub use report::{Progress, Report, Stage, TableReport};
pub use seed::{Mode, Seed};
