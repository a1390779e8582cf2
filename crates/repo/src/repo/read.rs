//! Reading rows.

use std::fmt;
use std::pin::Pin;
use std::task::{Context, Poll};

use futures_util::stream::{self, BoxStream};
use futures_util::{Stream, StreamExt};
use quoin_core::query::{Clause, Distinct, Expr, Query, count_all, from, val};
use quoin_core::{Error, ErrorKind, FromValue, Name, Result, Row, RowSink, TableName};

use super::Repo;
use super::run::{Output, naming_table};
use super::statement::{Statement, first_table};
use crate::{IntoSelect, Select};

impl Repo {
    /// Every row of a query, as models, [`Record`](quoin_core::Record)s, tuples or lone values.
    pub async fn all<T: Send>(&self, query: impl IntoSelect<T>) -> Result<Vec<T>> {
        let Select { query, decode, preloads } = query.into_select();
        let prefix = query.prefix.clone();
        let mut rows = Decoded { rows: Vec::new(), decode };
        self.run_statement(Statement::Query(query), &mut rows).await?;
        if !preloads.is_empty() {
            let repo = prefix.map_or_else(|| self.clone(), |prefix| self.with_prefix(prefix));
            repo.run_preloads(&mut rows.rows, &preloads).await?;
        }
        Ok(rows.rows)
    }

    /// The query's only row, if it has one. Several are `MultipleRows`.
    pub async fn one<T: Send>(&self, query: impl IntoSelect<T>) -> Result<Option<T>> {
        let mut select = query.into_select();
        select.query.limit = Some(select.query.limit.map_or(2, |limit| limit.min(2)));
        let table = first_table(&select.query).cloned();
        only(self.all(select).await?, table.as_ref())
    }

    /// The query's only row. None is `NotFound`, and several are `MultipleRows`.
    pub async fn one_or_fail<T: Send>(&self, query: impl IntoSelect<T>) -> Result<T> {
        let select = query.into_select();
        let table = first_table(&select.query).cloned();
        self.one(select).await?.ok_or_else(|| not_found(table.as_ref()))
    }

    /// The rows one by one, in constant memory. The stream holds a connection until it ends or is dropped.
    pub async fn stream<T: 'static>(&self, query: impl IntoSelect<T>) -> Result<Rows<T>> {
        let Select { query, decode, preloads } = query.into_select();
        if !preloads.is_empty() {
            return Err(Error::query("a stream cannot preload associations")
                .with_hint("read it in chunks, and call `repo.preload` on each"));
        }
        let table = first_table(&query).cloned();
        let mut opened = None;
        self.run_into(Statement::Query(query), Output::Stream(&mut opened)).await?;
        let rows = stream::iter(opened).flatten().map(move |row| {
            row.and_then(|row| decode(&*row)).map_err(|error| naming_table(error, table.as_ref()))
        });
        Ok(Rows(rows.boxed()))
    }

    /// Hands each row to `sink` as the adapter reads it, and counts them.
    pub async fn each(&self, query: impl Into<Query>, sink: &mut dyn RowSink) -> Result<u64> {
        self.run_statement(Statement::Query(query.into()), sink).await
    }

    /// Whether the query has a row.
    pub async fn exists(&self, query: impl Into<Query>) -> Result<bool> {
        Ok(self.each(over_rows(query.into(), val(1)).limit(1), &mut ()).await? > 0)
    }

    /// How many rows the query has.
    pub async fn count(&self, query: impl Into<Query>) -> Result<u64> {
        self.aggregate(query, count_all()).await
    }

    /// An aggregate, such as `col("total").sum()`, over the query's rows. Its aliases, limit, offset, grouping
    /// and `distinct` apply first. All but `count` are NULL over no rows, so read them into an `Option`.
    pub async fn aggregate<T: FromValue + Send>(
        &self,
        query: impl Into<Query>,
        aggregate: Expr,
    ) -> Result<T> {
        let (value,) = self.one_or_fail(over_rows(query.into(), aggregate)).await?;
        Ok(value)
    }
}

/// Selects `output` over the rows that `query` gives.
fn over_rows(mut query: Query, output: Expr) -> Query {
    let plain = query.limit.is_none()
        && query.offset.is_none()
        && query.lock.is_none()
        && query.distinct == Distinct::No
        && query.combinations.is_empty()
        && !query.is_grouped()
        && !output.has(&|part| part.as_column().is_some_and(|column| is_computed(&query, &column.name)));
    if plain {
        return query.exclude(Clause::OrderBy).select(output);
    }
    let binding = query.source.as_ref().map_or("rows".into(), |source| source.binding.clone());
    let (ctes, prefix) = (std::mem::take(&mut query.ctes), query.prefix.take());
    let mut outer = from(query.alias(binding)).select(output);
    (outer.ctes, outer.prefix) = (ctes, prefix);
    outer
}

/// Whether the query selects something under `name` other than a column of that name.
fn is_computed(query: &Query, name: &Name) -> bool {
    let mut named =
        query.select.iter().chain(&query.merged).filter(|item| item.name().as_ref() == Some(name));
    named.any(|item| item.expr().and_then(Expr::as_column).is_none_or(|column| column.name != *name))
}

pub(super) fn only<T>(mut rows: Vec<T>, table: Option<&TableName>) -> Result<Option<T>> {
    if rows.len() > 1 {
        let message = format!("expected at most one row{}, found several", of(table));
        return Err(Error::new(ErrorKind::MultipleRows, message)
            .with_hint("narrow the filter, or take the query's `first()`"));
    }
    Ok(rows.pop())
}

pub(crate) fn not_found(table: Option<&TableName>) -> Error {
    Error::new(ErrorKind::NotFound, format!("expected one row{}, found none", of(table)))
}

fn of(table: Option<&TableName>) -> String {
    table.map(|table| format!(" of `{table}`")).unwrap_or_default()
}

pub(super) struct Decoded<T> {
    pub(super) rows: Vec<T>,
    pub(super) decode: fn(&dyn Row) -> Result<T>,
}

impl<T: Send> RowSink for Decoded<T> {
    fn accept(&mut self, row: &dyn Row) -> Result<()> {
        self.rows.push((self.decode)(row)?);
        Ok(())
    }
}

/// The rows of [`Repo::stream`]. Dropping it ends the query.
#[must_use = "a stream does nothing until it is read"]
pub struct Rows<T>(BoxStream<'static, Result<T>>);

impl<T> Rows<T> {
    /// The next row, or `None` after the last.
    pub async fn next_row(&mut self) -> Result<Option<T>> {
        self.0.next().await.transpose()
    }
}

impl<T> Stream for Rows<T> {
    type Item = Result<T>;

    fn poll_next(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        self.0.poll_next_unpin(context)
    }
}

impl<T> fmt::Debug for Rows<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Rows").finish_non_exhaustive()
    }
}
