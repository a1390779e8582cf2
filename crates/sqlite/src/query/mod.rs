//! Checked statements into SQLite's SQL. Nothing here touches a database.
//!
//! A query may call any of Quoin's functions. What is stored in the schema uses SQLite's own wherever they
//! mean the same, so that other tools can still write to the file.

mod decimal;
mod dialect;
mod expr;
mod function;
mod insert;
mod path;
mod window;

use dialect::SqliteDialect;
pub(crate) use function::STORED_NOW;
pub(crate) use insert::{InsertSql, Run};
use quoin_core::Result;
use quoin_core::adapter::NativeStatement;
use quoin_core::check::Statement;
use quoin_core::query::{Delete, Expr, Query, Update};
use quoin_sql::Renderer;

use crate::error::unsupported;
use crate::syntax::refuse_nul;

fn render(write: impl FnOnce(&mut Renderer<'_>) -> Result<()>) -> Result<NativeStatement> {
    let dialect = SqliteDialect::default();
    let mut out = Renderer::new(&dialect);
    write(&mut out)?;
    let sql = out.finish();
    refuse_nul(&sql.text).map(|()| sql.into())
}

fn render_stored(write: impl FnOnce(&mut Renderer<'_>) -> Result<()>) -> Result<String> {
    let dialect = SqliteDialect::default();
    let mut out = Renderer::inline(&dialect);
    write(&mut out)?;
    let sql = out.finish().text;
    refuse_nul(&sql).map(|()| sql)
}

pub(crate) fn native(statement: Statement<'_>) -> Result<NativeStatement> {
    match statement {
        Statement::Query(query) => select(query),
        Statement::Insert(insert) => Ok(InsertSql::new(insert)?.whole()),
        Statement::Update(changes) => update(changes),
        Statement::Delete(rows) => delete(rows),
        _ => Err(unsupported("this sort of statement", "use a native one")),
    }
}

pub(crate) fn select(query: &Query) -> Result<NativeStatement> {
    render(|out| out.query(query))
}

/// Sets the rows aside in a temporary table first, so that reading them is blind to the connection's later writes.
pub(crate) fn select_snapshot(query: &Query) -> Result<NativeStatement> {
    render(|out| {
        out.push("WITH quoin_rows AS MATERIALIZED ").subquery(query)?;
        out.template(" SELECT * FROM quoin_rows", &[])
    })
}

pub(crate) fn update(update: &Update) -> Result<NativeStatement> {
    render(|out| {
        out.ctes(&update.query.ctes)?;
        out.separated("UPDATE ", "", &update.query.source, Renderer::source)?;
        out.assignments(&update.assignments)?;
        // A subquery would see the rows changed so far. With a `FROM`, SQLite works out every new value first.
        if update.assignments.iter().any(|set| set.value.has(&|part| part.subquery().is_some())) {
            out.push(" FROM (SELECT 1)");
        }
        out.filter(update.query.filter.as_ref())?;
        out.returning(&update.query.select)
    })
}

pub(crate) fn delete(delete: &Delete) -> Result<NativeStatement> {
    render(|out| out.delete(delete).and_then(|()| out.returning(&delete.query.select)))
}

/// A default, a check, or an index's key or filter.
pub(crate) fn stored_expr(expr: &Expr) -> Result<String> {
    render_stored(|out| out.unqualified(|out| out.expr(expr)))
}

/// A view's query.
pub(crate) fn stored_query(query: &Query) -> Result<String> {
    render_stored(|out| out.query(query))
}
