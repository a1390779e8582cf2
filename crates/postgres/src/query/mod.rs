//! Checked statements into PostgreSQL's SQL. Nothing here needs a server.

mod aggregate;
mod cast;
mod dialect;
mod enums;
mod function;
mod insert;
mod neighbour;
mod path;
mod write;

use quoin_core::check::Statement;
use quoin_core::query::Query;
use quoin_core::{Error, Result};
use quoin_sql::{Renderer, Sql};
use sqlx::AssertSqlSafe;

pub(crate) use cast::{RAISED, converted_exactly};
pub(crate) use dialect::PostgresDialect;
pub(crate) use insert::{Cells, Rows, insert_requests};
pub(crate) use neighbour::{is_converted, stored, stored_default};
pub(crate) use write::{delete, update};

use crate::connection::Request;
use crate::driver::NAME;
use crate::value::{arguments, wire_type};

/// The protocol counts parameters in 16 bits.
const MOST_PARAMETERS: usize = u16::MAX as usize;

fn render(dialect: &PostgresDialect, write: impl FnOnce(&mut Renderer<'_>) -> Result<()>) -> Result<Sql> {
    let mut out = Renderer::new(dialect);
    write(&mut out).map(|()| out.finish())
}

pub(crate) fn select(query: &Query) -> Result<Sql> {
    render(&PostgresDialect::for_query(), |out| out.query(query))
}

/// The statement as one piece of SQL, whatever its size.
pub(crate) fn statement(statement: Statement<'_>) -> Result<Sql> {
    match statement {
        Statement::Query(query) => select(query),
        Statement::Insert(insert) => insert::whole(insert),
        Statement::Update(statement) => update(statement),
        Statement::Delete(statement) => delete(statement),
        _ => Err(Error::unsupported(NAME, "this sort of statement", "use native SQL")),
    }
}

pub(crate) fn check_parameter_count(count: usize) -> Result<()> {
    if count <= MOST_PARAMETERS {
        return Ok(());
    }
    let feature = format_args!("more than {MOST_PARAMETERS} constants in one statement");
    Err(Error::unsupported(NAME, feature, "put them in an `in` list, which counts as one"))
}

/// Encodes the parameters.
pub(crate) fn request(sql: Sql) -> Result<Request> {
    check_parameter_count(sql.parameters.len())?;
    let values = sql.parameters.iter().map(|parameter| (&parameter.value, wire_type(&parameter.ty)));
    Ok(Request::new(AssertSqlSafe(sql.text), arguments(values)?))
}
