//! The changes of a column's type that lose nothing. Every backend follows this one table.

use bigdecimal::ToPrimitive;

use super::Column;
use crate::query::{Expr, ExprKind, Function};
use crate::{Error, ErrorKind, Result, Type, Value};

/// What each stored value must pass before its column takes another type.
///
/// ```
/// use quoin_core::Type;
/// use quoin_core::ddl::Conversion;
///
/// assert_eq!(Conversion::between(&Type::Int, &Type::Bool)?, Conversion::RoundTrip);
/// assert!(Conversion::apply(7.into(), &Type::Bool).is_err());
/// assert!(Conversion::between(&Type::UtcDateTime, &Type::Time).is_err());
/// # Ok::<(), quoin_core::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Conversion {
    /// Nothing, since the new type holds every value of the old.
    Exact,
    /// Converting it back gives the same value.
    RoundTrip,
    /// The text spells a value of the new type. A number has no plus sign and no leading zero, and is not rounded.
    Spelling,
    /// The JSON value is of the new type's sort: a string, a boolean, or a number that is not rounded.
    JsonSort,
    /// The old type is unknown, so each value is judged by the type that it has.
    ByValue,
}

impl Conversion {
    /// The conversion from one type to another, or the refusal of one that would lose something.
    pub fn between(from: &Type, to: &Type) -> Result<Self> {
        use Type::*;
        let refusal = |why: &str| {
            Err(Error::query(format!("{from} cannot change to {to}, since {why}"))
                .with_hint("add a new column, fill it with a backfill, and remove the old one"))
        };
        Ok(match (from, to) {
            _ if from == to => Self::Exact,
            (_, Unknown) => return refusal("a column needs a type"),
            (Unknown, _) if to.is_comparable() => Self::ByValue,
            (String, _) if to.is_comparable() && *to != Binary => Self::Spelling,
            (Json, String | Bool | Int | Float | Decimal(_) | BigNumeric) => Self::JsonSort,
            (Int | Decimal(_) | BigNumeric | Bool | Date | Uuid | ObjectId, String)
            | (Bool, Int)
            | (Int | Decimal(_) | BigNumeric, Decimal(None) | BigNumeric)
            | (Date | NaiveDateTime | UtcDateTime, NaiveDateTime | UtcDateTime) => Self::Exact,
            (Decimal(Some(old)), Decimal(Some(new)))
                if new.scale >= old.scale
                    && new.digits.saturating_sub(new.scale) >= old.digits.saturating_sub(old.scale) =>
            {
                Self::Exact
            }
            (Int, Bool) | (NaiveDateTime | UtcDateTime, Date) => Self::RoundTrip,
            _ if from.is_numeric() && to.is_numeric() => Self::RoundTrip,
            (Date | NaiveDateTime | UtcDateTime, Time) => return refusal("that drops the date"),
            _ => return refusal("backends disagree on the result"),
        })
    }

    /// Converts one stored value, or fails with `Evaluation` if it would not survive.
    pub fn apply(value: Value, to: &Type) -> Result<Value> {
        let from = value.natural_type();
        let lost = || {
            Error::new(ErrorKind::Evaluation, format!("{} would not survive as {to}", value.describe()))
                .with_hint("round or correct the stored values first")
        };
        if matches!(value, Value::Null | Value::Json(serde_json::Value::Null)) {
            return Ok(Value::Null);
        }
        let converted = match (Self::between(&from, to)?, &value) {
            (Self::Spelling, Value::String(text)) => spelled(text, to),
            (Self::JsonSort, Value::Json(json)) => {
                let plain = Value::from_json(json.clone());
                let sort = plain.natural_type();
                if sort == *to || (sort.is_numeric() && to.is_numeric()) {
                    Self::apply(plain, to).ok()
                } else {
                    None
                }
            }
            (Self::RoundTrip, _) => cast(&value, to).filter(|new| cast(new, &from).as_ref() == Some(&value)),
            _ => cast(&value, to),
        };
        converted.ok_or_else(lost)
    }

