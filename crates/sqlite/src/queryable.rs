//! Running queries, updates and deletes.

use futures_util::{StreamExt, TryStreamExt, stream};
use quoin_core::adapter::{Explain, NativeStatement, Options, Queryable, ResultSet, RowStream, async_trait};
use quoin_core::check::{Checked, Statement};
use quoin_core::query::{Delete, Query, SelectItem, Update};
use quoin_core::{Name, Result, RowSink};
use rusqlite::Connection;

use crate::connection::{Cursor, with_foreign_keys_named};
use crate::ddl::{ForeignKey, foreign_keys, referring_keys, restraining_keys};
use crate::error::Outcome;
use crate::executor::SqliteExecutor;
use crate::query;
use crate::reader::Reader;
use crate::value::{Cells, Columns, Rows};

#[async_trait]
impl Queryable for SqliteExecutor {
    async fn all(&self, query: &Checked<Query>, rows: &mut dyn RowSink, options: &Options) -> Result<()> {
        let (statement, columns) = (query::select(query)?, Columns::of(&query.select));
        let seat = self.seat(options).await?;
        // On a shared connection, another task's write could come between two batches.
        let mut reader = if self.is_pool() {
            Reader::in_batches(seat, statement)
        } else {
            Reader::at_once(seat, statement)
        }?;
        while let Some(cells) = reader.next().await? {
            Rows::new(columns.clone(), cells).feed(rows)?;
        }
        Ok(())
    }

    async fn stream(&self, query: &Checked<Query>, options: &Options) -> Result<RowStream> {
        let statement = if self.is_pool() { query::select(query) } else { query::select_snapshot(query) }?;
        let columns = Columns::of(&query.select);
        let mut reader = Reader::in_batches(self.seat(options).await?, statement)?.patient(options.timeout);
        let first = reader.next().await?;
        let rest = stream::try_unfold(reader, |mut reader| async {
            Ok(reader.next().await?.map(|cells| (cells, reader)))
        });
        let rows = move |cells| stream::iter(Rows::new(columns.clone(), cells).into_shared().map(Ok));
        Ok(stream::iter(first.map(Result::Ok)).chain(rest).map_ok(rows).try_flatten().boxed())
    }

    async fn update_all(
        &self,
        update: &Checked<Update>,
        returned: &mut dyn RowSink,
        options: &Options,
    ) -> Result<u64> {
        let table = target(&update.query);
        let changed: Vec<Name> = update.assignments.iter().map(|set| set.column.clone()).collect();
        let suspects = move |db: &Connection| {
            let touches = |columns: &[String]| {
                changed.iter().any(|name| columns.iter().any(|own| name == own.as_str()))
            };
            let own = foreign_keys(db, &table)?.into_iter().filter(|key| touches(&key.columns));
            Ok(own
                .chain(referring_keys(db, &table)?.into_iter().filter(|key| touches(&key.parent_columns)))
                .collect())
        };
        self.change(query::update(update)?, &update.query.select, suspects, returned, options).await
    }

    async fn delete_all(
        &self,
        delete: &Checked<Delete>,
        returned: &mut dyn RowSink,
        options: &Options,
    ) -> Result<u64> {
        let table = target(&delete.query);
        let suspects = move |db: &Connection| restraining_keys(db, &table);
        self.change(query::delete(delete)?, &delete.query.select, suspects, returned, options).await
    }

    fn native(&self, statement: Statement<'_>) -> Result<NativeStatement> {
        query::native(statement)
    }

    async fn explain(
        &self,
        statement: Statement<'_>,
        explain: &Explain,
        options: &Options,
    ) -> Result<String> {
        self.plan_of(statement, explain, options).await
    }

    async fn raw(&self, statement: &NativeStatement, options: &Options) -> Result<Vec<ResultSet>> {
        self.script(&statement.text, &statement.parameters, options).await
    }
}

fn target(query: &Query) -> Name {
    let table = query.source.as_ref().and_then(|source| source.table.as_ref());
    table.map(|table| table.name.name.clone()).unwrap_or_default()
}

impl SqliteExecutor {
    /// Runs one statement that writes rows, and counts them. `suspects` lists the foreign keys it could break.
    pub(crate) async fn change(
        &self,
        statement: NativeStatement,
        returning: &[SelectItem],
        suspects: impl FnOnce(&Connection) -> Outcome<Vec<ForeignKey>> + Send + 'static,
        returned: &mut dyn RowSink,
        options: &Options,
    ) -> Result<u64> {
        let parameters = Cells::of(&statement.parameters)?;
        let work = move |db: &Connection| {
            let write = || {
                let mut cells = Cells::default();
                Cursor::open(db, &statement.text, &parameters)?.finish(&mut cells)?;
                Ok((db.changes(), cells))
            };
            with_foreign_keys_named(db, || suspects(db), write)
        };
        let (changed, cells) = self.write(options, work).await?;
        Rows::new(Columns::of(returning), cells).feed(returned).map(|()| changed)
    }
}
