//! Writing any number of rows: by one statement, by several in a transaction, or by a load job.

use async_trait::async_trait;
use futures_util::TryStreamExt;
use quoin_core::adapter::{Batches, Options, Schema};
use quoin_core::check::Checked;
use quoin_core::ddl::Column;
use quoin_core::query::{Insert, InsertRows};
use quoin_core::{Record, Result, RowSink, TableName, Value};
use serde_json::Value as Json;

use super::insert::{insert_run, known_returning, rows_of, written_columns};
use super::load::Load;
use super::rows::{Cells, STATEMENT_BYTES, as_stored, known_value, row_weight, split, validate};
use crate::api::{Call, Effect, Request, Upload};
use crate::ddl::has_native_default;
use crate::executor::Runner;
use crate::names;
use crate::value::json_cell;

/// A transaction may change this many tables.
const TRANSACTION_TABLES: usize = 100;

#[async_trait]
impl Schema for Runner {
    async fn insert(
        &self,
        insert: &Checked<Insert>,
        returned: &mut dyn RowSink,
        options: &Options,
    ) -> Result<u64> {
        let call = self.call(options)?;
        let InsertRows::Values(rows) = &insert.rows else {
            return self.execute(super::insert(self.scope(), insert)?, returned, &call).await;
        };
        if rows.is_empty() {
            return Ok(0);
        }
        self.enforced(validate(insert, rows)).await?;
        let written = self.write_rows(insert, rows, returned, &call).await?;
        if let Some(columns) = known_returning(insert, rows).filter(|columns| !columns.is_empty()) {
            let names = || insert.returning.iter().map(|item| item.name().unwrap_or_default());
            for row in rows {
                let value = |(column, at): &(&Column, Option<usize>)| {
                    as_stored(known_value(column, cell(row, *at)).unwrap_or(&Value::Null), &column.ty)
                };
                returned.accept(&names().zip(columns.iter().map(value)).collect::<Record>())?;
            }
        }
        Ok(written)
    }

    async fn load(&self, mut batches: Batches<'_>, options: &Options) -> Result<u64> {
        let mut load = Load::new(self, self.call(options)?);
        while let Some(batch) = batches.try_next().await? {
            if matches!(batch.rows, InsertRows::Query(_)) {
                load.flush().await?;
                load.written += Schema::insert(self, &batch, &mut (), options).await?;
            } else if !rows_of(&batch).is_empty() {
                self.enforced(validate(&batch, rows_of(&batch))).await?;
                load.add(&batch).await?;
            }
        }
        load.flush().await.map(|()| load.written)
    }

    /// No limit is published, but a load job cannot join a transaction and statements are far slower.
    fn transaction_limit(&self) -> Option<(u64, u64)> {
        Some((1_000_000, 100 << 20))
    }

    async fn truncate(&self, tables: &[TableName], options: &Options) -> Result<()> {
        let call = self.call(options)?;
        for table in tables {
            names::check_table(&table.name)
                .and(table.prefix.as_deref().map_or(Ok(()), names::check_dataset))?;
        }
        for (done, tables) in tables.chunks(TRANSACTION_TABLES).enumerate() {
            let (scope, each) = (self.scope(), tables.iter());
            let text: String =
                each.map(|table| format!("TRUNCATE TABLE {};\n", self.home().table(table))).collect();
            let request = match tables {
                [_] => Request::new(text, Effect::Atomic),
                _ => Request::new([scope.begin(), &text, scope.commit()].concat(), Effect::AtomicThenRead),
            };
            self.job(&request, &call).await.map_err(|error| match done * TRANSACTION_TABLES {
                0 => error,
                count => error.context(format_args!("only the first {count} tables were emptied")),
            })?;
        }
        Ok(())
    }
}

pub(super) fn cell(row: &Cells, at: Option<usize>) -> Option<&Value> {
    row.get(at?)?.as_ref()
}

impl Runner {
    /// Writes all the rows or none.
    pub(super) async fn write_rows(
        &self,
        into: &Insert,
        rows: &[Cells],
        returned: &mut dyn RowSink,
        call: &Call,
    ) -> Result<u64> {
        if rows.iter().map(row_weight).sum::<usize>() > STATEMENT_BYTES && self.can_upload(into, rows)? {
            let mut upload = self.start_upload(into, call).await?;
            upload_rows(&mut upload, into, rows, call).await?;
            return upload.finish(call).await;
        }
        let runs = split(rows)?;
        let known = known_returning(into, rows).is_some();
        if let [run] = runs[..] {
            return self.execute(insert_run(self.scope(), into, run, known)?, returned, call).await;
        }
        let own = if self.session.is_none() { Some(self.start(call).await?) } else { None };
        let inside = own.as_ref().map_or_else(|| self.clone(), |transaction| transaction.runner());
        let mut written = 0;
        for run in runs {
            match async {
                inside.execute(insert_run(inside.scope(), into, run, known)?, returned, call).await
            }
            .await
            {
                Ok(count) => written += count,
                Err(error) => {
                    match (own, &inside.session) {
                        (Some(transaction), _) => _ = transaction.undo().await,
                        (None, Some(session)) => session.fail().await,
                        (None, None) => {}
                    }
                    return Err(error);
                }
            }
        }
        match own {
            Some(transaction) => transaction.keep().await.map(|()| written),
            None => Ok(written),
        }
    }

    /// A load job only appends constants, outside any transaction, and returns nothing.
    pub(super) fn can_upload(&self, into: &Insert, rows: &[Cells]) -> Result<bool> {
        let columns = loaded_columns(into)?;
        let constant = |row: &Cells| {
            (0..).zip(&columns).all(|(at, column)| known_value(column, cell(row, Some(at))).is_some())
        };
        Ok(self.session.is_none() && known_returning(into, rows).is_some() && rows.iter().all(constant))
    }

    /// The load names only the written columns, so that the server gives the others their defaults.
    pub(super) async fn start_upload(&self, into: &Insert, call: &Call) -> Result<Upload> {
        let table: Json = call.within(self.api.existing_table(&into.into)).await?;
        let columns = loaded_columns(into)?;
        let fields = table["schema"]["fields"].as_array().into_iter().flatten();
        let written =
            fields.filter(|field| columns.iter().any(|column| field["name"] == column.name.as_str()));
        Upload::start(&self.api, &into.into, written.cloned().collect(), call).await
    }
}

/// A load job evaluates nothing, so it leaves a default such as the time to the server.
fn loaded_columns(into: &Insert) -> Result<Vec<&Column>> {
    let mut columns = written_columns(into)?;
    columns.retain(|column| {
        let computed = column.default.as_ref().is_some_and(|default| default.as_value().is_none());
        into.columns.contains(&column.name) || !(computed && has_native_default(column))
    });
    Ok(columns)
}

pub(super) async fn upload_rows(
    upload: &mut Upload,
    into: &Insert,
    rows: &[Cells],
    call: &Call,
) -> Result<()> {
    let columns = loaded_columns(into)?;
    for row in rows {
        let values = (0..).zip(&columns).filter_map(|(at, column)| {
            let value = known_value(column, cell(row, Some(at))).filter(|value| !value.is_null());
            // A field that is left out would get the column's default.
            let explicit = column.default.is_some() && column.ty.element().is_none();
            Some((column.name.as_str(), value.map(json_cell).or(explicit.then_some(Json::Null))?))
        });
        let line = format!("{}\n", values.collect::<Json>());
        upload.write(line.as_bytes(), call).await?;
    }
    Ok(())
}
