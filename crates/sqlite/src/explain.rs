//! Query plans.

use std::collections::HashMap;
use std::fmt::Write;
use std::time::Instant;

use quoin_core::adapter::{Explain, Options};
use quoin_core::check::Statement;
use quoin_core::{Error, Result};
use rusqlite::Connection;

use crate::connection::rehearse;
use crate::error::Outcome;
use crate::executor::SqliteExecutor;
use crate::query;
use crate::syntax::flat_tokens;
use crate::value::Cells;

impl SqliteExecutor {
    pub(crate) async fn plan_of(
        &self,
        statement: Statement<'_>,
        explain: &Explain,
        options: &Options,
    ) -> Result<String> {
        if let Some(option) = explain.options.names().next() {
            return Err(Error::config(format!("unknown explain option `{option}`"))
                .with_hint("SQLite takes only `analyze`"));
        }
        let native = query::native(statement)?;
        let (script, parameters, analyze) = (native.text, Cells::of(&native.parameters)?, explain.analyze);
        let work = move |db: &Connection| {
            let mut report = String::new();
            let mut start = 0;
            for end in flat_tokens(&script)
                .filter(|token| token.is(";"))
                .map(|token| token.start)
                .chain([script.len()])
            {
                let sql = &script[std::mem::replace(&mut start, end + 1)..end];
                if !sql.is_empty() {
                    report += &plan(db, sql, &parameters)?;
                    report.extend(analyze.then(|| measure(db, sql, &parameters)).transpose()?);
                }
            }
            Ok(report.trim_end().to_owned())
        };
        if analyze && !matches!(statement, Statement::Query(_)) {
            self.write(options, move |db| rehearse(db, || work(db))).await
        } else {
            self.read(options, move |session| session.in_snapshot(work)).await
        }
    }
}

fn prepare<'db>(db: &'db Connection, sql: &str, parameters: &Cells) -> Outcome<rusqlite::Statement<'db>> {
    let mut statement = db.prepare(sql)?;
    let count = statement.parameter_count();
    parameters.bind(&mut statement, 0..count, 0)?;
    Ok(statement)
}

/// Each step on a line, indented under its parent.
fn plan(db: &Connection, sql: &str, parameters: &Cells) -> Outcome<String> {
    let mut statement = prepare(db, &format!("EXPLAIN QUERY PLAN {sql}"), parameters)?;
    let mut rows = statement.raw_query();
    let (mut text, mut depths) = (String::from("QUERY PLAN\n"), HashMap::<i64, usize>::new());
    while let Some(row) = rows.next()? {
        let depth = depths.get(&row.get(1)?).map_or(1, |parent| parent + 1);
        depths.insert(row.get(0)?, depth);
        let _ = writeln!(text, "{}{}", "  ".repeat(depth), row.get::<_, String>(3)?);
    }
    Ok(text)
}

fn measure(db: &Connection, sql: &str, parameters: &Cells) -> Outcome<String> {
    let mut statement = prepare(db, sql, parameters)?;
    let (reads, started) = (statement.readonly(), Instant::now());
    let mut rows = statement.raw_query();
    let mut count = 0;
    while rows.next()?.is_some() {
        count += 1;
    }
    let milliseconds = started.elapsed().as_secs_f64() * 1000.0;
    Ok(format!("actual rows: {}, time: {milliseconds:.3} ms\n", if reads { count } else { db.changes() }))
}
