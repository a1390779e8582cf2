//! The binary wire format into values.

use std::borrow::Cow;

use bigdecimal::BigDecimal;
use bigdecimal::num_bigint::BigInt;
use chrono::{DateTime, Datelike, NaiveDate, NaiveDateTime, NaiveTime};
use quoin_core::{Error, Result, Value, ValueRef};
use sqlx::TypeInfo;
use sqlx::postgres::{PgTypeInfo, PgTypeKind};
use uuid::Uuid;

use super::{geography, oid};

/// From 1970 to PostgreSQL's epoch, 2000.
const EPOCH_MICROSECONDS: i64 = 946_684_800_000_000;
/// From the year 1 to PostgreSQL's epoch.
const EPOCH_DAYS: i32 = 730_120;

/// Decodes into the nearest variant.
#[inline]
pub(super) fn decode<'a>(mut bytes: &'a [u8], info: &PgTypeInfo) -> Result<ValueRef<'a>> {
    let input = &mut bytes;
    Ok(match info.oid().map_or(oid::UNSPECIFIED, |id| id.0) {
        oid::INT8 => ValueRef::Int(i64::from_be_bytes(take(input)?)),
        oid::TEXT | oid::VARCHAR | oid::NAME | oid::CHAR | oid::UNKNOWN => {
            ValueRef::String(text(bytes)?.into())
        }
        oid::INT4 => ValueRef::Int(i32::from_be_bytes(take(input)?).into()),
        oid::FLOAT8 => ValueRef::Float(f64::from_be_bytes(take(input)?)),
        oid::BOOL => ValueRef::Bool(take(input)? != [0]),
        oid::UUID => ValueRef::Uuid(Uuid::from_bytes(take(input)?)),
        oid::BYTEA => ValueRef::Binary(bytes.into()),
        oid::TIMESTAMPTZ => ValueRef::UtcDateTime(moment(take(input)?)?.and_utc()),
        oid::TIMESTAMP => ValueRef::NaiveDateTime(moment(take(input)?)?),
        id => return decode_rarer(bytes, id, info),
    })
}

fn decode_rarer<'a>(mut bytes: &'a [u8], id: u32, info: &PgTypeInfo) -> Result<ValueRef<'a>> {
    let input = &mut bytes;
    Ok(match id {
        oid::NUMERIC => ValueRef::Decimal(Cow::Owned(numeric(input)?)),
        oid::DATE => ValueRef::Date(date(take(input)?)?),
        oid::TIME => ValueRef::Time(time(take(input)?)?),
        oid::INT2 => ValueRef::Int(i16::from_be_bytes(take(input)?).into()),
        oid::OID => ValueRef::Int(u32::from_be_bytes(take(input)?).into()),
        oid::FLOAT4 => ValueRef::Float(widen(f32::from_be_bytes(take(input)?))),
        oid::BPCHAR => ValueRef::String(text(bytes)?.trim_end_matches(' ').into()),
        oid::JSONB => json(bytes.get(1..).unwrap_or_default())?.into(),
        oid::JSON => json(bytes)?.into(),
        oid::VOID => ValueRef::Null,
        // sqlx panics when asked the kind of a type that it has not looked up.
        _ if info.name() == "?" => return Err(unreadable(info)),
        _ => match (info.kind(), info.name().rsplit('.').next()) {
            (PgTypeKind::Array(element), _) => array(input, element)?.into(),
            (PgTypeKind::Domain(base), _) => decode(bytes, base)?,
            (PgTypeKind::Enum(_), _) | (_, Some("citext")) => ValueRef::String(text(bytes)?.into()),
            (_, Some("geography")) => Value::Geography(geography::from_ewkb(bytes)?).into(),
            _ => return Err(unreadable(info)),
        },
    })
}

fn unreadable(info: &PgTypeInfo) -> Error {
    Error::decode("a type that Quoin has", info.name().to_lowercase()).with_hint("cast it to text")
}

pub(super) fn take<const N: usize>(input: &mut &[u8]) -> Result<[u8; N]> {
    let (first, rest) = input.split_first_chunk().ok_or_else(cut_short)?;
    *input = rest;
    Ok(*first)
}