    /// The default of `column` once that is of type `to`. It converts as a stored value does.
    pub fn default_of(column: &Column, to: &Type) -> Result<Option<Expr>> {
        let Some(default) = &column.default else { return Ok(None) };
        let restate = "state the new `default` in the same change";
        if let Some(value) = default.as_value() {
            let converted = Self::apply(value.clone(), to)
                .map_err(|error| error.context("the default").with_hint(restate))?;
            return Ok(Some(Expr::typed(ExprKind::Value(converted), to.clone())));
        }
        if Self::between(&column.ty, to)? != Self::Exact {
            let message = format!("the default is computed, so it cannot be shown to survive as {to}");
            return Err(Error::query(message).with_hint(restate));
        }
        let is_now = |expr: &Expr| matches!(expr.kind(), ExprKind::Call(Function::Now, _));
        let source = match default.kind() {
            ExprKind::Cast(now, Type::NaiveDateTime) if is_now(now) => {
                Expr::typed(now.kind().clone(), Type::UtcDateTime)
            }
            kind => Expr::typed(kind.clone(), column.ty.clone()),
        };
        Ok(Some(if source.ty() == to {
            source
        } else {
            Expr::typed(ExprKind::Cast(Box::new(source), to.clone()), to.clone())
        }))
    }
}

fn spelled(text: &str, to: &Type) -> Option<Value> {
    let value = Value::parse(text, to).ok()?;
    if !to.is_numeric() {
        return Some(value);
    }
    // A postcode or a phone number would lose these.
    if matches!(text.trim_start_matches('-').as_bytes(), [b'+', ..] | [b'0', b'0'..=b'9', ..]) {
        return None;
    }
    match (&value, Value::parse(text, &Type::BigNumeric)) {
        (Value::Float(_), Ok(digits)) => Conversion::apply(digits, to).ok(),
        _ => Some(value),
    }
}

fn cast(value: &Value, to: &Type) -> Option<Value> {
    match (value, to) {
        (_, Type::String) => Some(value.to_string().into()),
        (Value::Bool(flag), Type::Int) => Some(i64::from(*flag).into()),
        (Value::Int(int), Type::Bool) => Some((*int != 0).into()),
        // Past 2^53 a float's shortest spelling is not its value.
        (Value::Float(float), Type::Int) => float.to_i64().map(Value::Int),
        _ => value.clone().coerce(to).ok(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn converted(from: &str, text: &str, to: &str) -> Result<String> {
        Conversion::apply(Value::parse(text, &from.parse()?)?, &to.parse()?).map(|value| value.to_string())
    }

    #[test]
    fn a_value_that_survives_converts() {
        for (from, text, to, expected) in [
            ("int", "1", "bool", "true"),
            ("float", "4611686018427387904", "int", "4611686018427387904"),
            ("decimal", "0.1", "float", "0.1"),
            ("string", "-0.50", "decimal", "-0.5"),
            ("string", "NaN", "float", "NaN"),
            ("utc_datetime", "2026-01-31T00:00:00Z", "date", "2026-01-31"),
            ("json", "3.0", "int", "3"),
            ("json", "\"a\"", "string", "a"),
        ] {
            assert_eq!(converted(from, text, to).unwrap(), expected, "{from} {text} to {to}");
        }
    }

    #[test]
    fn a_value_that_would_change_is_refused() {
        for (from, text, to) in [
            ("int", "7", "bool"),
            ("int", "9007199254740993", "float"),
            ("float", "1.5", "int"),
            ("decimal", "0.12345678901234567891", "float"),
            ("decimal", "1.25", "decimal(3,1)"),
            ("string", "007", "int"),
            ("string", "+47", "decimal"),
            ("string", "0.12345678901234567891", "float"),
            ("naive_datetime", "2026-01-31T00:00:01", "date"),
            ("utc_datetime", "1970-01-01T10:00:00Z", "time"),
            ("json", "1", "string"),
            ("json", "\"1\"", "int"),
        ] {
            assert!(converted(from, text, to).is_err(), "{from} {text} became {to}");
        }
    }
}
