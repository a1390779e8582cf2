//! Seeds, from the library and from the command line.

mod atomic;
mod command;
mod files;
mod library;
mod limits;
mod order;
mod repeat;
mod round_trip;

use quoin::seed::Seed;

use crate::support::*;

/// A seed of these files, written to a folder of their own.
fn seed(db: &Db, files: &[(&str, &str)]) -> Seed {
    let folder = tempfile::tempdir_in(&db.dir).expect("a folder is made").keep();
    for (name, text) in files {
        db.write(folder.join(name), text);
    }
    Seed::new().dir(folder)
}

/// The result of a portable query as JSON, an array of values for each row.
async fn rows(db: &Db, sql: &str) -> TestResult<serde_json::Value> {
    let records: Vec<Record> = db.repo.all(quoin::sql::parse_query(sql, &[])?).await?;
    Ok(records.iter().map(|record| record.values().map(Value::to_json).collect::<Vec<_>>()).collect())
}

/// A header, then the lines that `row` makes of 1 to `count`.
fn numbered(header: &str, count: u64, row: impl Fn(u64) -> String) -> String {
    [header.to_owned()].into_iter().chain((1..=count).map(row)).map(|line| line + "\n").collect()
}

#[track_caller]
fn assert_says(error: &Error, words: &str) {
    assert!(error.to_string().contains(words), "expected `{words}` in: {error}");
}
