//! The plain text form of each value, which parses back to the same value.

use std::fmt;

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use chrono::{DateTime, NaiveDate, NaiveDateTime, NaiveTime, SecondsFormat, Utc};

use super::coerce::mismatch;
use super::{Value, decimal_text};
use crate::{Error, Result, Type};

/// Longer than any decimal that fits. Reading digits takes time in the square of their number.
const LONGEST_DECIMAL: usize = 4096;

impl Value {
    /// Reads the form that `Display` writes: ISO 8601 times, base64 bytes, JSON for nested types.
    pub fn parse(text: &str, ty: &Type) -> Result<Self> {
        let parsed = match ty {
            Type::Unknown | Type::String => return Ok(text.into()),
            Type::Bool => text.to_ascii_lowercase().parse().ok().map(Self::Bool),
            Type::Int => text.parse().ok().map(Self::Int),
            Type::Float => float(text).map(Self::Float),
            Type::Decimal(_) | Type::BigNumeric if text.len() > LONGEST_DECIMAL => None,
            Type::Decimal(_) | Type::BigNumeric => {
                text.parse().ok().filter(|_| !text.contains('_')).map(Self::Decimal)
            }
            Type::Date => date(text).map(Self::Date),
            Type::Time => time(text).map(Self::Time),
            Type::NaiveDateTime => naive_datetime(text).map(Self::NaiveDateTime),
            Type::UtcDateTime => utc_datetime(text).map(Self::UtcDateTime),
            Type::Binary => BASE64.decode(text).ok().map(Self::Binary),
            Type::Uuid => text.parse().ok().map(Self::Uuid),
            Type::ObjectId => text.parse().ok().map(Self::ObjectId),
            Type::Geography => Some(Self::Geography(text.parse()?)),
            Type::Json | Type::Array(_) | Type::Struct(_) => {
                let json = serde_json::from_str(text);
                Some(Self::Json(
                    json.map_err(|error| Error::invalid(format!("expected {ty} as JSON: {error}")))?,
                ))
            }
        };
        parsed.ok_or_else(|| mismatch(&text.into(), ty))?.coerce(ty)
    }
}

fn float(text: &str) -> Option<f64> {
    let number: f64 = text.parse().ok()?;
    let has_magnitude = text.split(['e', 'E']).next()?.contains(|c| matches!(c, '1'..='9'));
    // Digits that come to infinity or to zero are out of range.
    (!has_magnitude || (number.is_finite() && number != 0.0)).then_some(number)
}

fn date(text: &str) -> Option<NaiveDate> {
    // Four digits first, or `03-04-05` would be read as the year 3.
    NaiveDate::parse_from_str(text, "%Y-%m-%d").ok().filter(|_| text.find('-') == Some(4))
}

fn time(text: &str) -> Option<NaiveTime> {
    let past_microseconds = text.split_once('.').and_then(|(_, fraction)| fraction.get(6..)).unwrap_or("");
    let parsed =
        ["%H:%M:%S%.f", "%H:%M"].iter().find_map(|format| NaiveTime::parse_from_str(text, format).ok());
    parsed.filter(|_| past_microseconds.bytes().all(|digit| digit == b'0'))
}

fn naive_datetime(text: &str) -> Option<NaiveDateTime> {
    match text.split_once(['T', 't', ' ']) {
        Some((day, clock)) => Some(date(day)?.and_time(time(clock)?)),
        None => Some(date(text)?.and_time(NaiveTime::MIN)),
    }
}

/// A time with no offset is in UTC.
fn utc_datetime(text: &str) -> Option<DateTime<Utc>> {
    const DATE_LENGTH: usize = "2000-01-01".len();
    let text = ["Z", "z", " UTC"].iter().find_map(|zone| text.strip_suffix(zone)).unwrap_or(text);
    let Some(sign) = text.rfind(['+', '-']).filter(|&at| at > DATE_LENGTH) else {
        return naive_datetime(text).map(|naive| naive.and_utc());
    };
    let (local, offset) = text.split_at(sign);
    let offset = *DateTime::parse_from_str(&format!("2000-01-01 00:00 {offset}"), "%F %R %#z").ok()?.offset();
    Some(naive_datetime(local.trim_end())?.and_local_timezone(offset).single()?.to_utc())
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Null => f.write_str("NULL"),
            Self::Bool(value) => value.fmt(f),
            Self::Int(value) => value.fmt(f),
            Self::Float(value) if value.is_infinite() => {
                f.write_str(if *value > 0.0 { "Infinity" } else { "-Infinity" })
            }
            Self::Float(value) => write!(f, "{value:?}"),
            Self::Decimal(value) => f.write_str(&decimal_text(value)),
            Self::String(value) => f.write_str(value),
            Self::Binary(value) => f.write_str(&BASE64.encode(value)),
            Self::Date(value) => value.fmt(f),
            Self::Time(value) => value.fmt(f),
            Self::NaiveDateTime(value) => write!(f, "{}T{}", value.date(), value.time()),
            Self::UtcDateTime(value) => f.write_str(&value.to_rfc3339_opts(SecondsFormat::AutoSi, true)),
            Self::Uuid(value) => value.fmt(f),
            Self::ObjectId(value) => value.fmt(f),
            Self::Geography(value) => value.fmt(f),
            Self::Json(_) | Self::Array(_) | Self::Struct(_) => {
                f.write_str(&serde_json::to_string(self).map_err(|_| fmt::Error)?)
            }
        }
    }
}
