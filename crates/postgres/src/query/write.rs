//! Updates and deletes.

use quoin_core::Result;
use quoin_core::ddl::Table;
use quoin_core::query::{Assignment, Delete, Update};
use quoin_sql::{Renderer, Sql};

use super::{PostgresDialect, render, stored};

pub(crate) fn update(Update { query, assignments: changes, .. }: &Update) -> Result<Sql> {
    render(&PostgresDialect::for_write_of(query), |out| {
        out.ctes(&query.ctes)?;
        out.separated("UPDATE ", "", &query.source, Renderer::source)?;
        assignments(out, changes, query.source.as_ref().and_then(|source| source.table.as_deref()))?;
        out.filter(query.filter.as_ref())?;
        out.returning(&query.select)
    })
}

pub(crate) fn delete(delete: &Delete) -> Result<Sql> {
    render(&PostgresDialect::for_write_of(&delete.query), |out| {
        out.delete(delete)?;
        out.returning(&delete.query.select)
    })
}

pub(super) fn assignments(
    out: &mut Renderer<'_>,
    assignments: &[Assignment],
    table: Option<&Table>,
) -> Result<()> {
    out.separated(" SET ", ", ", assignments, |out, Assignment { column, value, .. }| {
        out.name(column)?;
        match table.and_then(|table| table.column(column)) {
            Some(column) => stored(out.push(" = "), value, column),
            None => out.push(" = ").expr(value),
        }
    })
}
