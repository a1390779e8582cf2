//! Reading a command's results a batch at a time.

use futures_util::StreamExt;
use mongodb::bson::{Document, RawDocument, RawDocumentBuf};
use mongodb::options::{RunCursorCommandOptions, SelectionCriteria};
use mongodb::raw_batch_cursor::{RawBatch, RawBatchCursor, SessionRawBatchCursor};
use quoin_core::{Error, ErrorKind, Result};

use super::{Effect, Link, Place, add, raw, within};
use crate::error::{cut_short, turned_away, unknown_outcome, unreadable};

/// Dropping it ends the query on the server.
pub(crate) enum Cursor {
    Free(Box<RawBatchCursor>),
    InTransaction(Box<SessionRawBatchCursor>),
}

pub(crate) fn documents(batch: &RawBatch) -> Result<impl Iterator<Item = Result<&RawDocument>>> {
    let garbled = || Error::new(ErrorKind::Backend, "the server's reply holds no batch of documents");
    let items = batch.doc_slices().map_err(|_| garbled())?.into_iter();
    Ok(items.map(move |item| item.map_err(unreadable)?.as_document().ok_or_else(garbled)))
}

impl Link<'_> {
    /// Starts a `find` or an `aggregate` under the call's read options.
    pub(crate) async fn query(
        &mut self,
        database: &str,
        mut command: Document,
        batch_size: u32,
    ) -> Result<Cursor> {
        let batch_size = self.options.batch_size.unwrap_or(batch_size);
        for (name, value) in &self.options.matching {
            command.insert(name, value.clone());
        }
        let is_find = command.contains_key("find");
        let sized = if is_find { Some(&mut command) } else { command.get_document_mut("cursor").ok() };
        sized.map(|sized| sized.entry("batchSize").or_insert(i64::from(batch_size).into()));
        let effect = if stores_results(&command) { Effect::Writes } else { Effect::Reads };
        let (mut command, config) = (raw(&command)?, &self.pool.config);
        add(&mut command, "allowPartialResults", (is_find && self.options.partial_results).then_some(true))?;
        let mut options = RunCursorCommandOptions::default();
        options.batch_size = Some(batch_size);
        if !self.in_transaction() {
            add(
                &mut command,
                "readConcern",
                self.options.read_concern.clone().or_else(|| config.read_concern.clone()),
            )?;
            let preference =
                self.options.read_preference.as_ref().or(config.connection.read_preference.as_ref());
            match effect {
                Effect::Reads => {
                    options.selection_criteria = preference.cloned().map(SelectionCriteria::ReadPreference)
                }
                Effect::Writes => add(&mut command, "writeConcern", config.write_concern.clone())?,
            }
        }
        self.open(database, command, options, effect, Place::Inside).await
    }

    /// Starts a read that a write depends on: from the primary, and with none of the call's read options.
    pub(crate) async fn scan(&mut self, database: &str, command: &Document) -> Result<Cursor> {
        self.open(database, raw(command)?, RunCursorCommandOptions::default(), Effect::Reads, Place::Inside)
            .await
    }

    /// Every result of [`scan`](Self::scan).
    pub(crate) async fn gather(&mut self, database: &str, command: &Document) -> Result<Vec<RawDocumentBuf>> {
        let cursor = self.scan(database, command).await?;
        self.drain(cursor, |document| Ok(document.to_owned())).await
    }

    /// Every result of a command that reads the catalog or the counters, outside any transaction.
    pub(crate) async fn list(&mut self, database: &str, command: Document) -> Result<Vec<Document>> {
        let options = RunCursorCommandOptions::default();
        let cursor = self.open(database, raw(&command)?, options, Effect::Reads, Place::Aside).await?;
        self.drain(cursor, |document| Document::try_from(document).map_err(unreadable)).await
    }

    pub(crate) async fn drain<T>(
        &mut self,
        mut cursor: Cursor,
        read: impl Fn(&RawDocument) -> Result<T>,
    ) -> Result<Vec<T>> {
        let mut all = Vec::new();
        while let Some(batch) = self.next_batch(&mut cursor).await? {
            for document in documents(&batch)? {
                all.push(read(document?)?);
            }
        }
        Ok(all)
    }

    pub(crate) async fn next_batch(&mut self, cursor: &mut Cursor) -> Result<Option<RawBatch>> {
        let (deadline, mut was_unsound) = (self.grace(), None);
        let batch = match cursor {
            Cursor::Free(cursor) => within(deadline, cursor.next()).await?,
            Cursor::InTransaction(cursor) => {
                was_unsound = self.mark(Place::Inside);
                let session = self.session(Place::Inside);
                let session =
                    session.ok_or_else(|| Error::new(ErrorKind::Aborted, "the transaction has ended"))?;
                within(deadline, cursor.stream(session).next()).await?
            }
        };
        let batch = batch.transpose().map_err(|error| self.error(error))?;
        self.restore(was_unsound);
        Ok(batch)
    }

    async fn open(
        &mut self,
        database: &str,
        mut command: RawDocumentBuf,
        options: RunCursorCommandOptions,
        effect: Effect,
        place: Place,
    ) -> Result<Cursor> {
        self.stamp(&mut command)?;
        let (database, deadline) = (self.client.database(database), self.grace());
        let start = |command| database.run_raw_cursor_command(command).with_options(options.clone());
        let was_unsound = self.mark(place);
        let outcome = match self.session(place) {
            Some(session) => {
                let opened = within(deadline, Box::pin(start(command).session(session).batch())).await?;
                opened.map(|cursor| Cursor::InTransaction(Box::new(cursor)))
            }
            None => match within(deadline, Box::pin(start(command.clone()).batch())).await? {
                Err(error) if effect == Effect::Writes && cut_short(&error) => {
                    return Err(unknown_outcome(self.error(error).message()));
                }
                Err(error) if turned_away(&error) || cut_short(&error) => {
                    within(deadline, Box::pin(start(command).batch())).await?
                }
                outcome => outcome,
            }
            .map(|cursor| Cursor::Free(Box::new(cursor))),
        };
        let cursor = outcome.map_err(|error| self.error(error))?;
        self.restore(was_unsound);
        Ok(cursor)
    }
}

fn stores_results(command: &Document) -> bool {
    let last = command.get_array("pipeline").ok().and_then(|stages| stages.last()?.as_document());
    last.is_some_and(|stage| stage.contains_key("$out") || stage.contains_key("$merge"))
}
