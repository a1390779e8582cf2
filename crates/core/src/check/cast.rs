//! The conversions that mean the same on every backend.

use super::column::valid_precision;
use super::unify::{describe, wrap_in_cast};
use crate::query::{Expr, ExprKind};
use crate::{Error, Result, Type, Value};

fn is_portable(from: &Type, to: &Type) -> bool {
    match (from, to) {
        _ if from == to => true,
        (_, Type::Unknown) => false,
        (Type::Unknown, _) => to.is_comparable(),
        (Type::String, _) => to.is_comparable() && *to != Type::Binary,
        (Type::Json, _) => to.is_numeric() || matches!(to, Type::String | Type::Bool),
        (_, Type::String) => {
            from.is_decimal()
                || matches!(from, Type::Int | Type::Bool | Type::Date | Type::Uuid | Type::ObjectId)
        }
        (Type::Bool, Type::Int)
        | (Type::Int, Type::Bool)
        | (Type::NaiveDateTime | Type::UtcDateTime, Type::Time) => true,
        _ => (from.is_numeric() && to.is_numeric()) || (from.has_date() && to.has_date()),
    }
}

pub(super) fn explicit(mut operand: Expr, to: &Type) -> Result<Expr> {
    valid_precision(to)?;
    let folded = match operand.as_value() {
        _ if *to == Type::Unknown => None,
        // The cast stays, so that this NULL keeps its type beside other operands.
        Some(Value::Null) => {
            operand.ty = to.clone();
            wrap_in_cast(&mut operand, to);
            return Ok(operand);
        }
        Some(Value::String(text)) if to.is_decimal() => Value::parse(text, to).ok(),
        Some(Value::String(text)) => Some(Value::parse(text, to)?),
        Some(value @ (Value::Array(_) | Value::Struct(_))) => Some(value.clone().coerce(to)?),
        Some(Value::Json(_)) | None => None,
        Some(value) => value.clone().coerce(to).ok(),
    };
    if let Some(value) = folded {
        return Ok(Expr::typed(ExprKind::Value(value), to.clone()));
    }
    if !is_portable(&operand.ty, to) {
        let message = format!(
            "cannot cast {} from {} to {to}, since backends disagree on the result",
            describe(&operand),
            operand.ty
        );
        return Err(
            Error::query(message).with_hint("convert it in the application, or use a native fragment")
        );
    }
    if operand.ty != *to {
        wrap_in_cast(&mut operand, to);
    }
    Ok(operand)
}
