//! The parts that DDL commands declare: columns, references, indexes and constraints.

use std::sync::Arc;

use super::assign::{column_type, fit, once_each};
use super::scope::{Bound, Checker, Reach};
use super::unify::expect;
use super::upsert::is_unique;
use crate::ddl::{Column, Constraint, Index, OnDelete, Reference, Rule, Table};
use crate::query::{Expr, ExprKind, Function};
use crate::{Capability, Error, Name, Result, Type, Value};

impl Checker<'_> {
    /// Checks a column of `table`, which lists it already.
    pub(super) fn column(&mut self, column: &mut Column, table: &Table) -> Result<()> {
        self.column_parts(column, table)
            .map_err(|error| error.context(format_args!("`{}.{}`", table.name, column.name)))
    }

    fn column_parts(&mut self, column: &mut Column, table: &Table) -> Result<()> {
        valid_name(&column.name)?;
        self.declarable(&column.ty)?;
        column.required |= column.key;
        valid_key(column, table)?;
        self.default(column)?;
        column
            .references
            .as_mut()
            .map_or(Ok(()), |reference| self.reference(reference, std::slice::from_ref(&column.name), table))
    }

    pub(super) fn default(&mut self, column: &mut Column) -> Result<()> {
        if let Some(default) = &mut column.default {
            self.within("a default", Reach::OwnRow, |checker| checker.expr(default))?;
            fit(default, &column.ty).map_err(|error| error.context("the default"))?;
            default.as_value().map_or(Ok(()), |value| self.storable(value))?;
        }
        column.default.take_if(|default| default.as_value().is_some_and(Value::is_null));
        Ok(())
    }

    pub(super) fn declarable(&self, ty: &Type) -> Result<()> {
        match ty {
            Type::Unknown => Err(Error::query("a column needs a type")),
            Type::Decimal(_) => valid_precision(ty),
            Type::Array(element) => self.declarable(element),
            Type::Struct(fields) if fields.is_empty() => Err(Error::query("a struct needs a field")),
            Type::Struct(fields) => {
                once_each(fields.iter().map(|field| &field.name))?;
                fields
                    .iter()
                    .try_for_each(|field| valid_name(&field.name).and_then(|()| self.declarable(&field.ty)))
            }
            _ => Ok(()),
        }
    }

    pub(super) fn reference(&self, reference: &mut Reference, columns: &[Name], table: &Table) -> Result<()> {
        let target = if reference.table == table.name { table } else { self.table(&reference.table)? };
        if reference.columns.is_empty() {
            reference.columns = target.key().map(|column| column.name.clone()).collect();
        }
        let unique =
            is_unique(target, &reference.columns) || !self.driver.supports(Capability::UniqueIndexes);
        if reference.columns.len() != columns.len() || columns.is_empty() || !unique {
            let message = format!(
                "({}) cannot point to `{}` ({})",
                columns.join(", "),
                target.name,
                reference.columns.join(", ")
            );
            return Err(
                Error::query(message).with_hint("point to a key or unique index with as many columns")
            );
        }
        for (own, theirs) in columns.iter().zip(&reference.columns) {
            let (own_type, their_type) = (column_type(table, own)?, column_type(target, theirs)?);
            if own_type != their_type && ![own_type, their_type].contains(&&Type::Unknown) {
                let message =
                    format!("`{own}` is {own_type}, but `{}.{theirs}` is {their_type}", target.name);
                return Err(Error::query(message).with_hint("give a reference the type of what it points to"));
            }
            if reference.on_delete == Some(OnDelete::Nullify)
                && table.column(own).is_some_and(|column| column.required)
            {
                return Err(Error::query(format!("`{own}` is required, so a delete cannot nullify it")));
            }
        }
        Ok(())
    }

    pub(super) fn index(&mut self, index: &mut Index, table: &Arc<Table>) -> Result<()> {
        valid_name(&index.name)?;
        if index.keys.is_empty() && index.options.is_empty() {
            return Err(Error::query(format!("the index `{}` has no column", index.name)));
        }
        for key in &mut index.keys {
            self.over_row(&mut key.expr, table, "an index")?;
        }
        let Some(filter) = &mut index.filter else { return Ok(()) };
        self.over_row(filter, table, "an index")?;
        expect(filter, &Type::Bool, "an index's filter")
    }

    pub(super) fn constraint(&mut self, constraint: &mut Constraint, table: &Arc<Table>) -> Result<()> {
        valid_name(&constraint.name)?;
        match &mut constraint.rule {
            Rule::ForeignKey(columns, reference) => self.reference(reference, columns, table),
            Rule::Check(condition) => {
                self.over_row(condition, table, "a check constraint")?;
                expect(condition, &Type::Bool, "a check constraint")
            }
        }
    }

    fn over_row(&mut self, expr: &mut Expr, table: &Arc<Table>, place: &'static str) -> Result<()> {
        if expr.has(&|part| matches!(part.kind, ExprKind::Call(Function::Now, _))) {
            return Err(Error::query(format!(
                "`now` cannot stand in {place}, whose answer for a row must never change"
            )));
        }
        self.scoped(vec![Bound::table(table, table.name.name.clone())], |checker| {
            checker.within(place, Reach::OwnRow, |checker| checker.expr(expr))
        })
    }
}

pub(super) fn valid_key(column: &Column, table: &Table) -> Result<()> {
    if column.key && !column.ty.is_comparable() {
        return Err(Error::query(format!("a key cannot be {}", column.ty)));
    }
    let sole_int = column.ty == Type::Int && table.key().count() == 1;
    let can_be_auto = column.key
        && column.default.is_none()
        && (sole_int || matches!(column.ty, Type::Uuid | Type::ObjectId));
    if column.auto && !can_be_auto {
        return Err(Error::query(
            "`auto` is for a key with no default that is a uuid, an object_id, or the table's only key and an int",
        ));
    }
    Ok(())
}

/// Holds a decimal type that was built in code to the bounds that its spelling has.
pub(super) fn valid_precision(ty: &Type) -> Result<()> {
    match ty {
        Type::Decimal(Some(_)) => ty.to_string().parse::<Type>().map(drop),
        _ => Ok(()),
    }
}

pub(super) fn valid_name(name: &str) -> Result<()> {
    if name.is_empty() || name.contains('\0') {
        return Err(Error::query(format!("{name:?} is no valid name"))
            .with_hint("a name is not empty and holds no NUL"));
    }
    Ok(())
}
