//! Fitting a value to a type, exactly or not at all.

use bigdecimal::{BigDecimal, ToPrimitive};
use chrono::{Datelike, NaiveDateTime, NaiveTime, Timelike};
use serde_json::Value as Json;

use super::{Value, canonical_decimal, decimal};
use crate::{Error, Field, Record, Result, Type, did_you_mean};

impl Value {
    /// Converts to `ty` where nothing is lost, and fails with `Invalid` otherwise.
    ///
    /// Text is read as a scalar's [text form](Self::parse), and JSON as the plain value that it spells. A
    /// struct gets every declared field, in order. Clock readings drop what is finer than a microsecond,
    /// and a bare JSON `null` is NULL.
    #[inline]
    pub fn coerce(self, ty: &Type) -> Result<Self> {
        if self.is_plainly(ty) { Ok(self) } else { self.convert(ty) }
    }

    /// Whether it is NULL, or of a type that holds every value of its variant, so that it needs no coercion.
    #[doc(hidden)]
    #[inline]
    pub fn is_plainly(&self, ty: &Type) -> bool {
        matches!(
            (self, ty),
            (Self::Null, _)
                | (Self::Bool(_), Type::Bool)
                | (Self::Int(_), Type::Int)
                | (Self::Float(_), Type::Float)
                | (Self::String(_), Type::String)
                | (Self::Binary(_), Type::Binary)
                | (Self::Uuid(_), Type::Uuid)
                | (Self::ObjectId(_), Type::ObjectId)
                | (Self::Geography(_), Type::Geography)
        )
    }

    fn convert(self, ty: &Type) -> Result<Self> {
        let exact = match (self, ty) {
            (Self::Json(Json::Null), _) => Self::Null,
            (value @ Self::Json(_), Type::Json) | (value, Type::Unknown) => value,
            (Self::Decimal(number), _) if decimal::is_small_and_canonical(&number, ty) => {
                Self::Decimal(number)
            }
            (value, Type::Json) => Self::Json(value.to_json()),
            (Self::Json(Json::Array(items)), Type::Array(_)) => {
                return Self::Array(items.into_iter().map(Self::Json).collect()).coerce(ty);
            }
            (Self::Json(Json::Object(fields)), Type::Struct(declared)) => structure(
                fields.into_iter().map(|(name, value)| (name, Self::Json(value))).collect(),
                declared,
            )?,
            (Self::Json(json), _) => return Self::from_json(json).coerce(ty),
            (Self::Array(items), Type::Array(element)) => {
                let fit = |(at, item): (usize, Self)| {
                    item.coerce(element).map_err(|error| error.context(format_args!("element {at}")))
                };
                Self::Array(items.into_iter().enumerate().map(fit).collect::<Result<_>>()?)
            }
            (Self::Struct(fields), Type::Struct(declared)) => structure(fields, declared)?,
            (Self::String(text), _) if !matches!(ty, Type::Array(_) | Type::Struct(_)) => {
                return Self::parse(&text, ty);
            }
            (value @ (Self::Uuid(_) | Self::ObjectId(_)), Type::String) => Self::String(value.to_string()),
            (value, _) if ty.is_numeric() => number(&value, ty).ok_or_else(|| mismatch(&value, ty))?,
            (value, _) => temporal(&value, ty).ok_or_else(|| mismatch(&value, ty))?,
        };
        Ok(exact)
    }
}

pub(super) fn mismatch(value: &Value, ty: &Type) -> Error {
    let error = Error::invalid(format!("expected {ty}, found {}", value.describe()));
    let text = matches!(value, Value::String(_));
    match ty {
        Type::Date if text => error.with_hint("write it as 2026-01-31"),
        Type::Time if text => error.with_hint("write it as 13:45:00, to the microsecond at most"),
        Type::NaiveDateTime if text => {
            error.with_hint("write it as 2026-01-31T13:45:00, to the microsecond at most")
        }
        Type::UtcDateTime if text => {
            error.with_hint("write it as 2026-01-31T13:45:00Z, to the microsecond at most")
        }
        Type::Binary if text => error.with_hint("write it in base64"),
        _ if ty.is_numeric() && value.natural_type().is_numeric() => {
            error.with_hint("it does not fit, and is never rounded: round it first, or widen the column")
        }
        _ if ty.has_date() && value.natural_type() == *ty => {
            error.with_hint("the years run from 1 to 9999, with no leap seconds")
        }
        _ => error,
    }
}

fn structure(mut given: Record, declared: &[Field]) -> Result<Value> {
    let mut fields = Record::with_capacity(declared.len());
    for Field { name, ty, .. } in declared {
        let value = given.remove(name).unwrap_or_default();
        fields.push(name, value.coerce(ty).map_err(|error| error.context(format_args!("field `{name}`")))?);
    }
    match given.names().next() {
        None => Ok(Value::Struct(fields)),
        Some(extra) => Err(Error::invalid(format!("the struct has no field `{extra}`"))
            .with_hint(did_you_mean(extra, declared.iter().map(|field| &field.name)))),
    }
}

