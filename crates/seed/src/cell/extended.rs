//! MongoDB Extended JSON, canonical, relaxed and legacy, as `mongoexport` and Compass write it.

use quoin_core::chrono::DateTime;
use quoin_core::uuid::Uuid;
use quoin_core::{Error, Result, Type, Value};

use super::json::{Members, parse};
use super::number::plain;

/// The value that an object such as `{"$oid": "…"}` stands for, or `None` for an ordinary object.
pub(super) fn read(members: &Members<'_>, ty: &Type) -> Option<Result<Value>> {
    if let Some(binary) = members.get("$binary") {
        return Some(bytes(binary, members.get("$type")));
    }
    let mut all = members.iter();
    let (key, inner) = all.next().filter(|_| all.len() == 0)?;
    let inner = inner.get();
    let number = |natural: Type| match ty {
        Type::String => scalar(inner, ty),
        Type::Float => plain(&unquoted(inner)?, ty),
        _ => scalar(inner, &natural),
    };
    Some(match key {
        "$oid" => scalar(inner, &Type::ObjectId),
        "$uuid" => scalar(inner, &Type::Uuid),
        "$numberInt" | "$numberLong" => number(Type::Int),
        "$numberDouble" => number(Type::Float),
        "$numberDecimal" => number(Type::BigNumeric),
        "$symbol" => scalar(inner, &Type::String),
        "$date" => date(inner),
        "$undefined" => Ok(Value::Null),
        "$timestamp" | "$regularExpression" | "$code" | "$minKey" | "$maxKey" | "$dbPointer" => {
            Err(Error::invalid(format!("no column type holds a `{key}`"))
                .with_hint("load it into a json column, or leave it out with --ignore"))
        }
        _ => return None,
    })
}

fn unquoted(inner: &str) -> Result<String> {
    if inner.starts_with('"') { parse(inner) } else { Ok(inner.to_owned()) }
}

fn scalar(inner: &str, ty: &Type) -> Result<Value> {
    Value::parse(&unquoted(inner)?, ty)
}

fn date(inner: &str) -> Result<Value> {
    if inner.starts_with('"') {
        return scalar(inner, &Type::UtcDateTime);
    }
    let millis = Members::parse(inner).ok().and_then(|members| members.get("$numberLong")).unwrap_or(inner);
    let moment = unquoted(millis)?.parse().ok().and_then(DateTime::from_timestamp_millis);
    moment.map(Value::UtcDateTime).ok_or_else(|| Error::invalid("not a date"))
}

fn bytes(binary: &str, legacy_subtype: Option<&str>) -> Result<Value> {
    let (base64, subtype) = match Members::parse(binary) {
        Ok(members) => {
            (members.get("base64").ok_or_else(|| Error::invalid("no bytes"))?, members.get("subType"))
        }
        Err(_) => (binary, legacy_subtype),
    };
    let value = scalar(base64, &Type::Binary)?;
    let uuid = match (&value, subtype) {
        (Value::Binary(bytes), Some(r#""04""# | r#""4""#)) => Uuid::from_slice(bytes).ok(),
        _ => None,
    };
    Ok(uuid.map_or(value, Value::Uuid))
}
