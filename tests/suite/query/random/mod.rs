//! Random queries over random tables, with PostgreSQL's answer as the reference.
//!
//! `QUOIN_TEST_SEED` picks the first seed, and `QUOIN_TEST_ROUNDS` multiplies how many are tried. Each
//! disagreement that this finds belongs in `found.rs`, as a case of its own.

mod expr;
mod found;
mod query;
mod tables;

use quoin::{ErrorKind, Record, Value};
use rand::SeedableRng;
use rand::rngs::StdRng;

use super::fixture::sql;
use crate::support::*;

const QUERIES_FOR_EACH_SEED: u64 = 200;

struct Generator {
    rng: StdRng,
    bindings: usize,
}

conformance! {
    #[on(mongo, bigquery)]
    async fn answers_agree_with_postgres(db) {
        compare(db, if db.backend == Backend::BigQuery { 1 } else { 10 }).await?;
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn answers_agree_with_postgres_on_sqlite() {
    run_case(Backend::Sqlite, &[], |db| Box::pin(compare(db, 10)));
}

async fn compare(db: &Db, seeds: u64) -> TestResult {
    let reference = Db::fresh(Backend::Postgres).await?;
    let tally = run(db, &reference, seeds).await;
    reference.remove().await?;
    let Tally { asked, with_rows, refused, wrong } = tally?;
    println!(
        "{}: {asked} queries, {with_rows} with rows, {} refused, {} wrong",
        db.backend,
        refused.len(),
        wrong.len()
    );
    let shortest = |mut reports: Vec<String>| {
        reports.sort_by_key(String::len);
        reports.truncate(8);
        reports.join("\n\n")
    };
    assert!(wrong.is_empty(), "the shortest disagreements:\n\n{}", shortest(wrong));
    assert!(refused.len() * 50 <= asked, "over 2% were refused:\n\n{}", shortest(refused));
    assert!(with_rows * 2 >= asked, "most queries gave no rows, which proves little");
    Ok(())
}

#[derive(Default)]
struct Tally {
    asked: usize,
    with_rows: usize,
    refused: Vec<String>,
    wrong: Vec<String>,
}

async fn run(db: &Db, reference: &Db, seeds: u64) -> TestResult<Tally> {
    let mut tally = Tally::default();
    tables::create([db, reference]).await?;
    for seed in crate::support::seeds(seeds) {
        let mut generator = Generator { rng: StdRng::seed_from_u64(seed), bindings: 0 };
        generator.fill([db, reference]).await?;
        // Unanalyzed, the tables look large enough for PostgreSQL to compile each query.
        reference.native().execute("analyze t1, t2, t3").await?;
        for _ in 0..QUERIES_FOR_EACH_SEED {
            let (text, ordered) = generator.query();
            let query = sql(&text);
            let (expected, found) =
                tokio::join!(reference.repo.all::<Record>(&query), db.repo.all::<Record>(&query));
            tally.asked += 1;
            tally.with_rows += usize::from(expected.as_ref().is_ok_and(|rows| !rows.is_empty()));
            match (
                expected.map(|rows| comparable(&rows, ordered)),
                found.map(|rows| comparable(&rows, ordered)),
            ) {
                (Ok(expected), Ok(found)) if expected == found => {}
                (Ok(_), Err(error)) | (Err(error), _) if error.kind() == ErrorKind::Unsupported => {
                    tally.refused.push(format!("{text}\n  {error}"))
                }
                (expected, found) => tally.wrong.push(format!(
                    "seed {seed}: {text}\n  postgres: {expected:?}\n  {}: {found:?}",
                    db.backend
                )),
            }
        }
    }
    Ok(tally)
}

/// Floats are compared to twelve digits, since a mean depends on the order of its additions.
fn comparable(rows: &[Record], ordered: bool) -> Vec<String> {
    let cell = |value: &Value| match value {
        Value::Float(float) => format!("{:.11e}", float + 0.0),
        Value::String(text) => format!("'{text}'"),
        Value::Decimal(_) => format!("{value}d"),
        other => other.to_string(),
    };
    let mut rows: Vec<String> =
        rows.iter().map(|row| row.values().map(cell).collect::<Vec<_>>().join("|")).collect();
    if !ordered {
        rows.sort();
    }
    rows
}
