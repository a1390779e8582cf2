//! Conversions between types.

use bigdecimal::ToPrimitive;
use quoin_core::ddl::Conversion;
use quoin_core::{Result, Type, Value};
use rusqlite::Connection;
use serde_json::Value as Json;

use super::number::round;
use super::{Arguments, evaluation, strict};

pub(super) fn register(db: &Connection) -> rusqlite::Result<()> {
    strict(db, "cast", 3, |a| cast(a.value(0, &*a.ty(1)?)?, &*a.ty(2)?))?;
    strict(db, "convert", 4, |a| naming(a, 3, |a| Conversion::apply(a.value(0, &*a.ty(1)?)?, &*a.ty(2)?)))?;
    // Gives what another tool wrote the one form that Quoin stores, so that it compares correctly.
    strict(db, "read", 3, |a| naming(a, 2, |a| a.value(0, &*a.ty(1)?)))
}

/// Puts the argument at `place`, which names a column, before any error.
fn naming(
    a: &Arguments<'_>,
    place: usize,
    work: impl FnOnce(&Arguments<'_>) -> Result<Value>,
) -> Result<Value> {
    work(a).map_err(|error| error.context(a.text(place).unwrap_or_default()))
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
