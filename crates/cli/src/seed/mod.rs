//! The `seed` command.

use crate::context::Context;
use crate::failure::{Failure, Outcome};

#[derive(Debug, clap::Args)]
pub(crate) struct Args {}

pub(crate) async fn run(_args: Args, _context: &Context) -> Outcome {
    Err(Failure::usage("this command is not built yet"))
}

/// Loads the seeds folder, if there is one, for `setup` and `reset`, and counts the rows.
pub(crate) async fn seed_all(_context: &Context) -> Outcome<u64> {
    Err(Failure::usage("this command is not built yet"))
}
