//! `status`, `lint` and `schema`.

use quoin::chrono::SubsecRound;
use quoin::migrate::{Finding, Part, Status, structure};
use quoin::{Error, ErrorKind, Name, Value};

use super::args::{SchemaArgs, Source};
use crate::context::Context;
use crate::failure::Outcome;
use crate::output::{self, Format};
use crate::terminal;

pub(super) async fn status(source: &Source, context: &Context) -> Outcome {
    let statuses = source.connect(context).await?.status().await?;
    let row = |status: &Status| {
        [
            Value::from(status.version().cast_signed()),
            status.name().into(),
            status.state().to_string().into(),
            or_blank(status.applied_at().map(|time| time.trunc_subsecs(0)), context),
            or_blank(status.note(), context),
        ]
    };
    Ok(context.print_rows(&["version", "name", "state", "applied_at", "note"], statuses.iter().map(row))?)
}

pub(super) fn lint(source: &Source, context: &Context) -> Outcome {
    let findings = source.migrator(context)?.lint()?;
    if context.format() == Format::Table {
        for finding in &findings {
            let (place, rule, reason, recipe) =
                (finding.place(), finding.rule(), finding.reason(), finding.recipe());
            let text =
                format!("{place}: {rule}: {reason}\n  instead: {recipe}\n  to waive: allow = [\"{rule}\"]");
            output::print(output::escape_controls(&text, &['\n']))?;
        }
    } else {
        let row = |finding: &Finding| {
            [
                Value::from(finding.place().file().display().to_string()),
                finding.place().line().map(|line| line as i64).into(),
                finding.rule().name().into(),
                finding.reason().into(),
                finding.recipe().into(),
            ]
        };
        context.print_rows(&["file", "line", "rule", "reason", "recipe"], findings.iter().map(row))?;
    }
    if findings.is_empty() {
        terminal::say("no findings");
        return Ok(());
    }
    Err(Error::new(ErrorKind::Migration, terminal::counted(findings.len(), "finding")).into())
}

pub(super) async fn schema(args: SchemaArgs, context: &Context) -> Outcome {
    let repo = context.repo().await?;
    let tables: Vec<Name> = args.tables.into_iter().map(Name::from).collect();
    let row = |part: Part| {
        [
            Value::from(part.table.as_str()),
            part.kind.to_string().into(),
            part.name.into(),
            or_blank(part.ty, context),
            part.details.into(),
        ]
    };
    let parts = structure(repo, &tables).await?;
    Ok(context.print_rows(&["table", "kind", "name", "type", "details"], parts.into_iter().map(row))?)
}

/// A person reads an empty cell more easily than a column of NULLs.
fn or_blank(value: Option<impl Into<Value>>, context: &Context) -> Value {
    value.map_or_else(|| if context.format() == Format::Table { "".into() } else { Value::Null }, Into::into)
}