#[cold]
fn cut_short() -> Error {
    Error::decode("a whole value", "one that is cut short")
}

#[inline]
pub(super) fn text(bytes: &[u8]) -> Result<&str> {
    str::from_utf8(bytes).map_err(|_| Error::decode("text", "bytes that are not UTF-8"))
}

/// The float that a `real` prints as: 0.1, rather than 0.10000000149.
pub(super) fn widen(real: f32) -> f64 {
    format!("{real:e}").parse().unwrap_or(real.into())
}

pub(super) fn json(bytes: &[u8]) -> Result<Value> {
    match serde_json::from_slice(bytes).map_err(|error| Error::decode("JSON that can be read", error))? {
        serde_json::Value::Null => Ok(Value::Null),
        json => Ok(Value::Json(json)),
    }
}

#[cold]
fn outside_the_calendar() -> Error {
    Error::decode("a date in the years 1 to 9999", "one outside them, or infinity")
}

fn date(days: [u8; 4]) -> Result<NaiveDate> {
    let date =
        i32::from_be_bytes(days).checked_add(EPOCH_DAYS).and_then(NaiveDate::from_num_days_from_ce_opt);
    date.filter(|date| (1..=9999).contains(&date.year())).ok_or_else(outside_the_calendar)
}

fn moment(microseconds: [u8; 8]) -> Result<NaiveDateTime> {
    let moment = i64::from_be_bytes(microseconds).checked_add(EPOCH_MICROSECONDS);
    let moment = moment.and_then(DateTime::from_timestamp_micros).map(|moment| moment.naive_utc());
    moment.filter(|moment| (1..=9999).contains(&moment.year())).ok_or_else(outside_the_calendar)
}

fn time(microseconds: [u8; 8]) -> Result<NaiveTime> {
    let moment = DateTime::from_timestamp_micros(i64::from_be_bytes(microseconds));
    let time = moment.filter(|moment| moment.date_naive() == DateTime::UNIX_EPOCH.date_naive());
    time.map(|moment| moment.time()).ok_or_else(|| Error::decode("a time of day", "24:00:00"))
}

/// A `numeric` is digits in base 10,000, and the power of the first.
fn numeric(input: &mut &[u8]) -> Result<BigDecimal> {
    const POSITIVE: u16 = 0;
    const NEGATIVE: u16 = 0x4000;
    let count = u16::from_be_bytes(take(input)?);
    let weight = i16::from_be_bytes(take(input)?);
    let sign = u16::from_be_bytes(take(input)?);
    let scale = u16::from_be_bytes(take(input)?);
    if !matches!(sign, POSITIVE | NEGATIVE) {
        return Err(Error::decode("a decimal", "NaN or infinity"));
    }
    let mut digits = BigInt::ZERO;
    for _ in 0..count {
        digits = digits * 10_000_u32 + u16::from_be_bytes(take(input)?);
    }
    let digits = if sign == NEGATIVE { -digits } else { digits };
    Ok(BigDecimal::new(digits, (i64::from(count) - i64::from(weight) - 1) * 4).with_scale(scale.into()))
}

fn array(input: &mut &[u8], element: &PgTypeInfo) -> Result<Value> {
    let dimensions = u32::from_be_bytes(take(input)?);
    let _flags_and_element: [u8; 8] = take(input)?;
    let mut lengths = Vec::new();
    for _ in 0..dimensions {
        lengths.push(u32::from_be_bytes(take(input)?));
        let _first_index: [u8; 4] = take(input)?;
    }
    if lengths.is_empty() { Ok(Value::Array(Vec::new())) } else { slice(input, &lengths, element) }
}

fn slice(input: &mut &[u8], lengths: &[u32], element: &PgTypeInfo) -> Result<Value> {
    if let Some((length, inner)) = lengths.split_first() {
        return (0..*length).map(|_| slice(input, inner, element)).collect::<Result<_>>().map(Value::Array);
    }
    let Ok(length) = usize::try_from(i32::from_be_bytes(take(input)?)) else { return Ok(Value::Null) };
    decode(input.split_off(..length).ok_or_else(cut_short)?, element).map(ValueRef::into_owned)
}
