//! What a run is doing, and what it did.

use quoin_core::TableName;

/// What a run did.
#[derive(Clone, Debug, Default)]
pub struct Report {
    pub(crate) tables: Vec<TableReport>,
    pub(crate) deleted: u64,
    pub(crate) warnings: Vec<String>,
}

impl Report {
    /// The tables, in the order that they were loaded.
    pub fn tables(&self) -> &[TableReport] {
        &self.tables
    }

    /// How many rows were inserted or upserted.
    pub fn written(&self) -> u64 {
        self.tables.iter().map(TableReport::written).sum()
    }

    /// How many rows were left out because they give no key and their table was not empty.
    pub fn skipped(&self) -> u64 {
        self.tables.iter().map(TableReport::skipped).sum()
    }

    /// How many rows [`Seed::delete`](crate::Seed::delete) matched.
    pub fn deleted(&self) -> u64 {
        self.deleted
    }

    /// What a person should know: a guessed encoding, a skipped title, a file that is not a seed.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}

/// What a run did to one table.
#[derive(Clone, Debug)]
pub struct TableReport {
    pub(crate) table: TableName,
    pub(crate) written: u64,
    pub(crate) skipped: u64,
}

impl TableReport {
    /// The table.
    pub fn table(&self) -> &TableName {
        &self.table
    }

    /// How many rows were inserted or upserted.
    pub fn written(&self) -> u64 {
        self.written
    }

    /// How many rows were left out because they give no key and the table was not empty.
    pub fn skipped(&self) -> u64 {
        self.skipped
    }
}

/// How far one reading of one file has come.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress<'a> {
    /// Why the file is being read.
    pub stage: Stage,
    /// The table that it is for.
    pub table: &'a TableName,
    /// The rows read so far.
    pub rows: u64,
    /// The bytes read so far.
    pub bytes: u64,
    /// The file's size, or 0 for rows that are not from a file.
    pub total_bytes: u64,
}

/// Why a file is being read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stage {
    /// To check its rows before any is written.
    Checking,
    /// To write its rows.
    Writing,
}
