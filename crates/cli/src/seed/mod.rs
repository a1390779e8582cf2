//! The `seed` command.

mod args;

use std::sync::Mutex;

pub(crate) use args::Args;
use indicatif::ProgressBar;
use quoin::seed::{Progress, Report, Seed, Stage};
use quoin::{Error, ErrorKind, Value};

use crate::context::Context;
use crate::failure::Outcome;
use crate::output::Format;
use crate::terminal::{self, counted};

pub(crate) async fn run(args: Args, context: &Context) -> Outcome {
    let mut seed = args.settings()?;
    for file in &args.files {
        seed = match &args.table {
            Some(table) => seed.file_into(context.path(file), table),
            None => seed.file(context.path(file)),
        };
    }
    if args.files.is_empty() {
        let folder = context.project()?.seeds();
        if !folder.is_dir() {
            let missing = Error::new(ErrorKind::Io, format!("there is no folder {}", folder.display()));
            return Err(missing.with_hint("put TABLE.csv files in it, or name the files to load").into());
        }
        seed = match &args.table {
            Some(table) => seed.dir(folder).only(table),
            None => seed.dir(folder),
        };
    }
    let (seed, repo) = (with_progress_bar(seed), context.repo().await?);
    let report = if args.dry_run { seed.dry_run(repo).await? } else { seed.run(repo).await? };
    tell(&report, if args.dry_run { "checked" } else { "seeded" });
    if report.tables().is_empty() {
        terminal::say("there are no seed files to load");
    }
    if context.format() != Format::Table {
        let count = |rows: u64| Value::Int(rows.try_into().unwrap_or(i64::MAX));
        let tables = report.tables().iter();
        let rows = tables.map(|it| [it.table().to_string().into(), count(it.written()), count(it.skipped())]);
        context.print_rows(&["table", "written", "skipped"], rows)?;
    }
    Ok(())
}

/// Loads the seeds folder, if there is one, for `setup` and `reset`, and counts the rows.
pub(crate) async fn seed_all(context: &Context) -> Outcome<u64> {
    let folder = context.project()?.seeds();
    if !folder.is_dir() {
        return Ok(0);
    }
    let report = with_progress_bar(Seed::new().dir(folder)).run(context.repo().await?).await?;
    tell(&report, "seeded");
    Ok(report.written())
}

/// Shows a bar for each reading of a file. The last one clears when the seed is dropped.
fn with_progress_bar(seed: Seed) -> Seed {
    let shown = Mutex::new((String::new(), ProgressBar::hidden()));
    seed.on_progress(move |progress: &Progress<'_>| {
        let Ok(mut shown) = shown.lock() else { return };
        let doing = if progress.stage == Stage::Checking { "checking" } else { "seeding" };
        let label = format!("{doing} {}", progress.table);
        if shown.0 != label {
            shown.1.finish_and_clear();
            *shown = (label.clone(), terminal::progress(label, Some(progress.total_bytes)));
        }
        shown.1.set_length(progress.total_bytes);
        shown.1.set_position(progress.bytes);
        shown.1.set_message(counted(progress.rows, "row"));
    })
}

fn tell(report: &Report, done: &str) {
    report.warnings().iter().for_each(terminal::warn);
    for table in report.tables() {
        let name = table.table();
        if table.written() > 0 || table.skipped() == 0 {
            terminal::say(format_args!("{done} {name}: {}", counted(table.written(), "row")));
        }
        if table.skipped() > 0 {
            terminal::warn(format_args!(
                "skipped {} with no key, because `{name}` is not empty; \
                 `quoin seed --append` adds such rows, and `--replace` empties the table first",
                counted(table.skipped(), "row"),
            ));
        }
    }
}
