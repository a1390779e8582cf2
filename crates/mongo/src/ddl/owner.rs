//! The owner's own validator and indexes: a renaming carries them along, and a change that they forbid is refused.

use mongodb::bson::{Bson, Document};
use quoin_core::ddl::{Column, Table};
use quoin_core::{Error, Result};

use super::validator;

const JOINTS: [&str; 7] = ["$and", "$or", "$nor", "allOf", "anyOf", "oneOf", "not"];

fn is_under(path: &str, field: &str) -> bool {
    path.strip_prefix(field).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
}

fn moved(path: &str, old: &str, new: &str) -> String {
    if is_under(path, old) { format!("{new}{}", &path[old.len()..]) } else { path.to_owned() }
}

/// The value with `change` made to it, or to each of its elements.
fn each(value: &Bson, change: &impl Fn(&Bson) -> Option<Bson>) -> Bson {
    match value {
        Bson::Array(items) => items.iter().map(|item| each(item, change)).collect(),
        other => change(other).unwrap_or_else(|| other.clone()),
    }
}

/// A query document, or a table keyed by path, with a field renamed.
pub(super) fn renamed(query: &Document, old: &str, new: &str) -> Document {
    let entry = |(key, value): (&String, &Bson)| match key.as_str() {
        "$and" | "$or" | "$nor" => {
            (key.clone(), each(value, &|part| Some(renamed(part.as_document()?, old, new).into())))
        }
        "$jsonSchema" => {
            (key.clone(), each(value, &|part| Some(renamed_schema(part.as_document()?, old, new).into())))
        }
        "$expr" => (key.clone(), renamed_expression(value, old, new)),
        _ => (moved(key, old, new), value.clone()),
    };
    query.iter().map(entry).collect()
}

fn renamed_schema(schema: &Document, old: &str, new: &str) -> Document {
    let name = |name: &str| if name == old { new.to_owned() } else { name.to_owned() };
    let part = |part: &Bson| match part {
        Bson::String(field) => Some(name(field).into()),
        _ => Some(renamed_schema(part.as_document()?, old, new).into()),
    };
    let entry = |(key, value): (&String, &Bson)| match (key.as_str(), value) {
        ("properties", Bson::Document(fields)) => {
            fields.iter().map(|(field, rule)| (name(field), rule.clone())).collect::<Document>().into()
        }
        ("dependencies", Bson::Document(fields)) => {
            fields.iter().map(|(field, needs)| (name(field), each(needs, &part))).collect::<Document>().into()
        }
        (key, _) if key == "required" || JOINTS.contains(&key) => each(value, &part),
        _ => value.clone(),
    };
    schema.iter().map(|pair| (pair.0.clone(), entry(pair))).collect()
}

fn renamed_expression(expression: &Bson, old: &str, new: &str) -> Bson {
    each(expression, &|part| match part {
        Bson::String(path) => Some(format!("${}", moved(path.strip_prefix('$')?, old, new)).into()),
        Bson::Document(call) if !call.contains_key("$literal") => {
            let operands =
                call.iter().map(|(key, operand)| (key.clone(), renamed_expression(operand, old, new)));
            Some(operands.collect::<Document>().into())
        }
        _ => None,
    })
}

/// The same index on a field's new name.
pub(super) fn renamed_index(index: &Document, old: &str, new: &str) -> Document {
    let entry = |(key, value): (&String, &Bson)| match (key.as_str(), value) {
        ("key" | "weights" | "partialFilterExpression" | "wildcardProjection", Bson::Document(paths)) => {
            (key.clone(), renamed(paths, old, new).into())
        }
        ("language_override", Bson::String(field)) if field == old => (key.clone(), new.into()),
        _ => (key.clone(), value.clone()),
    };
    index.iter().map(entry).collect()
}

/// The schemas that every document must meet.
fn schemas(rules: &Document) -> Vec<&Document> {
    let parts = ["$and", "allOf"].into_iter().flat_map(|joint| rules.get_array(joint)).flatten();
    let nested =
        parts.filter_map(Bson::as_document).chain(rules.get_document("$jsonSchema")).flat_map(schemas);
    nested.chain([rules]).collect()
}

/// The rules without what they say of a field's values where it is present.
fn without_properties(rules: &Document) -> Document {
    let entry = |(key, value): (&String, &Bson)| match key.as_str() {
        "properties" => (key.clone(), Bson::Null),
        key if key == "$jsonSchema" || JOINTS.contains(&key) => {
            (key.to_owned(), each(value, &|part| Some(without_properties(part.as_document()?).into())))
        }
        _ => (key.clone(), value.clone()),
    };
    rules.iter().map(entry).collect()
}

fn refusal(table: &Table, rule: String) -> Error {
    Error::query(format!("the validator of `{}` {rule}, so writes would fail", table.name))
        .with_hint("amend it in the same step, with `mongo = { validator = … }`")
}

pub(super) fn allow_removal(after: &Table, field: &str) -> Result<()> {
    let rules = without_properties(&validator::of_owner(after)?.unwrap_or_default());
    // No field has an empty name, so the rules change only if they name this one.
    if crate::extjson::text(&renamed(&rules, field, "")) == crate::extjson::text(&rules) {
        return Ok(());
    }
    Err(refusal(after, format!("depends on `{field}`")))
}

/// For a column that is added, or takes another type.
pub(super) fn allow_values(after: &Table, field: &str, column: &Column) -> Result<()> {
    let rules = validator::of_owner(after)?.unwrap_or_default();
    let Some(written) = validator::written_type(&column.ty)? else { return Ok(()) };
    for schema in schemas(&rules) {
        let Some(rule) = schema.get_document("properties").ok().and_then(|all| all.get_document(field).ok())
        else {
            if schema.get("additionalProperties") == Some(&false.into())
                && !schema.contains_key("patternProperties")
            {
                return Err(refusal(after, format!("allows no field `{field}`")));
            }
            continue;
        };
        let is_number = ["long", "double", "decimal"].contains(&written.as_str());
        let admits = |name: &Bson| {
            name.as_str().is_some_and(|name| name == written || (is_number && name == "number"))
        };
        let is_admitted = match rule.get("bsonType") {
            Some(Bson::Array(names)) => names.iter().any(admits),
            name => name.is_none_or(admits),
        };
        if !is_admitted {
            return Err(refusal(after, format!("allows no {written} in `{field}`")));
        }
    }
    Ok(())
}