fn number(value: &Value, ty: &Type) -> Option<Value> {
    let exact: BigDecimal = match value {
        Value::Int(int) => (*int).into(),
        // The shortest digits that read back as this float are the ones its writer meant.
        Value::Float(float) => format!("{float:e}").parse().ok()?,
        Value::Decimal(number) => number.clone(),
        _ => return None,
    };
    if !decimal::fits(&exact, ty) {
        return None;
    }
    match ty {
        Type::Int => {
            // Zero fits with any exponent, and `is_integer` would raise ten to it.
            let exact = exact.normalized();
            exact.is_integer().then(|| exact.to_i64().map(Value::Int))?
        }
        Type::Float => {
            let float: f64 = exact.to_scientific_notation().parse().ok()?;
            // A fraction takes the nearest float, as any float literal does. An int must survive whole.
            let whole = match value {
                Value::Int(int) => float.to_i128() == Some(i128::from(*int)),
                _ => float.is_finite(),
            };
            whole.then_some(Value::Float(float))
        }
        _ => Some(Value::Decimal(canonical_decimal(&exact, ty))),
    }
}

fn temporal(value: &Value, ty: &Type) -> Option<Value> {
    let moment = match (value, ty) {
        (Value::Time(time), Type::Time) => return microseconds(*time).map(Value::Time),
        (Value::Date(date), _) => date.and_time(NaiveTime::MIN),
        (Value::NaiveDateTime(moment), _) => *moment,
        (Value::UtcDateTime(moment), _) => moment.naive_utc(),
        _ => return None,
    };
    let moment = NaiveDateTime::new(moment.date(), microseconds(moment.time())?);
    match ty {
        _ if !(1..=9999).contains(&moment.year()) => None,
        Type::Date if moment.time() == NaiveTime::MIN => Some(Value::Date(moment.date())),
        Type::NaiveDateTime => Some(Value::NaiveDateTime(moment)),
        Type::UtcDateTime => Some(Value::UtcDateTime(moment.and_utc())),
        _ => None,
    }
}

/// `None` for a leap second, which no backend stores.
fn microseconds(time: NaiveTime) -> Option<NaiveTime> {
    time.with_nanosecond(time.nanosecond() / 1000 * 1000).filter(|time| time.nanosecond() < 1_000_000_000)
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn coerced(value: impl Into<Value>, ty: &str) -> Result<String> {
        value.into().coerce(&ty.parse()?).map(|value| value.to_string())
    }

    #[test]
    fn exact_conversions_pass() {
        assert_eq!(coerced(1.5, "decimal(5,2)").unwrap(), "1.50");
        assert_eq!(coerced("1200.00", "decimal").unwrap(), "1200");
        assert_eq!(coerced(0, "decimal(2,2)").unwrap(), "0.00");
        assert_eq!(coerced(3.0, "int").unwrap(), "3");
        assert_eq!(coerced("0e-4000000000".parse::<BigDecimal>().unwrap(), "int").unwrap(), "0");
        assert_eq!(coerced("2026-01-31 13:45:00+02", "timestamp").unwrap(), "2026-01-31T11:45:00Z");
        assert_eq!(coerced("point (1.0 2)", "geography").unwrap(), "POINT(1 2)");
        assert_eq!(coerced("{}", "json").unwrap(), "\"{}\"");
        assert_eq!(
            coerced(json!([{"b": "1.5"}]), "array<struct<z int, b decimal>>").unwrap(),
            r#"[{"z":null,"b":"1.5"}]"#
        );
    }

    #[test]
    fn nothing_is_rounded_or_dropped() {
        for (value, ty) in [
            (Value::from(1.005), "decimal(5,2)"),
            (1000.into(), "decimal(5,2)"),
            (1.5.into(), "int"),
            (i64::MAX.into(), "float"),
            (f64::NAN.into(), "decimal"),
            ("1e999999999999".into(), "decimal"),
            ("1e999".into(), "float"),
            ("1e-999".into(), "float"),
            (7.into(), "string"),
            ("03-04-05".into(), "date"),
            ("12:00:00.0000001".into(), "time"),
            ("23:59:60".into(), "time"),
            ("POINT(200 0)".into(), "geography"),
            ("POINT(1 2) and more".into(), "geography"),
            (json!({"a": 1, "b": 2}).into(), "struct<a int>"),
        ] {
            assert!(coerced(value.clone(), ty).is_err(), "{value:?} became {ty}");
        }
    }
}
