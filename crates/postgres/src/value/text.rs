//! The server's text format: literals for DDL, which takes no parameters, and replies to unprepared SQL.

use quoin_core::{Error, ErrorKind, Result, Type, Value};

use super::document::{json_text, nul_refused};
use super::{decode, geography, oid, wire_type};

/// A quoted string that means the same whatever `standard_conforming_strings` is.
pub(crate) fn string_literal(text: &str) -> Result<String> {
    if text.contains('\0') {
        return Err(nul_refused());
    }
    let escape = if text.contains('\\') { "E" } else { "" };
    Ok(format!("{escape}'{}'", text.replace('\\', "\\\\").replace('\'', "''")))
}

/// A value as a literal that still needs its cast.
pub(crate) fn literal(value: &Value, ty: &Type) -> Result<String> {
    if value.is_null() { Ok("NULL".into()) } else { string_literal(&input_text(value, ty)?) }
}

fn input_text(value: &Value, ty: &Type) -> Result<String> {
    Ok(match value {
        _ if wire_type(ty) == oid::JSONB => json_text(value)?,
        Value::Binary(bytes) => format!("\\x{}", hex::encode(bytes)),
        Value::Array(items) => {
            let element = |item: &Value| match item {
                Value::Null => Ok("NULL".to_owned()),
                item => input_text(item, ty.element().unwrap_or(&Type::Unknown))
                    .map(|text| format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\""))),
            };
            format!("{{{}}}", items.iter().map(element).collect::<Result<Vec<_>>>()?.join(","))
        }
        value => value.to_string(),
    })
}

/// The type that stands nearest to a built-in one.
pub(super) fn nearest_type(id: u32) -> Type {
    match id {
        oid::BOOL => Type::Bool,
        oid::BYTEA => Type::Binary,
        oid::INT2 | oid::INT4 | oid::INT8 | oid::OID => Type::Int,
        oid::FLOAT4 | oid::FLOAT8 => Type::Float,
        oid::NUMERIC => Type::BigNumeric,
        oid::DATE => Type::Date,
        oid::TIME => Type::Time,
        oid::TIMESTAMP => Type::NaiveDateTime,
        oid::TIMESTAMPTZ => Type::UtcDateTime,
        oid::UUID => Type::Uuid,
        oid::JSON | oid::JSONB => Type::Json,
        id => oid::element_of(id).map_or(Type::String, |element| Type::array(nearest_type(element))),
    }
}

/// Reads what the server prints for a value of `ty`.
pub(crate) fn parse_text(text: &str, ty: &Type) -> Result<Value> {
    let hex = |digits: &str| hex::decode(digits).map_err(|_| Error::decode(ty, "text that is not hex"));
    let parsed = match ty {
        Type::Bool => Ok(Value::Bool(text.starts_with('t'))),
        Type::Binary => hex(text.trim_start_matches("\\x")).map(Value::Binary),
        Type::Geography => geography::from_ewkb(&hex(text)?).map(Value::Geography),
        _ if wire_type(ty) == oid::JSONB => decode::json(text.as_bytes())?.coerce(ty),
        // Bounds other than the usual ones come first, as in `[0:1]={a,b}`.
        Type::Array(element) => array(&mut text.trim_start_matches(|c| c != '{'), element),
        _ => Value::parse(text, ty),
    };
    parsed.map_err(|error| error.with_kind(ErrorKind::Decode))
}

fn array(input: &mut &str, element: &Type) -> Result<Value> {
    let malformed = || Error::decode("an array", "text that is not one");
    *input = input.strip_prefix('{').ok_or_else(malformed)?;
    let mut items = Vec::new();
    while !input.starts_with('}') {
        items.push(if input.starts_with('{') {
            array(input, element)?
        } else if input.starts_with('"') {
            parse_text(&quoted_element(input).ok_or_else(malformed)?, element)?
        } else {
            let (word, rest) = input.split_at(input.find([',', '}']).ok_or_else(malformed)?);
            *input = rest;
            if word == "NULL" { Value::Null } else { parse_text(word, element)? }
        });
        *input = input.strip_prefix(',').unwrap_or(input);
    }
    *input = &input[1..];
    Ok(Value::Array(items))
}

fn quoted_element(input: &mut &str) -> Option<String> {
    let (mut text, mut characters) = (String::new(), input.strip_prefix('"')?.chars());
    loop {
        match characters.next()? {
            '"' => break,
            '\\' => text.push(characters.next()?),
            other => text.push(other),
        }
    }
    *input = characters.as_str();
    Some(text)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_array_of_awkward_strings_reads_back() {
        let ty = Type::array(Type::String);
        let mut items: Vec<Value> = ["", "NULL", "a,b", "{\"}", "\\"].map(Value::from).into();
        items.push(Value::Null);
        let value = Value::Array(items);
        assert_eq!(parse_text(&input_text(&value, &ty).unwrap(), &ty).unwrap(), value);
    }
}
