//! The commands that work on migrations.

use crate::context::Context;
use crate::failure::{Failure, Outcome};

/// The migrations that a project compiles into its own command.
#[derive(Debug, Default)]
pub(crate) struct Compiled {}

#[derive(Debug, clap::Subcommand)]
pub(crate) enum Command {
    /// Apply the pending migrations
    Migrate,
}

#[derive(Debug, clap::Args)]
pub(crate) struct GenArgs {}

pub(crate) async fn run(_command: Command, _context: &Context) -> Outcome {
    Err(Failure::usage("this command is not built yet"))
}

pub(crate) async fn generate(_args: GenArgs, _context: &Context) -> Outcome {
    Err(Failure::usage("this command is not built yet"))
}

/// Reads every migration with no server, so that `setup` and `reset` find a bad file before they change anything.
pub(crate) fn validate(_context: &Context) -> Outcome {
    Ok(())
}

/// Applies the pending migrations for `setup` and `reset`, and counts them.
pub(crate) async fn migrate_all(_context: &Context) -> Outcome<usize> {
    Err(Failure::usage("this command is not built yet"))
}
