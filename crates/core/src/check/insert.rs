//! Inserts.

use std::mem::take;

use super::assign::{column_type, once_each};
use super::scope::{Bound, Checker};
use super::write::writable;
use crate::ddl::Table;
use crate::query::{Distinct, Insert, InsertRows, Query, SelectItem};
use crate::{Error, FieldError, Name, ObjectId, Result, Type, Value};

impl Checker<'_> {
    pub(super) fn insert(&mut self, insert: &mut Insert) -> Result<()> {
        let table = self.table(&insert.into)?;
        writable(table)?;
        let stored = Bound::table(table, self.fresh(&table.name.name));
        match &mut insert.rows {
            InsertRows::Values(rows) => {
                for stamp in take(&mut insert.stamps) {
                    stamp.fit_rows(table, self.driver, &insert.columns, rows);
                }
                self.values(table, &mut insert.columns, rows)?;
            }
            InsertRows::Query(query) => self.selected(table, &mut insert.columns, query)?,
        }
        once_each(insert.columns.iter())?;
        self.upsert(insert, table)?;
        insert.returning =
            self.scoped(vec![stored], |checker| checker.returning(take(&mut insert.returning), Vec::new()))?;
        insert.table = Some(table.clone());
        Ok(())
    }

    fn values(&self, table: &Table, columns: &mut Vec<Name>, rows: &mut [Vec<Option<Value>>]) -> Result<()> {
        if let Some(at) = rows.iter().position(|row| row.len() != columns.len()) {
            return Err(Error::query(format!(
                "row {} does not have one cell for each of the {} columns",
                at + 1,
                columns.len()
            )));
        }
        let types: Vec<&Type> = columns.iter().map(|name| column_type(table, name)).collect::<Result<_>>()?;
        let several = rows.len() > 1;
        for (number, row) in (1_usize..).zip(&mut *rows) {
            for ((cell, ty), name) in row.iter_mut().zip(&types).zip(columns.iter()) {
                let Some(value) = cell.as_mut().filter(|value| !value.is_plainly(ty)) else { continue };
                let place = |error: Error| {
                    if several {
                        error.context(format_args!("row {number} for `{}`", table.name))
                    } else {
                        error.context(format_args!("`{}`", table.name))
                    }
                };
                *value = take(value).coerce(ty).map_err(|error| place(unfit(name, &error)))?;
                self.storable(value).map_err(|error| place(error.context(format_args!("`{name}`"))))?;
            }
        }
        fill_auto_keys(table, columns, rows);
        Ok(())
    }

    fn selected(&mut self, table: &Table, columns: &mut Vec<Name>, query: &mut Query) -> Result<()> {
        self.inner(query)?;
        if query.distinct != Distinct::No || !query.combinations.is_empty() {
            *query = self.wrap(take(query));
        }
        if columns.is_empty() {
            *columns = query.columns().map(|(name, _)| name.clone()).collect();
        }
        if columns.len() != query.select.len() {
            return Err(Error::query(format!(
                "the query gives {} column(s) for {}",
                query.select.len(),
                columns.len()
            )));
        }
        if let Some(key) = table
            .columns
            .iter()
            .find(|column| column.auto && made_by_client(&column.ty) && !columns.contains(&column.name))
        {
            let message = format!(
                "`{}.{}` is made by the client, which never sees the rows of a query",
                table.name, key.name
            );
            return Err(
                Error::query(message).with_hint("select a value for it, or read the rows and insert them")
            );
        }
        for (name, item) in columns.iter().zip(&mut query.select) {
            if let SelectItem::Expr(value, _) = item {
                self.store(value, table, name)?;
            }
        }
        query.ctes = take(&mut self.hoisted);
        Ok(())
    }
}

/// Gives a fresh key to each row that leaves one out or NULL, or else leaves that to the backend.
fn fill_auto_keys(table: &Table, columns: &mut Vec<Name>, rows: &mut [Vec<Option<Value>>]) {
    for column in table.columns.iter().filter(|column| column.auto) {
        let fresh: fn() -> Option<Value> = match column.ty {
            Type::Uuid => || Some(uuid::Uuid::now_v7().into()),
            Type::ObjectId => || Some(ObjectId::generate().into()),
            _ => || None,
        };
        match columns.iter().position(|name| *name == column.name) {
            Some(at) => rows
                .iter_mut()
                .map(|row| &mut row[at])
                .filter(|cell| cell.as_ref().is_none_or(Value::is_null))
                .for_each(|cell| *cell = fresh()),
            None if made_by_client(&column.ty) => {
                columns.push(column.name.clone());
                rows.iter_mut().for_each(|row| row.push(fresh()));
            }
            None => {}
        }
    }
}

fn made_by_client(key: &Type) -> bool {
    matches!(key, Type::Uuid | Type::ObjectId)
}

fn unfit(column: &Name, cause: &Error) -> Error {
    let error = Error::invalid_fields(vec![FieldError::new(
        column.as_str(),
        "type",
        format!("does not fit: {}", cause.message()),
    )]);
    match cause.hint() {
        Some(hint) => error.with_hint(hint),
        None => error,
    }
}
