//! JSON values, read from their own text so that no digit passes through a float.

use std::borrow::Cow;
use std::fmt;

use quoin_core::{Error, Field, Record, Result, Type, Value, did_you_mean};
use serde::Deserialize;
use serde::de::{Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use super::number::{is_whole, plain, spells};
use super::{Cells, expected, extended, geojson, restated};
use crate::names::{find, shown};

const MAX_DEPTH: usize = 64;
/// The digits that any program needs to write a float. More than these were meant exactly.
const ROUND_TRIP_DIGITS: usize = 17;

impl Cells<'_> {
    /// Reads a cell whose text is JSON.
    pub(super) fn json_text(&mut self, text: &str, ty: &Type) -> Result<Value> {
        let raw: &RawValue = serde_json::from_str(text).map_err(|error| {
            expected(ty, text).with_hint(format!("write it as JSON ({})", json_fault(&error)))
        })?;
        if matches!(ty, Type::Struct(_)) && !text.starts_with('{') {
            return Err(expected(ty, text).with_hint("write it as a JSON object"));
        }
        self.json(raw, ty)
    }

    /// Reads a JSON value as `ty`.
    pub(crate) fn json(&mut self, raw: &RawValue, ty: &Type) -> Result<Value> {
        self.nested(raw.get(), ty, 0)
    }

    fn nested(&mut self, text: &str, ty: &Type, depth: usize) -> Result<Value> {
        if depth > MAX_DEPTH {
            return Err(Error::invalid(format!("the value nests more than {MAX_DEPTH} levels deep")));
        }
        match (text.as_bytes().first(), ty) {
            (Some(b'n'), _) => Ok(Value::Null),
            (_, Type::Json) => document(text),
            (Some(b'"'), _) => self.text(&parse::<Text>(text)?.0, ty),
            (Some(b'{'), _) => self.object(text, ty, depth),
            (Some(b'['), Type::Array(_) | Type::Unknown) => {
                let element = ty.element().unwrap_or(&Type::Unknown);
                let items = parse::<Vec<&RawValue>>(text)?.into_iter().enumerate().map(|(at, item)| {
                    let item = self.nested(item.get(), element, depth + 1);
                    item.map_err(|error| error.context(format_args!("element {at}")))
                });
                items.collect::<Result<_>>().map(Value::Array)
            }
            (Some(b'['), _) => Err(expected(ty, text)),
            (Some(b't' | b'f'), Type::Unknown) => Ok(Value::Bool(text == "true")),
            (_, Type::String | Type::Bool) => self.text(text, ty),
            (Some(b't' | b'f'), _) => Err(expected(ty, text)),
            (_, Type::Unknown) if is_whole(text) => plain(text, &Type::Int).or_else(|_| exact(text)),
            (_, Type::Unknown) if survives(text) => plain(text, &Type::Float),
            (_, Type::Unknown) => exact(text),
            _ if ty.is_numeric() => plain(text, ty),
            _ if ty.has_date() => self.moment(text, ty),
            _ => Err(expected(ty, text)),
        }
    }

    fn object(&mut self, text: &str, ty: &Type, depth: usize) -> Result<Value> {
        let members = Members::parse(text)?;
        if !matches!(ty, Type::Struct(_))
            && let Some(value) = extended::read(&members, ty)
        {
            return value.and_then(|value| value.coerce(ty)).map_err(|error| restated(&error, ty, text));
        }
        let declared = match ty {
            Type::Geography => return geojson::read(&parse(text)?).ok_or_else(|| expected(ty, text))?,
            Type::Struct(fields) => Some(&**fields),
            Type::Unknown => None,
            _ => return Err(expected(ty, text)),
        };
        let mut record = Record::new();
        for (key, raw) in members.iter() {
            let Field { name, ty, .. } = field(key, declared)?;
            if record.value(&name).is_some() {
                return Err(Error::invalid(format!("field `{}` is given twice", shown(&name))));
            }
            let value = self.nested(raw.get(), &ty, depth + 1);
            record
                .push(&name, value.map_err(|error| error.context(format_args!("field `{}`", shown(&name))))?);
        }
        Value::Struct(record).coerce(ty)
    }
}

