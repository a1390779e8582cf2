//! `quoin completions`.

use clap::CommandFactory;
use clap_complete::Shell;

use crate::args::Args;
use crate::failure::Outcome;
use crate::output;

pub(super) fn run(shell: Shell) -> Outcome {
    // The generator panics when a write fails, so it writes to memory.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Args::command(), "quoin", &mut script);
    Ok(output::print(String::from_utf8_lossy(&script).trim_end())?)
}
