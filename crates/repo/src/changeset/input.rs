//! Reading a request's values, and the errors that they can cause. No error quotes a value.

use std::fmt::Display;

use quoin_core::{Error, FieldError, Type, Value};
use serde_json::Value as Json;

use crate::FieldType;

/// An error in the value itself, whose field the caller names.
pub(crate) fn fault(code: &str, message: impl Into<String>) -> FieldError {
    FieldError::new("", code, message)
}

pub(crate) fn with_param(mut error: FieldError, name: &str, value: impl Into<Json>) -> FieldError {
    error.params.insert(name.into(), value.into());
    error
}

pub(crate) fn required() -> Vec<FieldError> {
    vec![fault("required", "is required")]
}

pub(crate) fn invalid(ty: &Type) -> Vec<FieldError> {
    let name = match ty {
        Type::Array(_) => "list".into(),
        Type::Struct(_) => "object".into(),
        Type::BigNumeric => "decimal".into(),
        scalar => scalar.to_string(),
    };
    vec![with_param(fault("cast", format!("is not a valid {name}")), "type", name)]
}

pub(crate) fn not_among(allowed: Vec<Json>) -> FieldError {
    with_param(fault("inclusion", "is not one of the allowed values"), "allowed", allowed)
}

/// Moves errors under a field or a position.
pub(crate) fn under(parent: impl Display, mut errors: Vec<FieldError>) -> Vec<FieldError> {
    for error in &mut errors {
        error.field =
            if error.field.is_empty() { parent.to_string() } else { format!("{parent}.{}", error.field) };
    }
    errors
}

/// Moves an error's field errors, if it has any, under a field or a position.
pub(crate) fn error_under(parent: impl Display, error: Error) -> Error {
    if error.field_errors().is_empty() {
        return error;
    }
    let moved = Error::invalid_fields(under(parent, error.field_errors().to_vec()));
    error.hint().into_iter().fold(moved, Error::with_hint)
}

pub(crate) fn is_blank(input: &Json) -> bool {
    input.as_str().is_some_and(|text| text.trim().is_empty())
}

pub(crate) fn scalar(input: &Json, ty: &Type) -> Result<Value, Vec<FieldError>> {
    let value = match (input, ty) {
        (Json::Null, _) => return Err(required()),
        // PostgreSQL cannot store it, and it should fail alike everywhere.
        _ if has_nul(input) => None,
        (_, Type::Json) => Some(Value::Json(input.clone())),
        (Json::String(text), Type::String) => Some(text.into()),
        _ if is_blank(input) => return Err(required()),
        (Json::String(text), Type::Bool) => match text.trim().to_ascii_lowercase().as_str() {
            "true" | "1" | "on" => Some(true.into()),
            "false" | "0" | "off" => Some(false.into()),
            _ => None,
        },
        (Json::String(text), _) => Value::parse(text.trim(), ty).ok(),
        (Json::Bool(_) | Json::Number(_), _) => Value::from_json(input.clone()).coerce(ty).ok(),
        (Json::Array(_) | Json::Object(_), _) => None,
    };
    value
        .filter(|value| !matches!(value, Value::Float(float) if !float.is_finite()))
        .ok_or_else(|| invalid(ty))
}

fn has_nul(input: &Json) -> bool {
    match input {
        Json::String(text) => text.contains('\0'),
        Json::Array(items) => items.iter().any(has_nul),
        Json::Object(members) => members.iter().any(|(name, value)| name.contains('\0') || has_nul(value)),
        _ => false,
    }
}

/// The items of an array, or of the object with numbered members that a form sends.
pub(crate) fn list(input: &Json) -> Result<Vec<&Json>, Vec<FieldError>> {
    let items = match input {
        Json::Null => return Err(required()),
        Json::Array(items) => Some(items.iter().collect()),
        Json::Object(members) => {
            let numbered = members.iter().map(|(number, item)| Some((number.parse::<u64>().ok()?, item)));
            numbered.collect::<Option<Vec<_>>>().map(|mut items| {
                items.sort_by_key(|(number, _)| *number);
                items.into_iter().map(|(_, item)| item).collect()
            })
        }
        _ => is_blank(input).then(Vec::new),
    };
    items.ok_or_else(|| invalid(&Type::array(Type::Unknown)))
}

/// Reads an enum's variant by its name or, if it is stored as one, its number.
pub fn variant<E: FieldType, const N: usize>(
    input: &Json,
    variants: [(&str, E); N],
) -> Result<E, Vec<FieldError>> {
    if input.is_null() || is_blank(input) {
        return Err(required());
    }
    let text = input.as_str().map_or_else(|| input.to_string(), str::to_owned);
    let names = variants.iter().map(|(name, _)| (*name).into()).collect();
    let found =
        variants.into_iter().find(|(name, variant)| *name == text || variant.to_value().to_string() == text);
    found.map(|(_, variant)| variant).ok_or_else(|| vec![not_among(names)])
}
