//! `quoin query`.

use std::collections::HashSet;
use std::io::Read;
use std::path::Path;

use quoin::adapter::{Explain, NativeStatement};
use quoin::check::Checkable;
use quoin::files::TextFile;
use quoin::query::{Query, SelectItem};
use quoin::{Error, ErrorKind, Name, Record, Repo, Result, Value};

use crate::context::Context;
use crate::failure::{Failure, Outcome};
use crate::interrupt::reading_input;
use crate::output::{self, Format, Formulas, Printer, escape_controls};
use crate::terminal::{counted, say};

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// The SELECT, or - to read it from standard input
    #[arg(value_name = "SQL")]
    text: String,
    /// Print what would be sent to this backend, without running it
    #[arg(long)]
    native: bool,
    /// Print the server's plan in place of the rows
    #[arg(long)]
    explain: bool,
    /// With --explain, run the query too and report what happened
    #[arg(long, requires = "explain")]
    analyze: bool,
    /// In CSV, leave text that a spreadsheet would run as a formula as it is
    #[arg(long)]
    raw: bool,
}

pub(super) async fn run(args: Args, context: &Context) -> Outcome {
    if args.raw && context.format() != Format::Csv {
        return Err(Failure::usage("`--raw` applies only to `--format csv`"));
    }
    let query = parse(&if args.text == "-" { read_standard_input()? } else { args.text })?;
    let repo = context.repo().await?;
    if !args.native && !args.explain {
        let formulas = if args.raw { Formulas::Raw } else { Formulas::Guarded };
        return Ok(print_rows(repo, query, context.format(), formulas).await?);
    }
    let mut report = Record::new();
    if args.native {
        let NativeStatement { text, parameters, .. } = repo.native(query.clone()).await?;
        report = report.with("statement", text).with("parameters", Value::Array(parameters));
    }
    if args.explain {
        let explain = if args.analyze { Explain::new().analyze() } else { Explain::new() };
        report.set("plan", repo.explain(query, explain).await?);
    }
    Ok(print_report(&report, context)?)
}

pub(super) fn parse(text: &str) -> Result<Query> {
    quoin::sql::parse_query(text, &[])
}

fn read_standard_input() -> Result<String> {
    let (name, mut bytes) = (Path::new("standard input"), Vec::new());
    reading_input(|| std::io::stdin().read_to_end(&mut bytes))
        .map_err(|error| Error::io("read", name, error))?;
    Ok(TextFile::decode(name, &bytes)?.text().to_owned())
}

async fn print_rows(repo: &Repo, query: Query, format: Format, formulas: Formulas) -> Result<()> {
    let declared = declared_columns(repo, query.clone()).await?;
    let is_declared = declared.is_some();
    let columns = match declared {
        Some(columns) => columns,
        None => columns_found(repo, &query).await?,
    };
    let mut printer = Printer::with_formulas(format, &columns, formulas);
    let mut rows = repo.stream::<Record>(query).await?;
    let mut count = 0_u64;
    while let Some(row) = rows.next_row().await? {
        let values = if is_declared {
            row.into_iter().map(|(_, value)| value).collect()
        } else {
            aligned(row, &columns)?
        };
        printer.row(&values)?;
        if printer.is_closed() {
            return Ok(());
        }
        count += 1;
    }
    printer.finish()?;
    if format == Format::Table {
        say(format_args!("({})", counted(count, "row")));
    }
    Ok(())
}

/// The result's columns, unless it is the whole rows of a collection that declares none.
async fn declared_columns(repo: &Repo, mut query: Query) -> Result<Option<Vec<Name>>> {
    let tables = query.tables(repo.prefix());
    let checked = query.check(&repo.catalog(&tables).await?, repo.driver())?;
    Ok(checked.select.iter().map(SelectItem::name).collect())
}

/// Every column that any row has. It takes a pass of its own, because the header comes before the rows.
async fn columns_found(repo: &Repo, query: &Query) -> Result<Vec<Name>> {
    let (mut columns, mut seen) = (Vec::new(), HashSet::new());
    let mut rows = repo.stream::<Record>(query).await?;
    while let Some(row) = rows.next_row().await? {
        columns.extend(row.names().filter(|name| seen.insert((*name).clone())).cloned());
    }
    Ok(columns)
}

fn aligned(mut row: Record, columns: &[Name]) -> Result<Vec<Value>> {
    let values = columns.iter().map(|column| row.remove(column).unwrap_or_default()).collect();
    match row.names().next() {
        None => Ok(values),
        Some(late) => Err(Error::new(
            ErrorKind::Conflict,
            format!("a column `{late}` appeared while the rows were printed"),
        )
        .with_hint("run the query again, or name its columns")),
    }
}

/// A statement and a plan are lines of text to a person, and one row to a program.
fn print_report(report: &Record, context: &Context) -> Result<()> {
    if context.format() != Format::Table {
        let columns: Vec<&str> = report.names().map(Name::as_str).collect();
        return context.print_rows(&columns, [report.values().cloned().collect::<Vec<_>>()]);
    }
    report.values().try_for_each(|part| match part {
        Value::Array(parameters) => parameters.iter().zip(1_usize..).try_for_each(|(value, number)| {
            output::print(format_args!(
                "-- parameter {number}: {}",
                escape_controls(&value.to_json().to_string(), &[])
            ))
        }),
        text => output::print(escape_controls(text.to_string().trim_end(), &['\n', '\t'])),
    })
}
