//! Quoin as a guest in a database that other tools made: it changes what is named, and nothing else.

mod conversions;
mod interrupts;
mod leases;
mod modify;
mod mongo;
mod postgres;
mod random;
mod rollback;
mod sessions;
mod sqlite;
mod views;

use std::process::Command;

use crate::postgres::cluster::{output, program};
use crate::support::*;

/// The statements of `pg_dump --schema-only`, or of SQLite's schema table, without Quoin's own tables.
async fn structure(native: &Native) -> TestResult<Vec<String>> {
    if native.url.starts_with("sqlite:") {
        let sql = "select sql from sqlite_schema where sql is not null and tbl_name not glob 'quoin_*' order by name";
        let rows = native.query(sql).await?;
        return Ok(rows.iter().filter_map(|row| row["sql"].as_str().map(str::to_owned)).collect());
    }
    let options = ["--schema-only", "--exclude-table=quoin_*", &native.url];
    let dump = output(Command::new(program("pg_dump")).args(options))?;
    let lines: Vec<&str> = dump.lines().filter(|line| !line.starts_with(['-', '\\'])).collect();
    let text = lines.join("\n");
    Ok(text.split(";\n").map(str::trim).filter(|sql| !sql.is_empty()).map(str::to_owned).collect())
}

/// Writes the migration with this version, of one step or several with blank lines between them.
fn migration(db: &Db, version: u32, steps: &str) {
    let steps: String = steps.split("\n\n").map(|step| format!("[[step]]\n{step}\n")).collect();
    db.write(format!("migrations/{version}_change.toml"), steps);
}

fn modification(table: &str, keys: &str) -> String {
    format!("alter_table = '{table}'\nmodify = [{{ {keys} }}]")
}

/// Applies `steps` to a SQL backend, and asserts that a rollback gives back the structure to the letter. Gives the
/// structure in between.
async fn there_and_back(db: &Db, steps: &str) -> TestResult<String> {
    let start = structure(&db.native()).await?;
    migration(db, 1, steps);
    db.quoin(["migrate"]).await.ok();
    let between = structure(&db.native()).await?;
    assert_ne!(between, start);
    db.quoin(["rollback"]).await.ok();
    assert_eq!(structure(&db.native()).await?, start);
    Ok(between.join(";\n"))
}