fn field(key: &str, declared: Option<&[Field]>) -> Result<Field> {
    let Some(fields) = declared else { return Ok(Field::new(key, Type::Unknown)) };
    find(key, fields, |field| &field.name).cloned().ok_or_else(|| {
        Error::invalid(format!("the struct has no field `{}`", shown(key)))
            .with_hint(did_you_mean(key, fields.iter().map(|field| &field.name)))
    })
}

fn exact(text: &str) -> Result<Value> {
    plain(text, &Type::BigNumeric)
}

/// A `json` value holds its numbers in 64 bits, so one that needs more is refused.
fn document(text: &str) -> Result<Value> {
    match numbers(text).find(|number| !survives(number)) {
        None => parse(text).map(Value::Json),
        Some(number) => {
            Err(Error::invalid(format!("a json value cannot keep every digit of `{}`", shown(number)))
                .with_hint("put the number in quotes, or in a decimal column"))
        }
    }
}

/// Whether a number is still the same after being held as a 64-bit integer or float.
fn survives(number: &str) -> bool {
    let mantissa = number.split(['e', 'E']).next().unwrap_or(number);
    let digits = mantissa.trim_matches(['-', '0', '.']).bytes().filter(u8::is_ascii_digit).count();
    number.parse::<i64>().is_ok()
        || number.parse::<u64>().is_ok()
        || number.parse::<f64>().is_ok_and(|float| {
            let in_range = float.is_finite() && (float != 0.0 || digits == 0);
            in_range && ((digits <= ROUND_TRIP_DIGITS && !is_whole(number)) || spells(number, float))
        })
}

/// The numbers in valid JSON.
fn numbers(json: &str) -> impl Iterator<Item = &str> {
    let (mut in_string, mut escaped) = (false, false);
    let is_between_numbers = move |c: char| {
        if in_string {
            in_string = escaped || c != '"';
            escaped = !escaped && c == '\\';
            return true;
        }
        in_string = c == '"';
        !(c.is_ascii_digit() || "+-.eE".contains(c))
    };
    json.split(is_between_numbers).filter(|word| word.starts_with(|c: char| c == '-' || c.is_ascii_digit()))
}

pub(super) fn parse<'a, T: Deserialize<'a>>(text: &'a str) -> Result<T> {
    serde_json::from_str(text)
        .map_err(|error| Error::invalid(format!("invalid JSON: {}", json_fault(&error))))
}

/// The parser's complaint without its position, which counts from the value and not from the file.
pub(crate) fn json_fault(error: &serde_json::Error) -> String {
    let message = error.to_string();
    message.rsplit_once(" at line ").map_or(message.as_str(), |(fault, _)| fault).to_owned()
}

/// A JSON string, borrowed unless it has escapes.
#[derive(Deserialize)]
struct Text<'a>(#[serde(borrow)] Cow<'a, str>);

/// An object's members in order, repeated ones included, with their values still unread.
pub(crate) struct Members<'a>(Vec<(Text<'a>, &'a RawValue)>);

impl<'a> Members<'a> {
    pub(crate) fn parse(text: &'a str) -> Result<Self> {
        parse(text)
    }

    pub(crate) fn iter(&self) -> impl ExactSizeIterator<Item = (&str, &'a RawValue)> {
        self.0.iter().map(|(key, value)| (&*key.0, *value))
    }

    pub(super) fn get(&self, key: &str) -> Option<&'a str> {
        self.iter().find(|(known, _)| *known == key).map(|(_, value)| value.get())
    }
}

impl<'de> Deserialize<'de> for Members<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Collect;

        impl<'de> Visitor<'de> for Collect {
            type Value = Members<'de>;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("an object")
            }

            fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Self::Value, A::Error> {
                std::iter::from_fn(|| map.next_entry().transpose()).collect::<Result<_, _>>().map(Members)
            }
        }

        deserializer.deserialize_map(Collect)
    }
}
