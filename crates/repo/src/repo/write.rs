//! Writing rows.

use futures_util::{Stream, StreamExt, TryStreamExt, stream};
use quoin_core::check::Checkable;
use quoin_core::query::{Assignment, Clause, Delete, Insert, IntoList, OnConflict, Query, Update, whole_row};
use quoin_core::{Error, ErrorKind, FromRow, Name, Record, Result, TableName};

use super::Repo;
use super::statement::{Statement, Write, lay_model_over};

/// What [`Repo::insert`] takes: a model, a changeset, or a table's name with a [`Record`].
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be inserted",
    note = "insert a model, a `Changeset`, or a `(\"table\", record)` pair"
)]
pub trait Insertable: Send {
    /// The row as it was stored.
    type Stored;

    /// `None` means that a conflict rule skipped it.
    #[doc(hidden)]
    fn insert_into(
        self,
        repo: &Repo,
        on_conflict: Option<OnConflict>,
    ) -> impl Future<Output = Result<Option<Self::Stored>>> + Send;

    /// Why it is bound to fail, if that is known before anything is sent.
    #[doc(hidden)]
    fn refusal(&self) -> Option<Error> {
        None
    }
}

impl<T: Into<TableName> + Send> Insertable for (T, Record) {
    type Stored = Record;

    async fn insert_into(self, repo: &Repo, on_conflict: Option<OnConflict>) -> Result<Option<Record>> {
        let mut insert = Insert::records(self.0, [self.1]);
        insert.on_conflict = on_conflict;
        Ok(repo.returning(insert).await?.pop())
    }
}

pub(crate) fn discarded() -> Error {
    Error::new(ErrorKind::Backend, "the database discarded the inserted row")
        .with_hint("look for a trigger or a rule on the table")
}

/// A table that takes rows of type `R`: any table's name for [`Record`]s, or a model's table for the model.
#[diagnostic::on_unimplemented(message = "rows of `{R}` cannot be inserted into `{Self}`")]
pub trait Destination<R>: Sized {
    /// The statement that inserts `rows`, to return columns from or to load in bulk.
    fn insert(self, rows: impl IntoIterator<Item = R>) -> Result<Insert>;

    /// The statement that upserts `rows`.
    fn upsert(self, rows: impl IntoIterator<Item = R>, on_conflict: OnConflict) -> Result<Insert> {
        Ok(self.insert(rows)?.on_conflict(on_conflict))
    }

    /// An upsert that replaces, and the indexes of the rows whose key was made here and not given.
    #[doc(hidden)]
    fn for_seed(self, rows: impl IntoIterator<Item = R>) -> Result<(Insert, Vec<usize>)> {
        Ok((self.upsert(rows, OnConflict::replace_all())?, Vec::new()))
    }
}

macro_rules! named_tables {
    ($($name:ty),*) => {$(
        impl Destination<Record> for $name {
            fn insert(self, rows: impl IntoIterator<Item = Record>) -> Result<Insert> {
                Ok(Insert::records(self, rows))
            }
        }
    )*};
}

named_tables!(&str, String, &String, Name, &Name, TableName, &TableName);

impl Repo {
    /// Inserts one row, and gives it back as stored, with its key and defaults.
    pub async fn insert<I: Insertable>(&self, row: I) -> Result<I::Stored> {
        row.insert_into(self, None).await?.ok_or_else(discarded)
    }

    /// Inserts one row or, if it repeats a key, does as `on_conflict` says, in one atomic step. It gives the row
    /// as stored, or `None` if the rule skipped it.
    pub async fn upsert<I: Insertable>(&self, row: I, on_conflict: OnConflict) -> Result<Option<I::Stored>> {
        row.insert_into(self, Some(on_conflict)).await
    }

    /// Inserts all the rows or, wherever there are transactions, none; and counts them. Rows may leave out
    /// different columns, which get their defaults.
    pub fn insert_all<'a, R, D: Destination<R>, I: IntoIterator<Item = R>>(
        &'a self,
        table: D,
        rows: I,
    ) -> impl Future<Output = Result<u64>> + Send + use<'a, R, D, I> {
        let insert = table.insert(rows);
        async move { self.execute(insert?).await }
    }

    /// [`insert_all`](Self::insert_all) with a conflict rule. Skipped rows are not counted.
    pub fn upsert_all<'a, R, D: Destination<R>, I: IntoIterator<Item = R>>(
        &'a self,
        table: D,
        rows: I,
        on_conflict: OnConflict,
    ) -> impl Future<Output = Result<u64>> + Send + use<'a, R, D, I> {
        let insert = table.upsert(rows, on_conflict);
        async move { self.execute(insert?).await }
    }

    /// Changes every row that the query matches, and counts them.
    pub async fn update_all(
        &self,
        query: impl Into<Query>,
        changes: impl IntoList<Assignment>,
    ) -> Result<u64> {
        self.execute(Update::new(query.into().exclude(Clause::Select), changes)).await
    }

    /// Deletes every row that the query matches, and counts them.
    pub async fn delete_all(&self, query: impl Into<Query>) -> Result<u64> {
        self.execute(Delete::new(query.into().exclude(Clause::Select))).await
    }

    /// Runs an [`Insert`], an upsert, an [`Update`] or a [`Delete`], and counts the rows written.
    pub async fn execute(&self, write: impl Write) -> Result<u64> {
        let mut statement = write.into_statement();
        statement.returning().clear();
        self.run_statement(statement, &mut ()).await
    }

    /// Runs a write and gives back the rows written: the columns that it selects, or else all of them.
    pub async fn returning<T: FromRow + Send>(&self, write: impl Write) -> Result<Vec<T>> {
        let mut statement = write.into_statement();
        let binding = match &statement {
            Statement::Insert(insert) => Some(insert.into.name.clone()),
            other => other.query().and_then(|query| Some(query.source.as_ref()?.binding.clone())),
        };
        if statement.returning().is_empty() {
            statement.returning().extend(binding.map(whole_row));
        }
        let mut rows = Vec::new();
        self.run_statement(statement, &mut rows).await?;
        Ok(rows)
    }

    /// Writes a stream of any length by the backend's bulk path, and counts the rows written. The batches
    /// share one table, one list of columns and one conflict rule. It is all or nothing only in a transaction.
    pub async fn bulk_load(&self, batches: impl Stream<Item = Result<Insert>> + Send) -> Result<u64> {
        let mut batches = batches.boxed();
        let Some(mut first) = batches.try_next().await? else { return Ok(0) };
        let tables = first.tables(self.prefix());
        let trace = self.trace("load", Some(&first.into));
        let load = async {
            // Described up front: the load then holds the connection.
            let mut catalog = self.catalog(&tables).await?;
            first.table.iter().for_each(|model| lay_model_over(&mut catalog, &first.into, model));
            let shape = (first.into.clone(), first.columns.clone(), first.on_conflict.clone());
            let checked = stream::iter([Ok(first)]).chain(batches).map(|batch| {
                let mut batch = batch?;
                batch.tables(self.prefix());
                if (&batch.into, &batch.columns, &batch.on_conflict) != (&shape.0, &shape.1, &shape.2) {
                    return Err(Error::query(
                        "the batches of a bulk load differ in table, columns or conflict rule",
                    )
                    .with_hint("give each the same columns with `Insert::new`, or load them apart"));
                }
                batch.check(&catalog, self.driver())
            });
            self.executor.load(checked.boxed(), self.options()).await
        };
        trace.run(load, |rows| Some(*rows)).await
    }
}
