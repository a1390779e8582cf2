//! Bringing operands to one type.

use std::mem::take;

use crate::query::{Expr, ExprKind};
use crate::{Error, Field, Result, Type, Value};

/// How a numeric or temporal constant meets an operand of another type.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Constants {
    /// It takes the operand's type where it fits, so that `id = 1.0` can use an index.
    Narrow,
    /// Its own type counts, so that `n / 2.0` is no integer division.
    Widen,
}

/// Gives a constant its own type. A bare NULL is a string until an operand beside it says otherwise.
pub(super) fn settle(expr: &mut Expr) -> Result<()> {
    fn known(ty: Type) -> Type {
        match ty {
            Type::Unknown => Type::String,
            Type::Array(element) => Type::array(known(Type::clone(&element))),
            Type::Struct(fields) => {
                Type::structure(fields.iter().map(|field| Field::new(&field.name, known(field.ty.clone()))))
            }
            ty => ty,
        }
    }
    if let ExprKind::Value(value) = &mut expr.kind {
        expr.ty = known(value.natural_type());
        // A nested constant may hold mixed numbers, which only the type beside it can settle.
        if expr.ty.is_comparable() && !value.is_plainly(&expr.ty) {
            *value = take(value).coerce(&expr.ty)?;
        }
    }
    Ok(())
}

pub(super) fn without_precision(ty: &Type) -> Type {
    if matches!(ty, Type::Decimal(_)) { Type::Decimal(None) } else { ty.clone() }
}

pub(super) fn describe(expr: &Expr) -> String {
    match &expr.kind {
        ExprKind::Column(column) => format!("`{}`", column.name),
        ExprKind::Field(_, name) => format!("`{name}`"),
        ExprKind::Value(value) => value.describe(),
        _ => "an expression".into(),
    }
}

/// A constant that has no firm type of its own.
fn is_pliant(expr: &Expr) -> bool {
    matches!(expr.as_value(), Some(Value::Null | Value::String(_) | Value::Array(_) | Value::Struct(_)))
}

/// The type that holds the values of both.
pub(super) fn wider(a: &Type, b: &Type) -> Option<Type> {
    let rank = |ty: &Type| match ty {
        Type::Int | Type::Date => 0,
        Type::Decimal(_) | Type::NaiveDateTime => 1,
        Type::BigNumeric | Type::UtcDateTime => 2,
        _ => 3,
    };
    if a == b {
        return Some(a.clone());
    }
    let related = (a.is_numeric() && b.is_numeric()) || (a.has_date() && b.has_date());
    related.then(|| without_precision(if rank(a) < rank(b) { b } else { a }))
}

/// Converts every operand to the type that they share, and gives that type.
pub(super) fn unify(operands: &mut [&mut Expr], constants: Constants, what: &str) -> Result<Type> {
    let widen = |shared: Option<Type>, operand: &Expr| match shared {
        None => Ok(operand.ty.clone()),
        Some(shared) => wider(&shared, &operand.ty).ok_or_else(|| {
            Error::query(format!(
                "{what} cannot mix {shared} with {}, which is {}",
                describe(operand),
                operand.ty
            ))
            .with_hint("cast one to the other's type")
        }),
    };
    let mut shared = None;
    let mut undeclared = false;
    for operand in operands.iter().filter(|operand| operand.as_value().is_none()) {
        if operand.ty == Type::Unknown { undeclared = true } else { shared = Some(widen(shared, operand)?) }
    }
    if undeclared && shared.is_none() {
        return Ok(Type::Unknown);
    }
    let from_columns = shared.is_some();
    for (operand, value) in operands
        .iter()
        .filter(|operand| !is_pliant(operand))
        .filter_map(|operand| Some((operand, operand.as_value()?)))
    {
        let yields = shared.as_ref().is_some_and(|shared| {
            let may_yield = constants == Constants::Narrow
                || !shared.is_numeric() && !shared.has_date()
                || shared.is_decimal() && operand.ty == Type::Float;
            from_columns
                && may_yield
                && *shared != operand.ty
                && value.clone().coerce(&without_precision(shared)).is_ok()
        });
        shared = Some(if yields {
            without_precision(&shared.unwrap_or_default())
        } else {
            widen(shared, operand)?
        });
    }
    let firmest = || {
        operands
            .iter()
            .find(|operand| !operand.as_value().is_some_and(Value::is_null))
            .map(|operand| operand.ty.clone())
    };
    let shared = shared.or_else(firmest).unwrap_or(Type::String);
    // Text that spells a number may have more places than the column beside it.
    let spelled = operands.iter().any(|operand| matches!(operand.as_value(), Some(Value::String(_))));
    let shared = if spelled { without_precision(&shared) } else { shared };
    let named = operands
        .iter()
        .find(|operand| operand.as_column().is_some())
        .and_then(|operand| operand.as_column())
        .map(|column| column.name.clone());
    for operand in operands.iter_mut() {
        convert(operand, &shared).map_err(|error| match &named {
            Some(name) => error.context(format_args!("{what} with `{name}`")),
            None => error.context(what),
        })?;
    }
    Ok(if undeclared { Type::Unknown } else { shared })
}

