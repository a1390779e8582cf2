//! Inserts: `VALUES` for one row or for rows that leave out different columns, and otherwise an array for each
//! column, which has no parameter limit and keeps one prepared statement for any number of rows.

use quoin_core::ddl::{Column, Table};
use quoin_core::query::{ConflictAction, Expr, Insert, InsertRows, Query};
use quoin_core::{Error, Name, Result, Type, Value};
use quoin_sql::{Renderer, Sql};
use sqlx::AssertSqlSafe;
use sqlx::postgres::PgArguments;

use super::neighbour::into_column;
use super::write::assignments;
use super::{MOST_PARAMETERS, PostgresDialect, render, request, stored};
use crate::connection::Request;
use crate::value::{Native, add_column, add_value, is_document, native_element, wire_type};

/// Keeps one message well below the server's limit of 1 GB for rows of ordinary size.
const MOST_ROWS: usize = 20_000;

pub(crate) type Rows = [Vec<Option<Value>>];

/// The cells of one column that some row gives.
pub(crate) struct Cells<'a> {
    pub(crate) column: &'a Column,
    place: usize,
    /// Whether another row leaves it to its default.
    pub(crate) has_gaps: bool,
}

impl<'a> Cells<'a> {
    /// Also refuses a value that its column would round or cut.
    pub(crate) fn of(insert: &'a Insert, rows: &Rows) -> Result<Vec<Self>> {
        let mut all = Vec::with_capacity(insert.columns.len());
        for (place, name) in insert.columns.iter().enumerate() {
            let cells = Self { column: table(insert)?.require_column(name)?, place, has_gaps: false };
            let mut given = rows.iter().filter_map(|row| cells.cell(row));
            let count = given.clone().count();
            if let Some(native) = Native::of(cells.column) {
                given
                    .try_for_each(|value| native.admit(value))
                    .map_err(|error| error.context(format_args!("`{}.{name}`", insert.into)))?;
            }
            if count > 0 {
                all.push(Self { has_gaps: count < rows.len(), ..cells });
            }
        }
        Ok(all)
    }

    #[inline]
    pub(crate) fn cell<'r>(&self, row: &'r [Option<Value>]) -> Option<&'r Value> {
        row.get(self.place)?.as_ref()
    }

    fn values<'r>(&self, rows: &'r Rows) -> impl ExactSizeIterator<Item = &'r Value> + Clone {
        rows.iter().map(|row| self.cell(row).unwrap_or(&Value::Null))
    }
}

fn table(insert: &Insert) -> Result<&Table> {
    insert.table.as_deref().ok_or_else(|| Error::query("the insert has not been checked"))
}

/// `unnest` would flatten a column of arrays.
fn fits_arrays(columns: &[Cells<'_>], rows: &Rows) -> bool {
    rows.len() > 1
        && !columns.is_empty()
        && columns.iter().all(|cells| !cells.has_gaps && native_element(&cells.column.ty).is_none())
}

/// The statements that together make the insert.
pub(crate) fn insert_requests(insert: &Insert) -> Result<Vec<Request>> {
    let rows = match &insert.rows {
        InsertRows::Query(query) => return Ok(vec![request(from_query(insert, query)?)?]),
        InsertRows::Values(rows) => rows,
    };
    let columns = Cells::of(insert, rows)?;
    if !fits_arrays(&columns, rows) {
        // Half of the parameters are left for the conflict rule.
        let most = (MOST_PARAMETERS / 2 / columns.len().max(1)).max(1);
        return rows.chunks(most).map(|rows| request(from_values(insert, &columns, rows)?)).collect();
    }
    // The arrays are rendered empty and encoded straight from the rows, which saves copying every value.
    let sql = from_arrays(insert, &columns, &[])?;
    let one = |rows: &Rows| {
        let mut arguments = PgArguments::default();
        columns
            .iter()
            .try_for_each(|cells| add_column(&mut arguments, cells.values(rows), &cells.column.ty))?;
        let mut rest = sql.parameters.iter().skip(columns.len());
        rest.try_for_each(|parameter| add_value(&mut arguments, &parameter.value, wire_type(&parameter.ty)))?;
        Ok(Request::new(AssertSqlSafe(sql.text.as_str()), arguments))
    };
    rows.chunks(MOST_ROWS).map(one).collect()
}

pub(super) fn whole(insert: &Insert) -> Result<Sql> {
    let rows = match &insert.rows {
        InsertRows::Query(query) => return from_query(insert, query),
        InsertRows::Values(rows) => rows,
    };
    let columns = Cells::of(insert, rows)?;
    if fits_arrays(&columns, rows) {
        from_arrays(insert, &columns, rows)
    } else {
        from_values(insert, &columns, rows)
    }
}

fn statement<'a>(
    insert: &Insert,
    columns: impl ExactSizeIterator<Item = &'a Name>,
    rows: impl FnOnce(&mut Renderer<'_>) -> Result<()>,
) -> Result<Sql> {
    render(&PostgresDialect::for_write(), |out| {
        out.push("INSERT INTO ").table(&insert.into)?;
        if columns.len() > 0 {
            out.push(" ").names(columns)?;
        }
        rows(out.push(" "))?;
        match insert.on_conflict.as_ref().map(|rule| (&rule.target, &rule.action)) {
            Some((target, ConflictAction::Update(changes))) => {
                out.push(" ON CONFLICT ").names(target)?;
                assignments(out.push(" DO UPDATE"), changes, insert.table.as_deref())
            }
            _ => out.on_conflict(insert.on_conflict.as_ref()),
        }?;
        out.returning(&insert.returning)
    })
}

fn from_values(insert: &Insert, columns: &[Cells<'_>], rows: &Rows) -> Result<Sql> {
    let cell = |out: &mut Renderer<'_>, cells: &Cells<'_>, row: &[Option<Value>]| match cells.cell(row) {
        Some(value) => out.value(value.clone(), &cells.column.ty).map(|()| into_column(out, cells.column)),
        None => out.template("DEFAULT", &[]),
    };
    statement(insert, columns.iter().map(|cells| &cells.column.name), |out| {
        if columns.is_empty() {
            out.push("SELECT FROM generate_series(1, ").display(rows.len()).push(")");
            return Ok(());
        }
        out.push("VALUES ").list(rows, |out, row| {
            out.parenthesized(|out| out.list(columns, |out, cells| cell(out, cells, row)))
        })
    })
}

fn from_arrays(insert: &Insert, columns: &[Cells<'_>], rows: &Rows) -> Result<Sql> {
    statement(insert, columns.iter().map(|cells| &cells.column.name), |out| {
        out.push("SELECT ").list(columns, |out, cells| {
            let element = if is_document(&cells.column.ty) { Type::Json } else { cells.column.ty.clone() };
            out.push("unnest(")
                .value(Value::Array(cells.values(rows).cloned().collect()), &Type::array(element))?;
            into_column(out.push(")"), cells.column);
            Ok(())
        })
    })
}

fn from_query(insert: &Insert, query: &Query) -> Result<Sql> {
    let table = table(insert)?;
    statement(insert, insert.columns.iter(), |out| {
        out.push("SELECT ").list(query.columns().zip(&insert.columns), |out, ((name, value), column)| {
            let given = Expr::typed(Expr::column(None, name).kind().clone(), value.ty().clone());
            stored(out, &given, table.require_column(column)?)
        })?;
        out.push(" FROM ").subquery(query)?;
        out.template(" AS quoin_rows", &[])
    })
}
