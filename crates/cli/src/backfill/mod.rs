//! The `backfill` commands.

use crate::context::Context;
use crate::failure::{Failure, Outcome};

/// The backfills that a project compiles into its own command.
#[derive(Debug, Default)]
pub(crate) struct Compiled {}

#[derive(Debug, clap::Subcommand)]
pub(crate) enum Command {
    /// Show how far each backfill has come
    Status,
}

#[derive(Debug, clap::Args)]
pub(crate) struct GenArgs {}

pub(crate) async fn run(_command: Command, _context: &Context) -> Outcome {
    Err(Failure::usage("this command is not built yet"))
}

pub(crate) async fn generate(_args: GenArgs, _context: &Context) -> Outcome {
    Err(Failure::usage("this command is not built yet"))
}
