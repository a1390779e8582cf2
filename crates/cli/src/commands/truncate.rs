//! `quoin truncate`.

use quoin::{Error, ErrorKind, Value};

use super::leftovers;
use crate::args::Consent;
use crate::context::Context;
use crate::failure::Outcome;
use crate::neighbours::{self, Reach};
use crate::terminal::{confirm, counted, say, warn};

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// The tables to empty [default: all but the migration histories]
    #[arg(value_name = "TABLE")]
    tables: Vec<String>,
    #[command(flatten)]
    consent: Consent,
}

pub(super) async fn run(Args { tables, consent }: Args, context: &Context) -> Outcome {
    let target = context.target()?;
    context.open()?.refuse_if_protected()?;
    let truncation = if tables.is_empty() {
        neighbours::refuse_to_reach(Reach::AllTables, &consent, context).await?;
        confirm(format_args!("delete all the rows of every table in {target}"), consent.yes)?;
        let repo = context.repo().await?;
        if let Some(prefix) = repo.prefix()
            && !repo.adapter().storage().under(prefix)?.exists().await?
        {
            return Err(Error::new(ErrorKind::Undefined, format!("{target} does not exist"))
                .with_hint("check its spelling")
                .into());
        }
        let mut truncation = repo.truncate_all_with_report().await?;
        truncation.kept.extend(leftovers::under_other_prefixes(context).await);
        truncation
    } else {
        confirm(format_args!("delete all the rows of `{}` in {target}", tables.join("`, `")), consent.yes)?;
        context.repo().await?.truncate_with_report(tables).await?
    };
    context
        .print_rows(&["table"], truncation.emptied.iter().map(|table| [Value::from(table.to_string())]))?;
    say(format_args!("Emptied {} in {target}", counted(truncation.emptied.len(), "table")));
    truncation.warnings.iter().for_each(warn);
    leftovers::tell(truncation.kept);
    Ok(())
}
