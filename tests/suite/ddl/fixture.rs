//! Short ways to load, read and alter a table.

use std::sync::Arc;

pub(crate) use quoin::ConstraintKind;
pub(crate) use quoin::ddl::Existence::{Lenient, Strict};
pub(crate) use quoin::ddl::{Change, Column, Command, Constraint, Index, Table, TableKind};

use crate::support::*;

/// Inserts rows written as a JSON array of objects.
pub(crate) async fn load(db: &Db, table: &str, rows: &str) -> quoin::Result<u64> {
    let rows: Vec<serde_json::Map<String, serde_json::Value>> =
        serde_json::from_str(rows).expect("the rows are JSON");
    db.repo.insert_all(table, rows.into_iter().map(Record::from_iter).collect::<Vec<_>>()).await
}

/// A query's rows as `1|ada; 2|NULL`.
pub(crate) async fn answer(repo: &Repo, query: Query) -> quoin::Result<String> {
    let row = |row: &Record| row.values().map(Value::to_string).collect::<Vec<_>>().join("|");
    Ok(repo.all::<Record>(query).await?.iter().map(row).collect::<Vec<_>>().join("; "))
}

/// A table's rows in the order of their `id`.
pub(crate) async fn rows(db: &Db, table: &str) -> quoin::Result<String> {
    answer(&db.repo, from(table).order_by(col("id"))).await
}

pub(crate) async fn described(db: &Db, table: &str) -> TestResult<Arc<Table>> {
    Ok(db.repo.describe(table).await?.ok_or("the table is not described")?)
}

pub(crate) async fn index_names(db: &Db, table: &str) -> TestResult<Vec<String>> {
    let mut names: Vec<String> =
        described(db, table).await?.indexes.iter().map(|index| index.name.to_string()).collect();
    names.sort();
    Ok(names)
}

/// One column, spelled as for `Db::create`.
pub(crate) fn column(spelled: &str) -> Column {
    Column::clone(&parse_table("t", spelled).expect("the column is well spelled").columns[0])
}

pub(crate) async fn alter(db: &Db, table: &str, change: Change) -> quoin::Result<()> {
    db.run(Command::AlterTable(table.into(), vec![change])).await
}

pub(crate) async fn add(db: &Db, table: &str, spelled: &str) -> quoin::Result<()> {
    alter(db, table, Change::Add(column(spelled), Strict)).await
}

pub(crate) async fn modify(db: &Db, table: &str, spelled: &str) -> quoin::Result<()> {
    alter(db, table, Change::Modify(column(spelled))).await
}

pub(crate) async fn remove(db: &Db, table: &str, name: &str) -> quoin::Result<()> {
    alter(db, table, Change::Remove(name.into(), Strict)).await
}

pub(crate) async fn index(db: &Db, table: &str, index: Index) -> quoin::Result<()> {
    db.run(Command::CreateIndex(table.into(), index, Strict)).await
}

pub(crate) async fn constrain(db: &Db, table: &str, constraint: Constraint) -> quoin::Result<()> {
    db.run(Command::CreateConstraint(table.into(), constraint, Strict)).await
}

#[track_caller]
pub(crate) fn fails<T>(outcome: quoin::Result<T>, kind: ErrorKind) {
    let error = outcome.err().unwrap_or_else(|| panic!("it succeeded, where {kind:?} was expected"));
    assert_eq!(error.kind(), kind, "{error:?}");
}

/// Asserts that a rule of this kind was broken, and gives its name, or `""` if the backend tells none.
#[track_caller]
pub(crate) fn breaks<T>(outcome: quoin::Result<T>, kind: ConstraintKind) -> String {
    let error = outcome.err().unwrap_or_else(|| panic!("it succeeded, where {kind:?} should be broken"));
    let violation = error.violation().unwrap_or_else(|| panic!("no violation: {error:?}"));
    assert_eq!(violation.kind, kind, "{error:?}");
    violation.name.as_deref().unwrap_or("").to_owned()
}
