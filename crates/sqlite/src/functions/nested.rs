//! Structs, arrays and JSON, which are all stored as JSON text.

use quoin_core::{Result, Type, Value};
use rusqlite::Connection;
use serde_json::Value as Json;

use super::{Arguments, lenient, strict};

pub(super) fn register(db: &Connection) -> rusqlite::Result<()> {
    strict(db, "field", 3, |a| member(a, a.text(1)?))?;
    strict(db, "element", 3, |a| member(a, a.get::<usize>(1, &Type::Int)?))?;
    strict(db, "array_contains", 3, |a| {
        let (items, element) = array_and_element(a)?;
        Ok(items.is_some_and(|items| items.iter().any(|item| same(item, &element))).into())
    })?;
    lenient(db, "array_append", 3, |a| {
        let (items, element) = array_and_element(a)?;
        Ok(Value::Array(items.into_iter().flatten().chain([element]).collect()))
    })?;
    lenient(db, "array_remove", 3, |a| {
        let (items, element) = array_and_element(a)?;
        let kept = |items: Vec<Value>| items.into_iter().filter(|item| !same(item, &element)).collect();
        Ok(items.map(kept).map_or(Value::Null, Value::Array))
    })
}

fn member(arguments: &Arguments<'_>, key: impl serde_json::value::Index) -> Result<Value> {
    let Value::Json(mut json) = arguments.value(0, &Type::Json)? else { return Ok(Value::Null) };
    Value::Json(json.get_mut(key).map(Json::take).unwrap_or_default()).coerce(&*arguments.ty(2)?)
}

/// Reads `(array, element, the element's type)`.
fn array_and_element(arguments: &Arguments<'_>) -> Result<(Option<Vec<Value>>, Value)> {
    let ty = arguments.ty(2)?;
    let element = arguments.value(1, &ty)?;
    match arguments.value(0, &Type::Array(ty))? {
        Value::Array(items) => Ok((Some(items), element)),
        _ => Ok((None, element)),
    }
}

fn same(item: &Value, element: &Value) -> bool {
    match (item, element) {
        (Value::Null, _) => false,
        (Value::Float(a), Value::Float(b)) => a == b || (a.is_nan() && b.is_nan()),
        _ => item == element,
    }
}
