//! Fitting what is written to the column that stores it.

use std::mem::take;

use super::scope::Checker;
use super::unify::{convert, describe, wider, without_precision, wrap_in_cast};
use crate::ddl::Table;
use crate::query::{AggregateFunction, Arithmetic, Assignment, Expr, ExprKind, Function};
use crate::stored::{MAX_JSON_DEPTH, json_too_deep};
use crate::{Capability, Error, Name, Result, Type, Value};

impl Checker<'_> {
    /// Fits checked assignments to the columns of `table`.
    pub(super) fn assignments(&self, table: &Table, assignments: &mut [Assignment]) -> Result<()> {
        if assignments.is_empty() {
            return Err(Error::query(format!("the update of `{}` sets no column", table.name)));
        }
        once_each(assignments.iter().map(|assignment| &assignment.column))?;
        assignments.iter_mut().try_for_each(|Assignment { column, value }| self.store(value, table, column))
    }

    pub(super) fn store(&self, value: &mut Expr, table: &Table, column: &Name) -> Result<()> {
        let ty = column_type(table, column)?;
        let pushes_null = matches!(&value.kind, ExprKind::Call(Function::ArrayAppend, arguments)
            if arguments.last().and_then(Expr::as_value).is_some_and(Value::is_null));
        let outcome =
            fit(value, ty).and_then(|()| value.as_value().map_or(Ok(()), |value| self.storable(value)));
        let outcome = outcome.and_then(|()| {
            if pushes_null { self.driver.require(Capability::NullArrayElements) } else { Ok(()) }
        });
        outcome.map_err(|error| error.context(format_args!("`{}.{column}`", table.name)))
    }

    pub(super) fn storable(&self, value: &Value) -> Result<()> {
        match value {
            Value::Array(items) if items.iter().any(Value::is_null) => {
                self.driver.require(Capability::NullArrayElements)
            }
            Value::Array(items) => items.iter().try_for_each(|item| self.storable(item)),
            Value::Struct(fields) => fields.values().try_for_each(|field| self.storable(field)),
            Value::Json(json) if !nests_within(json, MAX_JSON_DEPTH) => Err(json_too_deep()),
            _ => Ok(()),
        }
    }
}

fn nests_within(json: &serde_json::Value, levels: usize) -> bool {
    let fits = |inner| nests_within(inner, levels - 1);
    match json {
        serde_json::Value::Array(items) => levels > 0 && items.iter().all(fits),
        serde_json::Value::Object(members) => levels > 0 && members.values().all(fits),
        _ => true,
    }
}

pub(super) fn column_type<'a>(table: &'a Table, column: &str) -> Result<&'a Type> {
    match table.column(column) {
        None if table.open => Ok(&Type::Unknown),
        _ => table.require_column(column).map(|column| &column.ty),
    }
}

pub(super) fn once_each<'a>(names: impl Iterator<Item = &'a Name>) -> Result<()> {
    let mut seen = std::collections::BTreeSet::new();
    match names.into_iter().find(|name| !seen.insert(*name)) {
        Some(name) => Err(Error::query(format!("the column `{name}` is named twice"))),
        None => Ok(()),
    }
}

/// Converts `value` to `ty` where that can round nothing.
pub(super) fn fit(value: &mut Expr, ty: &Type) -> Result<()> {
    if *ty == Type::Unknown || value.ty == Type::Unknown {
        return Ok(());
    }
    if value.as_value().is_some() {
        return convert(value, ty);
    }
    if value.ty == *ty {
        return Ok(());
    }
    let both_decimal = value.ty.is_decimal() && ty.is_decimal();
    let zone_only = value.ty == Type::UtcDateTime && *ty == Type::NaiveDateTime;
    if !(both_decimal || zone_only || wider(&value.ty, ty) == Some(without_precision(ty))) {
        return Err(Error::query(format!("expected {ty}, but {} is {}", describe(value), value.ty))
            .with_hint("cast it"));
    }
    if let Type::Decimal(Some(precision)) = ty
        && places(value).is_none_or(|places| places > precision.scale.into())
    {
        let message = format!("the value may have more places than {ty} holds, and is never rounded unasked");
        return Err(Error::query(message).with_hint(format!("wrap it in `round(…, {})`", precision.scale)));
    }
    let mut cast = take(value);
    wrap_in_cast(&mut cast, ty);
    *value = cast;
    Ok(())
}

/// The most digits that an exact expression can have after the point, if that is known.
fn places(expr: &Expr) -> Option<i64> {
    let most = |operands: &mut dyn Iterator<Item = &Expr>| {
        operands.map(places).try_fold(0, |most, places| Some(places?.max(most)))
    };
    match (&expr.kind, &expr.ty) {
        (_, Type::Int) | (ExprKind::Value(Value::Null), _) => Some(0),
        (ExprKind::Value(Value::Decimal(number)), _) => {
            Some(number.normalized().fractional_digit_count().max(0))
        }
        (_, Type::Decimal(Some(precision))) => Some(precision.scale.into()),
        (ExprKind::Cast(operand, _), _) => places(operand),
        (ExprKind::Call(Function::Round(places), _), _) => Some((*places).into()),
        (ExprKind::Call(Function::Abs | Function::Coalesce, operands), _) => most(&mut operands.iter()),
        (ExprKind::Arithmetic(left, Arithmetic::Add | Arithmetic::Subtract, right), _) => {
            Some(places(left)?.max(places(right)?))
        }
        (ExprKind::Arithmetic(left, Arithmetic::Multiply, right), _) => {
            Some(places(left)?.saturating_add(places(right)?))
        }
        (ExprKind::Arithmetic(_, Arithmetic::Divide, _), ty) if ty.is_decimal() => Some(9),
        (ExprKind::Case(branches, otherwise), _) => {
            most(&mut branches.iter().map(|(_, result)| result).chain([&**otherwise]))
        }
        (ExprKind::Aggregate(aggregate), _) if aggregate.function != AggregateFunction::Avg => {
            places(aggregate.argument.as_ref()?)
        }
        (ExprKind::Scalar(query), _) if query.combinations.is_empty() => places(query.columns().next()?.1),
        _ => None,
    }
}