/// Coerces a constant, or wraps anything else in a cast that the caller knows to be sound.
pub(super) fn convert(expr: &mut Expr, ty: &Type) -> Result<()> {
    match &mut expr.kind {
        ExprKind::Value(value) => {
            *value = take(value).coerce(ty)?;
            let own = matches!(value, Value::Decimal(_)) && *ty == Type::Decimal(None);
            expr.ty = if own { value.natural_type() } else { ty.clone() };
        }
        _ if expr.ty == *ty || expr.ty == Type::Unknown || (expr.ty.is_decimal() && ty.is_decimal()) => {}
        _ => wrap_in_cast(expr, ty),
    }
    Ok(())
}

pub(super) fn wrap_in_cast(expr: &mut Expr, ty: &Type) {
    *expr = Expr::typed(ExprKind::Cast(Box::new(take(expr)), ty.clone()), ty.clone());
}

/// Reads a JSON operand as the plain type of what it meets.
pub(super) fn unwrap_json(expr: &mut Expr, meets: &Type) {
    if expr.ty == Type::Json && expr.as_value().is_none() {
        match meets {
            Type::String | Type::Bool => wrap_in_cast(expr, meets),
            _ if meets.is_numeric() => wrap_in_cast(expr, &Type::Float),
            _ => {}
        }
    }
}

pub(super) fn expect(expr: &mut Expr, ty: &Type, place: &str) -> Result<()> {
    unwrap_json(expr, ty);
    if expr.as_value().is_some() {
        return convert(expr, ty).map_err(|error| error.context(place));
    }
    if expr.ty == *ty || expr.ty == Type::Unknown { Ok(()) } else { Err(wrong_type(expr, ty, place)) }
}

pub(super) fn numeric(expr: &mut Expr, place: &str) -> Result<()> {
    unwrap_json(expr, &Type::Float);
    match expr.as_value() {
        Some(Value::Null) if !expr.ty.is_numeric() => convert(expr, &Type::Int),
        Some(Value::String(_)) => convert(expr, &Type::Decimal(None)).map_err(|error| error.context(place)),
        _ if expr.ty.is_numeric() || expr.ty == Type::Unknown => Ok(()),
        _ if expr.ty.has_date() => {
            Err(wrong_type(expr, "a number", place).with_hint("move a date with `date_add` or an interval"))
        }
        _ => Err(wrong_type(expr, "a number", place)),
    }
}

pub(super) fn wrong_type(expr: &Expr, expected: impl std::fmt::Display, place: &str) -> Error {
    Error::query(format!("{place} takes {expected}, but {} is {}", describe(expr), expr.ty))
        .with_hint("cast it")
}
