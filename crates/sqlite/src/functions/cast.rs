//! Conversions between types.

use bigdecimal::ToPrimitive;
use quoin_core::{Result, Type, Value};
use rusqlite::Connection;
use serde_json::Value as Json;

use super::number::round;
use super::{evaluation, strict};

pub(super) fn register(db: &Connection) -> rusqlite::Result<()> {
    strict(db, "cast", 3, |a| cast(a.value(0, &*a.ty(1)?)?, &*a.ty(2)?))?;
    strict(db, "convert", 3, |a| convert(a.value(0, &*a.ty(1)?)?, &*a.ty(1)?, &*a.ty(2)?))?;
    // Gives what another tool wrote the one form that Quoin stores, so that it compares correctly.
    strict(db, "read", 2, |a| a.value(0, &*a.ty(1)?))
}

fn cast(value: Value, to: &Type) -> Result<Value> {
    match (value, to) {
        (Value::Null, _) => Ok(Value::Null),
        (Value::Json(json), _) if to.is_comparable() => from_json(json, to),
        (Value::String(text), _) if to.is_decimal() => cast(Value::parse(&text, &Type::BigNumeric)?, to),
        (Value::String(text), _) => Value::parse(&text, to),
        (value, Type::String) => Ok(Value::String(value.to_string())),
        (Value::Int(int), Type::Float) => Ok(int.to_f64().into()),
        (Value::Int(int), Type::Bool) => Ok(Value::Bool(int != 0)),
        (Value::Bool(value), Type::Int) => Ok(Value::Int(value.into())),
        (value @ (Value::Float(_) | Value::Decimal(_)), Type::Int) => rounded(value, 0, to),
        (value @ (Value::Float(_) | Value::Decimal(_)), Type::Decimal(Some(precision))) => {
            rounded(value, precision.scale, to)
        }
        (Value::UtcDateTime(moment), _) if *to != Type::Json => cast(moment.naive_utc().into(), to),
        (Value::NaiveDateTime(moment), Type::Date) => Ok(moment.date().into()),
        (Value::NaiveDateTime(moment), Type::Time) => Ok(moment.time().into()),
        (Value::Date(_), Type::Time) => Ok(chrono::NaiveTime::MIN.into()),
        (value, _) => value.coerce(to),
    }
}

fn rounded(value: Value, places: u16, to: &Type) -> Result<Value> {
    // Past 2^53 a float is whole, and its shortest spelling is not its value.
    if let (Value::Float(float), Type::Int) = (&value, to)
        && let Some(int) = float.round().to_i64()
    {
        return Ok(Value::Int(int));
    }
    let out_of_range = |_| evaluation(format!("{} is out of range for {to}", value.describe()));
    match value.clone().coerce(&Type::BigNumeric).map_err(out_of_range)? {
        Value::Decimal(number) => {
            Value::Decimal(round(&number, places.into())).coerce(to).map_err(out_of_range)
        }
        other => Ok(other),
    }
}

fn from_json(json: Json, to: &Type) -> Result<Value> {
    match (Value::from_json(json), to) {
        (value @ Value::Bool(_), Type::Bool | Type::String) | (value @ Value::String(_), Type::String) => {
            cast(value, to)
        }
        (number @ (Value::Int(_) | Value::Float(_) | Value::Decimal(_)), _) => match to {
            Type::Int => match number.coerce(&Type::BigNumeric)? {
                Value::Decimal(number) if number.is_integer() => cast(number.into(), to),
                _ => Ok(Value::Null),
            },
            Type::String => cast(number.coerce(&Type::BigNumeric)?, to),
            _ if to.is_numeric() => cast(number, to),
            _ => Ok(Value::Null),
        },
        _ => Ok(Value::Null),
    }
}

/// A cast for changing a column's type, which fails where it would lose anything.
fn convert(value: Value, from: &Type, to: &Type) -> Result<Value> {
    let converted = cast(value.clone(), to)?;
    let kept = match (from, to) {
        (Type::String, _) if to.is_decimal() => Value::parse(&value.to_string(), to).is_ok(),
        (Type::Json, _) if to.is_numeric() => value.clone().coerce(to).is_ok_and(|exact| exact == converted),
        (Type::Json, _) => !converted.is_null() || value.is_null(),
        _ if (from.is_numeric() || from.has_date()) && !matches!(to, Type::String | Type::Json) => {
            cast(converted.clone(), from).is_ok_and(|back| back == value)
        }
        _ => true,
    };
    if kept {
        return Ok(converted);
    }
    Err(evaluation(format!("{} would not survive as {to}", value.describe()))
        .with_hint("round or correct the stored values first"))
}
