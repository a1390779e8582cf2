//! Reading stored values, Quoin's own and those that other tools wrote.

use std::borrow::Cow;
use std::ops::Range;

use bigdecimal::ToPrimitive;
use chrono::{DateTime, Datelike, NaiveDate, NaiveDateTime, NaiveTime, Utc};
use quoin_core::uuid::Uuid;
use quoin_core::{Error, Result, Type, Value, ValueRef, canonical_decimal};
use rusqlite::types::ValueRef as Stored;

use super::decimal;

#[inline]
pub(crate) fn decode<'a>(stored: Stored<'a>, ty: &Type) -> Result<ValueRef<'a>> {
    Ok(match (stored, ty) {
        (Stored::Null, _) => ValueRef::Null,
        (Stored::Integer(int), Type::Int | Type::Unknown) => ValueRef::Int(int),
        (Stored::Real(real), Type::Float | Type::Unknown) => ValueRef::Float(real),
        (Stored::Text(bytes), Type::String | Type::Unknown) => ValueRef::String(Cow::Borrowed(text(bytes)?)),
        (Stored::Integer(int @ (0 | 1)), Type::Bool) => ValueRef::Bool(int == 1),
        (Stored::Blob(bytes), Type::Binary | Type::Unknown) | (Stored::Text(bytes), Type::Binary) => {
            ValueRef::Binary(Cow::Borrowed(bytes))
        }
        _ => convert(stored, ty).ok_or_else(|| mismatch(stored, ty))?.into(),
    })
}

fn text(bytes: &[u8]) -> Result<&str> {
    std::str::from_utf8(bytes).map_err(|_| Error::decode("text", "bytes that are not UTF-8"))
}

fn mismatch(stored: Stored<'_>, ty: &Type) -> Error {
    match decode(stored, &Type::Unknown) {
        Ok(found) => Error::decode(ty, found.into_owned().describe()),
        Err(error) => error,
    }
}

fn convert(stored: Stored<'_>, ty: &Type) -> Option<Value> {
    match (stored, ty) {
        (_, Type::Decimal(_) | Type::BigNumeric) => {
            decimal::decode(stored).map(|number| Value::Decimal(canonical_decimal(&number, ty)))
        }
        (Stored::Text(bytes), Type::Time) => {
            let text = text(bytes).ok()?;
            time(bytes).map(Value::Time).or_else(|| Value::parse(&to_microseconds(text), ty).ok())
        }
        (_, Type::Date) => {
            datetime(stored).filter(|at| at.time() == NaiveTime::MIN).map(|at| at.date().into())
        }
        (_, Type::NaiveDateTime) => datetime(stored).map(Value::NaiveDateTime),
        (_, Type::UtcDateTime) => datetime(stored).map(|moment| Value::UtcDateTime(moment.and_utc())),
        (Stored::Blob(bytes), Type::Uuid) => Uuid::from_slice(bytes).ok().map(Value::Uuid),
        (Stored::Text(_), Type::Bool | Type::Int) => None,
        (Stored::Text(bytes), _) => Value::parse(text(bytes).ok()?, ty).ok(),
        (Stored::Integer(int), Type::Int | Type::Float | Type::Json) => Value::Int(int).coerce(ty).ok(),
        (Stored::Real(real), Type::Int | Type::Json) => Value::Float(real).coerce(ty).ok(),
        _ => None,
    }
}

