//! `quoin truncate`.

use quoin::Value;

use crate::args::Consent;
use crate::context::Context;
use crate::failure::Outcome;
use crate::terminal::{confirm, counted, say};

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// The tables to empty [default: all but Quoin's own]
    #[arg(value_name = "TABLE")]
    tables: Vec<String>,
    #[command(flatten)]
    consent: Consent,
}

pub(super) async fn run(Args { tables, consent }: Args, context: &Context) -> Outcome {
    let target = context.open()?.adapter().target();
    let which =
        if tables.is_empty() { "every table".to_owned() } else { format!("`{}`", tables.join("`, `")) };
    confirm(format_args!("delete all the rows of {which} in {target}"), consent.yes)?;
    let repo = context.repo().await?;
    let emptied = if tables.is_empty() { repo.truncate_all().await? } else { repo.truncate(tables).await? };
    context.print_rows(&["table"], emptied.iter().map(|table| [Value::from(table.to_string())]))?;
    say(format_args!("Emptied {} in {target}", counted(emptied.len(), "table")));
    Ok(())
}
