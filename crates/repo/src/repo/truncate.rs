//! Emptying tables, and telling which are left.

use std::fmt;

use quoin_core::ddl::TableKind;
use quoin_core::{Error, ErrorKind, Name, Result, TableName, did_you_mean};

use super::Repo;
use crate::other_ledgers::is_another_tools_ledger;

/// What a truncation did.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Truncation {
    /// The tables that are empty now.
    pub emptied: Vec<TableName>,
    /// When all tables were asked for, those that keep their rows, other than Quoin's own.
    pub kept: Vec<(TableName, Kept)>,
    /// What else had to stay as it was, such as a counter that the user may not restart.
    pub warnings: Vec<String>,
}

/// Why a table keeps its rows when all are truncated.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Kept {
    /// It is another tool's record of its migrations.
    Ledger,
    /// It is under another prefix.
    OtherPrefix,
    /// Its rows are stored outside the database, or cannot be written.
    External,
    /// It is a materialized view.
    MaterializedView,
}

impl fmt::Display for Kept {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Ledger => "another tool's migration history, which is emptied only by name",
            Self::OtherPrefix => "under another prefix",
            Self::External => "stored outside the database, or read-only",
            Self::MaterializedView => "materialized, with the rows of the last refresh",
        })
    }
}

/// Why a repo's database must not be emptied, and the way round.
#[derive(Clone)]
pub(super) struct Protection {
    cause: String,
    hint: String,
}

impl Repo {
    /// Empties every table under the repo's prefix, and gives their names. Quoin's own tables, other tools' migration
    /// ledgers and views are skipped, and indexes, rules and options stay.
    pub async fn truncate_all(&self) -> Result<Vec<TableName>> {
        Ok(self.empty(self.sort_tables().await?).await?.emptied)
    }

    /// Empties these tables, and gives their names. Naming a view, one of Quoin's own tables or one that does
    /// not exist is an error, and so is a row of another table that points to one of theirs; nothing is then
    /// emptied. An empty list empties nothing.
    pub async fn truncate<T: Into<TableName>>(
        &self,
        tables: impl IntoIterator<Item = T>,
    ) -> Result<Vec<TableName>> {
        Ok(self.truncate_with_report(tables).await?.emptied)
    }

    /// [`truncate_all`](Self::truncate_all), with what it left.
    pub async fn truncate_all_with_report(&self) -> Result<Truncation> {
        let mut plan = self.sort_tables().await?;
        for table in self.executor.tables_elsewhere(self.prefix()).await? {
            let why = if table.prefix.as_ref() == self.prefix() { Kept::External } else { Kept::OtherPrefix };
            plan.kept.extend((!table.is_internal()).then_some((table, why)));
        }
        self.empty(plan).await
    }

    /// [`truncate`](Self::truncate), with its warnings.
    pub async fn truncate_with_report<T: Into<TableName>>(
        &self,
        tables: impl IntoIterator<Item = T>,
    ) -> Result<Truncation> {
        let mut tables: Vec<TableName> =
            tables.into_iter().map(|table| table.into().or_prefix(self.prefix())).collect();
        tables.sort();
        tables.dedup();
        let mut existing = Vec::new();
        for (at, table) in tables.iter().enumerate() {
            if at == 0 || tables[at - 1].prefix != table.prefix {
                existing = self.tables_under(table.prefix.as_ref()).await?;
            }
            refuse_unless_user_table(table, &existing)?;
        }
        self.empty(Truncation { emptied: tables, ..Truncation::default() }).await
    }

    /// A handle that refuses to truncate, giving this cause.
    #[doc(hidden)]
    #[must_use]
    pub fn protected(&self, cause: String, hint: String) -> Self {
        self.with(|settings| settings.protection = Some(Protection { cause, hint }))
    }

    /// Fails if the handle is [`protected`](Self::protected).
    #[doc(hidden)]
    pub fn refuse_if_protected(&self) -> Result<()> {
        match &self.settings.protection {
            Some(Protection { cause, hint }) => Err(Error::config(cause).with_hint(hint)),
            None => Ok(()),
        }
    }

    /// Divides the tables under the repo's prefix into those to empty and those to keep.
    async fn sort_tables(&self) -> Result<Truncation> {
        let mut plan = Truncation::default();
        for (name, kind) in self.tables().await? {
            let table = TableName::new(name).or_prefix(self.prefix());
            match kind {
                TableKind::Table if table.is_internal() => {}
                TableKind::Table if is_another_tools_ledger(self, &table).await? => {
                    plan.kept.push((table, Kept::Ledger));
                }
                TableKind::Table => plan.emptied.push(table),
                TableKind::MaterializedView => plan.kept.push((table, Kept::MaterializedView)),
                _ => {}
            }
        }
        Ok(plan)
    }

    async fn empty(&self, mut plan: Truncation) -> Result<Truncation> {
        self.refuse_if_protected()?;
        let tables = &plan.emptied;
        if !tables.is_empty() {
            let only = tables.first().filter(|_| tables.len() == 1);
            let emptying = self.executor.truncate_with_warnings(tables, self.options());
            plan.warnings = self.trace("truncate", only).run(emptying, |_| None).await?;
        }
        plan.warnings.iter().for_each(|warning| tracing::warn!(target: "quoin", "{warning}"));
        Ok(plan)
    }
}

fn refuse_unless_user_table(table: &TableName, existing: &[(Name, TableKind)]) -> Result<()> {
    match existing.iter().find(|(name, _)| *name == table.name) {
        None => Err(Error::new(ErrorKind::Undefined, format!("there is no table `{table}` to truncate"))
            .with_hint(did_you_mean(&table.name, existing.iter().map(|(name, _)| name)))),
        Some(_) if table.is_internal() => {
            Err(Error::query(format!("`{table}` holds Quoin's own records and is never truncated"))
                .with_hint("leave it out"))
        }
        Some((_, TableKind::Table)) => Ok(()),
        Some(_) => Err(Error::query(format!("`{table}` is a view and cannot be truncated"))
            .with_hint("name the tables that it reads")),
    }
}