/// Reads each of the three forms that SQLite's date functions take: ISO text, Unix time and Julian days.
fn datetime(stored: Stored<'_>) -> Option<NaiveDateTime> {
    const UNIX_EPOCH_AS_JULIAN_DAY: f64 = 2_440_587.5;
    const JULIAN_DAYS: Range<f64> = 0.0..5_373_484.5;
    const MILLISECONDS_A_DAY: f64 = 86_400_000.0;
    let moment = match stored {
        Stored::Text(bytes) => match own_datetime(bytes) {
            Some(moment) => return Some(moment),
            None => Value::String(to_microseconds(text(bytes).ok()?)),
        },
        Stored::Integer(count) => unix_time(count, 0.0)?.into(),
        Stored::Real(count) if !JULIAN_DAYS.contains(&count) => {
            unix_time(count.floor().to_i64()?, count - count.floor())?.into()
        }
        Stored::Real(days) => {
            let milliseconds = ((days - UNIX_EPOCH_AS_JULIAN_DAY) * MILLISECONDS_A_DAY).round();
            DateTime::from_timestamp_millis(milliseconds.to_i64()?)?.into()
        }
        Stored::Null | Stored::Blob(_) => return None,
    };
    match moment.coerce(&Type::UtcDateTime) {
        Ok(Value::UtcDateTime(moment)) => Some(moment.naive_utc()),
        _ => None,
    }
}

/// Tools count seconds, milliseconds, microseconds or nanoseconds, which only a count's size tells apart. Each is
/// taken for the coarsest unit that puts it within 316 years of 1970, or at the turn of a far century, where
/// programs put "never".
fn unix_time(count: i64, fraction: f64) -> Option<DateTime<Utc>> {
    const NEAR_SECONDS: u64 = 10_000_000_000;
    let read = |per_second: i64| {
        let rest = (count.rem_euclid(per_second) as f64 + fraction) / per_second as f64;
        let microseconds = chrono::TimeDelta::microseconds((rest * 1e6).round().to_i64()?);
        let moment =
            DateTime::from_timestamp(count.div_euclid(per_second), 0)?.checked_add_signed(microseconds)?;
        let is_round = [0, 86_399].contains(&moment.timestamp().rem_euclid(86_400));
        let is_never = is_round
            && matches!(
                (moment.month(), moment.day(), moment.year() % 100),
                (1, 1, 0 | 1 | 99) | (12, 31, 0 | 99)
            );
        (moment.timestamp().unsigned_abs() < NEAR_SECONDS
            || (is_never && (1..=9999).contains(&moment.year())))
        .then_some(moment)
    };
    [1, 1_000, 1_000_000, 1_000_000_000].into_iter().find_map(read)
}

fn own_datetime(bytes: &[u8]) -> Option<NaiveDateTime> {
    let ([year @ .., b'-', m1, m2, b'-', d1, d2], rest) = bytes.split_first_chunk::<10>()? else {
        return None;
    };
    let date =
        NaiveDate::from_ymd_opt(number(year)?.try_into().ok()?, number(&[*m1, *m2])?, number(&[*d1, *d2])?)?;
    match rest {
        [] => Some(date.and_time(NaiveTime::MIN)),
        [b' ', clock @ ..] => Some(date.and_time(time(clock)?)),
        _ => None,
    }
}

fn time(bytes: &[u8]) -> Option<NaiveTime> {
    let [h1, h2, b':', m1, m2, b':', s1, s2, fraction @ ..] = bytes else { return None };
    let microseconds = match fraction {
        [] => 0,
        [b'.', digits @ ..] if digits.len() == 6 => number(digits)?,
        _ => return None,
    };
    NaiveTime::from_hms_micro_opt(
        number(&[*h1, *h2])?,
        number(&[*m1, *m2])?,
        number(&[*s1, *s2])?,
        microseconds,
    )
}

fn number(digits: &[u8]) -> Option<u32> {
    digits.iter().try_fold(0, |number, digit| Some(number * 10 + char::from(*digit).to_digit(10)?))
}

/// Other tools write nanoseconds.
fn to_microseconds(text: &str) -> String {
    let Some((whole, rest)) = text.split_once('.') else { return text.into() };
    let zone = rest.trim_start_matches(|c: char| c.is_ascii_digit());
    let fraction: String = rest.chars().take_while(char::is_ascii_digit).take(6).collect();
    format!("{whole}.{fraction}{zone}")
}
