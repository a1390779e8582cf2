//! Reading a job's rows, a page at a time.

use std::sync::Arc;

use gcp_bigquery_client::model::job_reference::JobReference;
use quoin_core::{Error, ErrorKind, Name, Result, Row, RowSink, Type, ValueRef, distinct_names};

use super::job::id;
use super::model::{Cells, FieldSchema, Page};
use super::{Api, Call, Finished};
use crate::error::Failure;
use crate::value::{decode, found_type};

/// The names and types that a statement's columns were checked to have. Empty takes the server's.
pub(crate) type Expected = Vec<(Name, Type)>;

#[derive(Debug)]
struct ResultColumn {
    name: Name,
    field: FieldSchema,
    ty: Type,
}

/// One row, whose cells are decoded when they are read.
pub(crate) struct ResultRow {
    columns: Arc<[ResultColumn]>,
    cells: Cells,
}

impl Row for ResultRow {
    fn width(&self) -> usize {
        self.columns.len()
    }

    fn name(&self, index: usize) -> &str {
        self.columns.get(index).map_or("", |column| &column.name)
    }

    fn value(&self, index: usize) -> Result<ValueRef<'_>> {
        match (self.columns.get(index), self.cells.f.get(index)) {
            (Some(column), Some(cell)) => decode(&cell.v, &column.field, &column.ty),
            _ => Err(Error::decode(format_args!("{} columns", index + 1), self.cells.f.len())),
        }
    }
}

pub(crate) struct Pages {
    api: Arc<Api>,
    job: JobReference,
    columns: Arc<[ResultColumn]>,
    unread: Option<Vec<Cells>>,
    token: Option<String>,
    rows_read: u64,
    total: u64,
}

impl Pages {
    pub(crate) async fn new(
        api: &Arc<Api>,
        finished: Finished,
        expected: Expected,
        call: &Call,
    ) -> Result<Self> {
        let job = finished.job.job_reference;
        let page = match finished.first_page {
            Some(page) => page,
            None => call.within(api.page(&job, None)).await?,
        };
        let fields = page.schema.fields;
        let expected: Expected = if expected.len() == fields.len() {
            expected
        } else {
            let names = distinct_names(fields.iter().map(|field| Name::from(&field.name)));
            names.into_iter().map(|name| (name, Type::Unknown)).collect()
        };
        let column = |((name, ty), field): ((Name, Type), FieldSchema)| {
            let ty = if ty == Type::Unknown { found_type(&field) } else { ty };
            ResultColumn { name, field, ty }
        };
        Ok(Self {
            api: api.clone(),
            job,
            columns: expected.into_iter().zip(fields).map(column).collect(),
            unread: Some(page.rows),
            token: page.page_token,
            rows_read: 0,
            total: page.total_rows.unwrap_or_default().0,
        })
    }

    pub(crate) fn names(&self) -> Vec<Name> {
        self.columns.iter().map(|column| column.name.clone()).collect()
    }

    pub(crate) async fn next(&mut self, call: &Call) -> Result<Option<Vec<ResultRow>>> {
        let rows = match (self.unread.take(), self.token.as_deref().filter(|token| !token.is_empty())) {
            (Some(rows), _) => rows,
            (None, Some(token)) => {
                let page = call.within(self.api.page(&self.job, Some(token))).await?;
                self.token = page.page_token;
                page.rows
            }
            (None, None) if self.rows_read >= self.total => return Ok(None),
            (None, None) => {
                let (read, total, job) = (self.rows_read, self.total, id(&self.job));
                let message = format!("bigquery gave {read} of the {total} rows of job {job}");
                return Err(Error::new(ErrorKind::Backend, message));
            }
        };
        self.rows_read += rows.len() as u64;
        Ok(Some(rows.into_iter().map(|cells| ResultRow { columns: self.columns.clone(), cells }).collect()))
    }

    /// Hands over every row, and counts them.
    pub(crate) async fn drain(mut self, sink: &mut dyn RowSink, call: &Call) -> Result<u64> {
        while let Some(rows) = self.next(call).await? {
            rows.iter().try_for_each(|row| sink.accept(row))?;
        }
        Ok(self.rows_read)
    }
}

impl Api {
    /// One attempt, which waits up to ten seconds for the job to end.
    pub(super) async fn page_once(&self, job: &JobReference, token: Option<&str>) -> Result<Page, Failure> {
        let response = self.attempt(|http| {
            http.get(self.url(&["queries", id(job)]))
                .query(&[("timeoutMs", "10000"), ("formatOptions.useInt64Timestamp", "true")])
                .query(&[("location", job.location.as_deref()), ("pageToken", token)])
                .query(&[("maxResults", self.config.page_size)])
        });
        self.body(response.await?).await
    }

    async fn page(&self, job: &JobReference, token: Option<&str>) -> Result<Page> {
        let page = self.retrying(|| async {
            let page = self.page_once(job, token).await?;
            // An unfinished answer has no rows, and must never pass for an empty result.
            let unready =
                || Error::new(ErrorKind::Backend, format!("the rows of job {} are not ready", id(job)));
            if page.job_complete { Ok(page) } else { Err(Failure::Lost(unready())) }
        });
        page.await.map_err(|failure| failure.of_job(id(job)).into())
    }
}
