//! Values into BSON.

use bigdecimal::BigDecimal;
use chrono::{NaiveDateTime, NaiveTime, Timelike};
use mongodb::bson::raw::CStr;
use mongodb::bson::spec::BinarySubtype;
use mongodb::bson::{Binary, Bson, DateTime, Decimal128, Document, RawBson, RawDocumentBuf, oid};
use quoin_core::{Error, Result, Type, Value, decimal_text};
use serde_json::Value as Json;

use super::geography;
use crate::error::{malformed, unsupported};
use crate::names;

/// How deeply MongoDB lets a document nest.
const MAX_NESTING: usize = 100;

pub(crate) fn encode(value: &Value) -> Result<Bson> {
    nested(value, 1)
}

/// Encodes a value of type `ty`, which tells the keys of its structs.
pub(crate) fn encode_as(value: &Value, ty: &Type) -> Result<Bson> {
    let has_key = |ty: &Type| matches!(ty, Type::Struct(fields) if fields.iter().any(|field| field.key));
    encode(value).map(|encoded| if ty.contains(&has_key) { with_keys_as_id(encoded, ty) } else { encoded })
}

fn with_keys_as_id(encoded: Bson, ty: &Type) -> Bson {
    match (encoded, ty) {
        (Bson::Array(items), Type::Array(element)) => {
            items.into_iter().map(|item| with_keys_as_id(item, element)).collect()
        }
        (Bson::Document(members), Type::Struct(fields)) => {
            let stored = |(name, value): (String, Bson)| match fields.iter().find(|it| it.name == *name) {
                Some(field) => (names::embedded(field).to_owned(), with_keys_as_id(value, &field.ty)),
                None => (name, value),
            };
            Bson::Document(members.into_iter().map(stored).collect())
        }
        (other, _) => other,
    }
}

/// Adds a field to a document, with no allocation for the commonest types.
pub(crate) fn append(document: &mut RawDocumentBuf, field: &CStr, value: &Value, ty: &Type) -> Result<()> {
    match value {
        Value::Int(number) => document.append(field, *number),
        Value::String(text) => document.append(field, text.as_str()),
        other => document.append(field, RawBson::try_from(encode_as(other, ty)?).map_err(malformed)?),
    }
    Ok(())
}

fn nested(value: &Value, depth: usize) -> Result<Bson> {
    Ok(match value {
        Value::Null => Bson::Null,
        Value::Bool(value) => Bson::Boolean(*value),
        Value::Int(number) => Bson::Int64(*number),
        Value::Float(number) => Bson::Double(*number),
        Value::Decimal(number) => decimal(number)?,
        Value::String(text) => text.into(),
        Value::Binary(bytes) => Binary { subtype: BinarySubtype::Generic, bytes: bytes.clone() }.into(),
        Value::Date(date) => instant(date.and_time(NaiveTime::MIN)),
        Value::Time(time) => {
            let micros = time.nanosecond() / 1000;
            format!("{:02}:{:02}:{:02}.{micros:06}", time.hour(), time.minute(), time.second()).into()
        }
        Value::NaiveDateTime(moment) => instant(*moment),
        Value::UtcDateTime(moment) => instant(moment.naive_utc()),
        Value::Uuid(id) => Binary { subtype: BinarySubtype::Uuid, bytes: id.as_bytes().to_vec() }.into(),
        Value::ObjectId(id) => oid::ObjectId::from_bytes(id.bytes()).into(),
        Value::Json(value) => json(value, depth)?,
        Value::Geography(shape) => geography::to_geojson(shape)?.into(),
        Value::Array(items) => array(items, depth, nested)?,
        Value::Struct(fields) => {
            document(fields.iter().map(|(name, value)| (&**name, value)), depth, nested)?
        }
        other => return Err(unsupported(other.describe(), "store it as another type")),
    })
}

fn json(value: &Json, depth: usize) -> Result<Bson> {
    Ok(match value {
        Json::Array(items) => array(items, depth, json)?,
        Json::Object(members) => document(members.iter().map(|(name, value)| (&**name, value)), depth, json)?,
        scalar => nested(&Value::from_json(scalar.clone()), depth)?,
    })
}

fn array<T>(items: &[T], depth: usize, each: fn(&T, usize) -> Result<Bson>) -> Result<Bson> {
    let depth = deeper(depth)?;
    items.iter().map(|item| each(item, depth)).collect::<Result<_>>().map(Bson::Array)
}

fn document<'a, T: 'a>(
    fields: impl Iterator<Item = (&'a str, &'a T)>,
    depth: usize,
    each: fn(&T, usize) -> Result<Bson>,
) -> Result<Bson> {
    let (depth, mut document) = (deeper(depth)?, Document::new());
    for (name, value) in fields {
        if name.contains('\0') {
            return Err(Error::invalid("MongoDB cannot store a key that holds NUL").with_hint("remove it"));
        }
        document.insert(name, each(value, depth)?);
    }
    Ok(document.into())
}

fn deeper(depth: usize) -> Result<usize> {
    if depth < MAX_NESTING {
        return Ok(depth + 1);
    }
    Err(unsupported(
        format_args!("a value nested {MAX_NESTING} levels deep"),
        "flatten it, or store it as text",
    ))
}

/// A BSON date counts milliseconds, so what is finer is dropped.
fn instant(moment: NaiveDateTime) -> Bson {
    DateTime::from_millis(moment.and_utc().timestamp_millis()).into()
}

fn decimal(number: &BigDecimal) -> Result<Bson> {
    let shortest = |_| number.normalized().to_scientific_notation().parse::<Decimal128>();
    decimal_text(number).parse().or_else(shortest).map(Bson::Decimal128).map_err(|_| {
        unsupported("a decimal of more than 34 digits", "round it first, or store it as a string")
    })
}
