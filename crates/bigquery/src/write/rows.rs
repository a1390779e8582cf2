//! The rows of an insert: checking them, sizing them and sending them as one parameter.

use quoin_core::ddl::{Column, Table};
use quoin_core::query::{Expr, Insert};
use quoin_core::{Error, Field, Record, Result, Type, Value};
use quoin_sql::Renderer;

use super::missing;
use crate::query::stored;
use crate::value::{Carrier, check_fits, weight};

pub(super) type Cells = Vec<Option<Value>>;

/// A request holds 10 MB. Less keeps each statement quick to plan.
pub(super) const STATEMENT_BYTES: usize = 2 << 20;
const REQUEST_BYTES: usize = 9 << 20;

pub(super) fn table_of(insert: &Insert) -> Result<&Table> {
    insert.table.as_deref().ok_or_else(|| Error::query("the insert has not been checked"))
}

/// The columns that the rows give, in their order.
pub(super) fn given_columns(insert: &Insert) -> Result<Vec<&Column>> {
    let table = table_of(insert)?;
    insert.columns.iter().map(|name| table.require_column(name).map(|column| &**column)).collect()
}

/// Finds every bad row before any is sent. The server cannot require an array, and never sees the missing
/// column of a row that an upsert matches.
pub(super) fn validate(insert: &Insert, rows: &[Cells]) -> Result<()> {
    let (table, columns) = (table_of(insert)?, given_columns(insert)?);
    let left_out = table.columns.iter().filter(|column| !insert.columns.contains(&column.name));
    for column in left_out.filter(|column| column.required && column.default.is_none()) {
        if insert.on_conflict.is_some() || column.ty.element().is_some() {
            return Err(missing(table, &column.name));
        }
    }
    for (column, cell) in rows.iter().flat_map(|row| columns.iter().zip(row)) {
        match cell {
            Some(Value::Null) if column.required => return Err(missing(table, &column.name)),
            None if column.required && column.default.is_none() => return Err(missing(table, &column.name)),
            Some(value) => check_fits(value, &column.ty)
                .map_err(|error| error.context(format_args!("`{}.{}`", table.name, column.name)))?,
            None => {}
        }
    }
    Ok(())
}

pub(super) fn row_weight(row: &Cells) -> usize {
    60 + row.iter().map(|cell| cell.as_ref().map_or(60, weight)).sum::<usize>()
}

/// Splits rows into runs that each fit one statement.
pub(super) fn split(mut rows: &[Cells]) -> Result<Vec<&[Cells]>> {
    let mut runs = Vec::new();
    while !rows.is_empty() {
        let mut total = 0;
        let fitting = rows.iter().take_while(|row| {
            total += row_weight(row);
            total <= STATEMENT_BYTES
        });
        let (run, rest) = rows.split_at(fitting.count().max(1));
        if run.len() == 1 && run.iter().map(row_weight).sum::<usize>() > REQUEST_BYTES {
            let way_round = "insert it outside a transaction with no conflict rule, which uses a load job";
            return Err(Error::unsupported(
                crate::driver::NAME,
                "a row of over 9 MB in a statement",
                way_round,
            ));
        }
        runs.push(run);
        rows = rest;
    }
    Ok(runs)
}

/// Writes what a row that leaves the column out gets.
pub(super) fn default(out: &mut Renderer<'_>, column: &Column) -> Result<()> {
    let null = Expr::typed(Expr::default().kind().clone(), column.ty.clone());
    stored(out, column.default.as_ref().unwrap_or(&null), &column.ty)
}

/// One column of the array of structs that carries the rows.
pub(super) struct Slot {
    at: usize,
    carrier: Carrier,
    /// Whether some row leaves it out, so that a flag must say which.
    defaulted: bool,
}

pub(super) struct Carried<'a> {
    rows: &'a [Cells],
    slots: Vec<Slot>,
}

impl<'a> Carried<'a> {
    pub(super) fn new(columns: &[&Column], rows: &'a [Cells]) -> Self {
        let slot = |(at, column): (usize, &&Column)| {
            let cells = || rows.iter().map(move |row| row.get(at).and_then(Option::as_ref));
            let values = || cells().map(|cell| cell.unwrap_or(&Value::Null));
            let ty = match &column.ty {
                Type::Unknown => {
                    values().find(|value| !value.is_null()).map(Value::natural_type).unwrap_or_default()
                }
                ty => ty.clone(),
            };
            let defaulted = column.default.is_some() && cells().any(|cell| cell.is_none());
            Slot { at, carrier: Carrier::new(&ty, values()), defaulted }
        };
        Self { rows, slots: columns.iter().enumerate().map(slot).collect() }
    }

    /// Writes the value of the column at `at` in the row being read.
    pub(super) fn value(&self, out: &mut Renderer<'_>, at: usize, column: &Column) -> Result<()> {
        let Some(slot) = self.slots.get(at) else { return default(out, column) };
        let given = slot.carrier.unpack(format!("quoin_row.c{at}"));
        if slot.defaulted {
            default(out.display(format_args!("IF(quoin_row.d{at}, ")), column)?;
            out.push(", ").push(&given).push(")");
        } else {
            out.push(&given);
        }
        Ok(())
    }

    /// Writes the source of the rows, each of which has its `place`.
    pub(super) fn source(&self, out: &mut Renderer<'_>) -> Result<()> {
        let mut fields = vec![Field::new("place", Type::Int)];
        for slot in &self.slots {
            fields.push(Field::new(format!("c{}", slot.at), slot.carrier.ty()));
            fields.extend(slot.defaulted.then(|| Field::new(format!("d{}", slot.at), Type::Bool)));
        }
        let pack = |(place, row): (i64, &Cells)| {
            let mut values = vec![Value::Int(place)];
            for (slot, cell) in self.slots.iter().zip(row) {
                values.push(slot.carrier.pack(cell.as_ref().unwrap_or(&Value::Null)));
                values.extend(slot.defaulted.then(|| Value::Bool(cell.is_none())));
            }
            Value::Struct(fields.iter().map(|field| &field.name).zip(values).collect::<Record>())
        };
        let rows = Value::Array((0..).zip(self.rows).map(pack).collect());
        out.push("UNNEST(").value(rows, &Type::array(Type::structure(fields)))?;
        out.template(") AS quoin_row", &[])
    }
}

/// A cell's stored value, if the client can tell it without asking the server.
pub(super) fn known_value<'a>(column: &'a Column, cell: Option<&'a Value>) -> Option<&'a Value> {
    match (cell, &column.default) {
        (Some(value), _) => Some(value),
        (None, Some(default)) => default.as_value(),
        (None, None) => Some(&Value::Null),
    }
}

/// An array that is NULL is stored empty.
pub(super) fn as_stored(value: &Value, ty: &Type) -> Value {
    match (value, ty) {
        (Value::Null, Type::Array(_)) => Value::Array(Vec::new()),
        (Value::Array(items), Type::Array(element)) => {
            Value::Array(items.iter().map(|item| as_stored(item, element)).collect())
        }
        (Value::Struct(record), Type::Struct(fields)) => {
            let members = record.iter().zip(fields.iter());
            Value::Struct(members.map(|((name, value), field)| (name, as_stored(value, &field.ty))).collect())
        }
        _ => value.clone(),
    }
}
