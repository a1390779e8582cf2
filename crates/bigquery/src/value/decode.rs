//! The cells of a result, which all arrive as text.

use std::borrow::Cow;

use bigdecimal::{BigDecimal, RoundingMode, ToPrimitive};
use chrono::{DateTime, Utc};
use quoin_core::{Error, ErrorKind, Record, Result, Type, Value, ValueRef, canonical_decimal};
use serde_json::Value as Json;

use super::types::element_type;
use crate::api::FieldSchema;

/// Reads a cell of `field` as `ty`.
pub(crate) fn decode<'a>(cell: &'a Json, field: &FieldSchema, ty: &Type) -> Result<ValueRef<'a>> {
    if field.mode != "REPEATED" {
        return single(cell, field, ty);
    }
    let element =
        |item: &Json| Ok(single(&item["v"], field, ty.element().unwrap_or(&Type::Unknown))?.into_owned());
    let items = match cell {
        Json::Null => Vec::new(),
        Json::Array(items) => items.iter().map(element).collect::<Result<_>>()?,
        _ => return Err(Error::decode(ty, "a single value")),
    };
    Ok(Value::Array(items).into())
}

fn single<'a>(cell: &'a Json, field: &FieldSchema, ty: &Type) -> Result<ValueRef<'a>> {
    let text = match cell {
        Json::Null => return Ok(ValueRef::Null),
        Json::String(text) => text,
        _ => return structure(cell, field, ty).map(|fields| Value::Struct(fields).into()),
    };
    let stored = element_type(field);
    let ty = if *ty == Type::Unknown { &stored } else { ty };
    let unreadable = || Error::decode(ty, Value::from(text.as_str()).describe());
    let value = match &stored {
        Type::String if *ty == Type::String => return Ok(ValueRef::String(Cow::Borrowed(text))),
        Type::Unknown => {
            return Err(Error::decode("a type that Quoin has", format_args!("BigQuery's {}", field.native))
                .with_hint("leave the column out, or cast it to STRING in a fragment"));
        }
        Type::UtcDateTime => Value::UtcDateTime(timestamp(text).ok_or_else(unreadable)?),
        _ if stored.is_decimal() => Value::Decimal(text.parse().map_err(|_| unreadable())?),
        _ => Value::parse(text, &stored).map_err(|_| unreadable())?,
    };
    let value = match value {
        Value::Decimal(number) if ty.is_decimal() => Value::Decimal(canonical_decimal(&number, ty)),
        value if stored == *ty => value,
        value => value.coerce(ty).map_err(|error| error.with_kind(ErrorKind::Decode))?,
    };
    Ok(value.into())
}

fn structure(cell: &Json, field: &FieldSchema, ty: &Type) -> Result<Record> {
    let cells = cell["f"].as_array().filter(|cells| cells.len() == field.fields.len());
    let cells = cells.ok_or_else(|| Error::decode(ty, format_args!("BigQuery's {}", field.native)))?;
    let declared: &[_] = if let Type::Struct(fields) = ty { fields } else { &[] };
    let member = |(cell, member): (&Json, &FieldSchema)| {
        let declared = declared.iter().find(|declared| declared.name == member.name.as_str());
        let value = decode(&cell["v"], member, declared.map_or(&Type::Unknown, |declared| &declared.ty));
        let value = value.map_err(|error| error.context(format_args!("field `{}`", member.name)))?;
        Ok((member.name.clone(), value.into_owned()))
    };
    cells.iter().zip(&field.fields).map(member).collect()
}

/// Whole microseconds, or seconds with a point or an exponent. A float would lose the last digits.
fn timestamp(text: &str) -> Option<DateTime<Utc>> {
    let microseconds = text.parse().ok().or_else(|| {
        let seconds =
            text.parse::<BigDecimal>().ok().filter(|number| number.fractional_digit_count().abs() < 40)?;
        (seconds * BigDecimal::from(1_000_000)).with_scale_round(0, RoundingMode::HalfEven).to_i64()
    });
    DateTime::from_timestamp_micros(microseconds?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_timestamp_encodings_keep_every_microsecond() {
        for (text, microseconds) in [
            ("1704164645123456", 1_704_164_645_123_456),
            ("1.704164645123456E9", 1_704_164_645_123_456),
            ("253402300799.999999", 253_402_300_799_999_999),
            ("-1.0E-6", -1),
        ] {
            assert_eq!(timestamp(text).unwrap().timestamp_micros(), microseconds);
        }
        assert_eq!(timestamp("1e999999999999"), None);
    }
}
