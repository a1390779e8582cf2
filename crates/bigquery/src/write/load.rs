//! Joining a stream's batches, since a table takes few statements a second and few load jobs a day.

use std::collections::HashSet;

use quoin_core::query::{Insert, InsertRows};
use quoin_core::{Result, Value};

use super::bulk::{cell, upload_rows};
use super::insert::{conflict_target, rows_of};
use super::rows::{Cells, STATEMENT_BYTES, row_weight};
use crate::api::{Call, Upload};
use crate::executor::Runner;

/// A stream of batches on its way to the table.
pub(super) struct Load<'a> {
    runner: &'a Runner,
    call: Call,
    waiting: Option<Waiting>,
    upload: Option<Upload>,
    pub written: u64,
}

/// Batches of one shape that have not been sent.
struct Waiting {
    /// The batches' insert, without rows.
    shape: Insert,
    rows: Vec<Cells>,
    bytes: usize,
    keys: HashSet<Vec<String>>,
}

impl<'a> Load<'a> {
    pub(super) fn new(runner: &'a Runner, call: Call) -> Self {
        Self { runner, call, waiting: None, upload: None, written: 0 }
    }

    pub(super) async fn add(&mut self, batch: &Insert) -> Result<()> {
        let (rows, keys) = (rows_of(batch), keys_of(batch));
        let uploadable = self.runner.can_upload(batch, rows)?;
        let joins = self.waiting.as_ref().is_some_and(|waiting| {
            let Insert { into, columns, on_conflict, .. } = &waiting.shape;
            (into, columns, on_conflict) == (&batch.into, &batch.columns, &batch.on_conflict)
                && waiting.keys.is_disjoint(&keys)
                && (uploadable || self.upload.is_none())
        });
        if !joins {
            self.flush().await?;
        }
        let waiting = self.waiting.get_or_insert_with(|| {
            let mut shape = Insert::new(&batch.into, batch.columns.clone(), InsertRows::Values(Vec::new()));
            (shape.on_conflict, shape.table) = (batch.on_conflict.clone(), batch.table.clone());
            Waiting { shape, rows: Vec::new(), bytes: 0, keys: HashSet::new() }
        });
        if let Some(upload) = &mut self.upload {
            return upload_rows(upload, &waiting.shape, rows, &self.call).await;
        }
        waiting.bytes += rows.iter().map(row_weight).sum::<usize>();
        waiting.rows.extend_from_slice(rows);
        waiting.keys.extend(keys);
        if waiting.bytes <= STATEMENT_BYTES {
            return Ok(());
        }
        if !self.runner.can_upload(&waiting.shape, &waiting.rows)? {
            return self.flush().await;
        }
        let upload = self.upload.insert(self.runner.start_upload(&waiting.shape, &self.call).await?);
        upload_rows(upload, &waiting.shape, &std::mem::take(&mut waiting.rows), &self.call).await
    }

    pub(super) async fn flush(&mut self) -> Result<()> {
        self.written += match (self.upload.take(), self.waiting.take()) {
            (Some(upload), _) => upload.finish(&self.call).await?,
            (None, Some(waiting)) => {
                self.runner.write_rows(&waiting.shape, &waiting.rows, &mut (), &self.call).await?
            }
            (None, None) => 0,
        };
        Ok(())
    }
}

/// What an upsert's rows match by. Batches that share one must be written in turn.
fn keys_of(batch: &Insert) -> HashSet<Vec<String>> {
    let position = |name| batch.columns.iter().position(|column| *column == name);
    let places: Vec<Option<usize>> = conflict_target(batch).into_iter().map(position).collect();
    let key = |row: &Cells| {
        places.iter().map(|at| cell(row, *at).map(Value::to_string).unwrap_or_default()).collect()
    };
    if places.is_empty() { HashSet::new() } else { rows_of(batch).iter().map(key).collect() }
}
