//! How each type is stored.
//!
//! Every value has exactly one stored form, so SQLite's own equality, grouping and indexes apply to it.

mod cells;
mod decimal;
mod decode;
mod rows;

use std::fmt::Write;

pub(crate) use cells::Cells;
use chrono::{NaiveDateTime, NaiveTime, Timelike};
pub(crate) use decimal::{is_native as is_native_decimal, sort_key as decimal_sort_key};
pub(crate) use decode::decode;
use quoin_core::stored::{MAX_JSON_DEPTH, json_too_deep};
use quoin_core::{Error, Result, Value};
pub(crate) use rows::{Columns, Rows};
use rusqlite::types::{Value as Owned, ValueRef as Stored};

/// SQLite would store NaN as NULL. As text it equals itself and sorts after every number, as in PostgreSQL.
const NAN: &str = "NaN";

/// A value in its stored form.
pub(crate) enum Encoded<'a> {
    Borrowed(Stored<'a>),
    Owned(Owned),
}

impl Encoded<'_> {
    pub(crate) fn as_stored(&self) -> Stored<'_> {
        match self {
            Self::Borrowed(stored) => *stored,
            Self::Owned(owned) => owned.into(),
        }
    }

    pub(crate) fn into_owned(self) -> Owned {
        match self {
            Self::Owned(owned) => owned,
            Self::Borrowed(stored) => to_owned(stored),
        }
    }
}

pub(crate) fn to_owned(stored: Stored<'_>) -> Owned {
    match stored {
        Stored::Null => Owned::Null,
        Stored::Integer(int) => Owned::Integer(int),
        Stored::Real(real) => Owned::Real(real),
        Stored::Text(text) => Owned::Text(String::from_utf8_lossy(text).into_owned()),
        Stored::Blob(bytes) => Owned::Blob(bytes.into()),
    }
}

pub(crate) fn encode(value: &Value) -> Result<Encoded<'_>> {
    let text = |text: String| Ok(Encoded::Owned(Owned::Text(text)));
    let borrowed = match value {
        Value::Null => Stored::Null,
        Value::Bool(value) => Stored::Integer((*value).into()),
        Value::Int(int) => Stored::Integer(*int),
        Value::Float(float) if float.is_nan() => NAN.into(),
        Value::Float(float) => Stored::Real(*float),
        Value::String(text) => text.as_str().into(),
        Value::Binary(bytes) => Stored::Blob(bytes),
        Value::Geography(shape) => shape.as_wkt().into(),
        Value::Decimal(number) => return Ok(Encoded::Owned(decimal::encode(number))),
        Value::Date(_) | Value::Uuid(_) | Value::ObjectId(_) => return text(value.to_string()),
        Value::Time(time) => return text(with_time(String::new(), *time)),
        Value::NaiveDateTime(moment) => return text(datetime(*moment)),
        Value::UtcDateTime(moment) => return text(datetime(moment.naive_utc())),
        Value::Json(_) | Value::Array(_) | Value::Struct(_) => return text(json(value)?),
        other => return Err(Error::invalid(format!("SQLite cannot store {}", other.describe()))),
    };
    Ok(Encoded::Borrowed(borrowed))
}

/// The form that SQLite's own `CURRENT_TIMESTAMP` has, with microseconds where there are any.
fn datetime(moment: NaiveDateTime) -> String {
    let mut text = String::with_capacity("2000-01-01 00:00:00.000000".len());
    let _ = write!(text, "{} ", moment.date());
    with_time(text, moment.time())
}

fn with_time(mut text: String, time: NaiveTime) -> String {
    let _ = write!(text, "{:02}:{:02}:{:02}", time.hour(), time.minute(), time.second());
    if let microseconds @ 1.. = time.nanosecond() / 1000 {
        let _ = write!(text, ".{microseconds:06}");
    }
    text
}

/// Arrays and structs are compared as text, so the two zeros need one spelling. `None` if nothing changes.
fn without_negative_zero(value: &Value) -> Option<Value> {
    let changes = |part: &Value| without_negative_zero(part).is_some();
    let fixed = |part: &Value| without_negative_zero(part).unwrap_or_else(|| part.clone());
    match value {
        Value::Float(float) if *float == 0.0 && float.is_sign_negative() => Some(Value::Float(0.0)),
        Value::Array(items) if items.iter().any(changes) => {
            Some(Value::Array(items.iter().map(fixed).collect()))
        }
        Value::Struct(fields) if fields.values().any(changes) => {
            Some(Value::Struct(fields.iter().map(|(name, part)| (name, fixed(part))).collect()))
        }
        _ => None,
    }
}

fn json(value: &Value) -> Result<String> {
    let text = serde_json::to_string(value).map_err(|error| Error::invalid(error.to_string()))?;
    if text.contains("-0.0")
        && let Some(unsigned) = without_negative_zero(value)
    {
        return json(&unsigned);
    }
    let could_be_deep = text.bytes().filter(|byte| matches!(byte, b'[' | b'{')).count() > MAX_JSON_DEPTH;
    if could_be_deep && serde_json::from_str::<serde_json::Value>(&text).is_err() {
        return Err(json_too_deep());
    }
    Ok(text)
}
