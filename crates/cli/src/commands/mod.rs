//! Hands each command to its module.

use crate::args::{Command, Gen};
use crate::context::Context;
use crate::failure::Outcome;
use crate::{backfill, migrations, seed};

pub(crate) async fn run(command: Command, context: &Context) -> Outcome {
    match command {
        Command::Migrations(command) => migrations::run(command, context).await,
        Command::Seed(args) => seed::run(args, context).await,
        Command::Gen(Gen::Migration(args)) => migrations::generate(args, context).await,
        Command::Gen(Gen::Backfill(args)) => backfill::generate(args, context).await,
        Command::Backfill(command) => backfill::run(command, context).await,
    }
}
