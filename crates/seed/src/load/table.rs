//! Loading one table: which of its rows are written, and how often its files must be read for that.

use std::sync::Arc;

use futures_util::future::join;
use futures_util::stream;
use quoin_core::ddl::Table;
use quoin_core::query::from;
use quoin_core::{Capability, Name, Result, TableName};
use quoin_repo::Repo;
use tokio::sync::mpsc;

use super::survey::{Depth, Survey, survey};
use super::worker::{Awaited, cancelled, on_thread};
use super::write::{Counts, Selection, send};
use crate::read::{Reader, Row, Source};
use crate::seed::Watcher;
use crate::{Mode, Progress, Report, Stage, TableReport};

/// Batches start small, so that the database starts early, and double, since each costs a round trip.
const FIRST_BATCH_ROWS: usize = 512;
const BATCH_ROWS: usize = 8192;
const BATCH_BYTES: u64 = 1 << 20;

/// A table's part of a seed.
pub(super) struct TableLoad {
    table: Arc<Table>,
    /// `None` while another thread has it.
    pass: Option<Pass>,
    /// The columns that point to rows which are loaded later.
    links: Vec<Name>,
    survey: Option<Survey>,
}

/// What a thread needs to read a table's sources.
pub(super) struct Pass {
    pub(super) table: Arc<Table>,
    pub(super) sources: Vec<Source>,
    watcher: Watcher,
    warnings: Vec<String>,
}

impl TableLoad {
    pub(super) fn new(table: Arc<Table>, sources: Vec<Source>, links: Vec<Name>, watcher: Watcher) -> Self {
        let pass = Pass { table: table.clone(), sources, watcher, warnings: Vec::new() };
        Self { table, pass: Some(pass), links, survey: None }
    }

    pub(super) fn name(&self) -> &TableName {
        &self.table.name
    }

    /// Checks every row, unless that has been done.
    pub(super) async fn survey(&mut self, repo: &Repo, depth: Depth) -> Result<Survey> {
        if let Some(survey) = self.survey.filter(|survey| survey.depth >= depth) {
            return Ok(survey);
        }
        let repo = repo.clone();
        let survey = self.on_thread(move |pass, awaited| survey(pass, &repo, depth, awaited)).await?;
        Ok(*self.survey.insert(survey))
    }

    /// Writes the rows but for their links, and counts those written and those skipped.
    pub(super) async fn write(&mut self, mode: Mode, repo: &Repo) -> Result<(u64, u64)> {
        let upsert = mode == Mode::Upsert && repo.exists(from(self.name())).await?;
        // A plain insert fails on a repeated key where keys are enforced, so then one reading is enough.
        let headed = self.sources().iter().all(Source::has_header);
        if upsert || !headed || !repo.supports(Capability::UniqueIndexes) {
            self.survey(repo, Depth::Cells).await?;
        }
        // Rows with keys go first, or the database could give one of their keys to a row without.
        let keyed = Selection::Keyed { upsert, without: self.links.clone() };
        let (mut written, mut keyless) = (0, self.survey.map(|survey| survey.rows));
        if self.may_have_keys().await? {
            let counts = self.write_selection(keyed, repo).await?;
            (written, keyless) = (counts.selected, Some(counts.others));
        }
        if upsert {
            return Ok((written, keyless.unwrap_or(0)));
        }
        if keyless != Some(0) {
            written += self.write_selection(Selection::Keyless, repo).await?.selected;
        }
        Ok((written, 0))
    }

    async fn may_have_keys(&mut self) -> Result<bool> {
        if let Some(survey) = self.survey {
            return Ok(survey.keyed > 0);
        }
        self.on_thread(|pass, _| {
            pass.sources.iter_mut().try_fold(false, |any, source| Ok(source.read()?.has_key() || any))
        })
        .await
    }

    async fn on_thread<T: Send + 'static>(
        &mut self,
        work: impl FnOnce(&mut Pass, &Awaited) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let mut pass = self.pass.take().ok_or_else(cancelled)?;
        let (outcome, pass) = on_thread(move |awaited| (work(&mut pass, awaited), pass)).await?;
        self.pass = Some(pass);
        outcome
    }

    /// Fills in the links, now that the rows they point to are there.
    pub(super) async fn write_links(&mut self, repo: &Repo) -> Result<()> {
        if !self.links.is_empty() {
            self.write_selection(Selection::Links(self.links.clone()), repo).await?;
        }
        Ok(())
    }

    async fn write_selection(&mut self, selection: Selection, repo: &Repo) -> Result<Counts> {
        let mut counts = Counts::default();
        for index in 0..self.sources().len() {
            // Two batches wait between the threads, so that neither waits for the other and memory stays flat.
            let (sender, mut receiver) = mpsc::channel(2);
            let selection = selection.clone();
            let reading = self.on_thread(move |pass, _| Ok(send(pass, index, &selection, &sender)));
            let loading = repo.bulk_load(stream::poll_fn(move |context| receiver.poll_recv(context)));
            let (read, loaded) = join(reading, loading).await;
            loaded.map_err(|error| match self.sources().get(index) {
                Some(source) => source.blame(error),
                None => error,
            })?;
            let read = read?;
            counts =
                Counts { selected: counts.selected + read.selected, others: counts.others + read.others };
        }
        Ok(counts)
    }

    fn sources(&self) -> &[Source] {
        self.pass.as_ref().map_or(&[], |pass| &pass.sources)
    }

    pub(super) fn report(&self, written: u64, skipped: u64, report: &mut Report) {
        report.tables.push(TableReport { table: self.name().clone(), written, skipped });
        report.warnings.extend(self.pass.iter().flat_map(|pass| pass.warnings.clone()));
    }
}

impl Pass {
    /// Reads one source, and hands `take` its rows a batch at a time, with the line of each.
    pub(super) fn each_batch(
        &mut self,
        index: usize,
        stage: Stage,
        mut take: impl FnMut(&Reader<'_>, Vec<Row>, &[usize]) -> Result<()>,
    ) -> Result<()> {
        let source = &mut self.sources[index];
        let mut progress =
            Progress { stage, table: &self.table.name, rows: 0, bytes: 0, total_bytes: source.size() };
        let mut reader = source.read()?;
        let (mut lines, mut wanted) = (Vec::new(), FIRST_BATCH_ROWS);
        loop {
            let mut rows = Vec::with_capacity(wanted);
            lines.clear();
            let enough = reader.bytes_read() + BATCH_BYTES;
            while rows.len() < wanted && reader.bytes_read() < enough {
                let Some(row) = reader.next_row()? else { break };
                rows.push(row);
                lines.push(reader.line());
            }
            if rows.is_empty() {
                break;
            }
            // JSON's rows grow as more columns are met.
            rows.iter_mut().for_each(|row| row.resize(reader.width(), None));
            progress.rows += rows.len() as u64;
            progress.bytes = reader.bytes_read();
            take(&reader, rows, &lines)?;
            self.watcher.tell(&progress);
            wanted = BATCH_ROWS.min(wanted * 2);
        }
        let fresh: Vec<String> =
            reader.warnings().into_iter().filter(|warning| !self.warnings.contains(warning)).collect();
        self.warnings.extend(fresh);
        Ok(())
    }
}
