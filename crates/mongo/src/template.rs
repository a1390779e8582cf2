//! Native syntax with placeholders. Wherever a value lands, the server reads it as a value.

use mongodb::bson::{Bson, Document, doc};
use quoin_core::query::{Fragment, FragmentPart};
use quoin_core::{Error, Result, Value};

use crate::extjson;
use crate::value::encode;

/// What a placeholder becomes before parsing: a string that starts with this and ends with its number.
const MARK: &str = "\u{1}quoin:";

/// How the server reads the syntax around a placeholder.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Context {
    /// A command's own fields.
    Command,
    /// A query document.
    Query,
    /// An aggregation stage or expression.
    Expression,
    /// Documents to store.
    Data,
    /// JavaScript source.
    Code,
}

/// What stands for a placeholder.
pub(crate) enum Argument {
    Constant(Bson),
    /// An aggregation expression, with its path if it is a plain field.
    Computed(Bson, Option<String>),
}

/// Parsed syntax that still holds its placeholders.
pub(crate) struct Template(Bson);

impl Template {
    pub(crate) fn of_fragment(fragment: &Fragment) -> Result<Self> {
        let (mut text, mut count) = (String::new(), 0);
        for part in fragment.parts() {
            match part {
                FragmentPart::Text(part) => text.push_str(part),
                FragmentPart::Argument(_) => mark(&mut text, &mut count),
            }
        }
        extjson::parse(&text).map(Self).map_err(|error| error.context("in a fragment"))
    }

    /// Whether this is a query document, which only a filter can hold, and not an aggregation expression.
    pub(crate) fn is_query(&self) -> bool {
        is_query(&self.0)
    }

    pub(crate) fn fill(self, context: Context, arguments: &[Argument]) -> Result<Bson> {
        fill(self.0, context, "", arguments)
    }
}

/// Parses native text in which each `?` outside a string stands for the next parameter.
pub(crate) fn with_parameters(text: &str, parameters: &[Value], context: Context) -> Result<Bson> {
    let (mut marked, mut count, mut quoted, mut escaped) = (String::new(), 0, false, false);
    for character in text.chars() {
        match character {
            '?' if !quoted => mark(&mut marked, &mut count),
            _ => marked.push(character),
        }
        quoted ^= character == '"' && !escaped;
        escaped = character == '\\' && !escaped;
    }
    if count != parameters.len() {
        let given = parameters.len();
        return Err(Error::query(format!(
            "the statement has {count} placeholder(s) but {given} parameter(s)"
        ))
        .with_hint("write one `?` for each parameter, outside any string"));
    }
    let arguments: Result<Vec<_>> =
        parameters.iter().map(|value| encode(value).map(Argument::Constant)).collect();
    Template(extjson::parse(&marked)?).fill(context, &arguments?)
}

fn mark(text: &mut String, count: &mut usize) {
    text.push_str(&format!("\"\\u0001quoin:{count}\""));
    *count += 1;
}

fn is_query(syntax: &Bson) -> bool {
    let Some((key, value)) = syntax.as_document().and_then(|document| document.iter().next()) else {
        return false;
    };
    match key.as_str() {
        "$and" | "$or" => value.as_array().and_then(|operands| operands.first()).is_some_and(is_query),
        "$nor" | "$text" | "$where" | "$expr" | "$jsonSchema" | "$comment" | "$sampleRate" => true,
        key => !key.starts_with('$'),
    }
}

fn argument<'a>(text: &str, arguments: &'a [Argument]) -> Option<&'a Argument> {
    arguments.get(text.strip_prefix(MARK)?.parse::<usize>().ok()?)
}

/// `under` is the key that holds `syntax`, or empty in an array.
fn fill(syntax: Bson, context: Context, under: &str, arguments: &[Argument]) -> Result<Bson> {
    match syntax {
        Bson::String(text) => match argument(&text, arguments) {
            Some(argument) => place(argument, context, under),
            None => Ok(text.into()),
        },
        Bson::Array(items) => items.into_iter().map(|item| fill(item, context, "", arguments)).collect(),
        Bson::Document(fields) => {
            let mut filled = Document::new();
            for (key, value) in fields {
                let key = match argument(&key, arguments) {
                    None => key,
                    Some(Argument::Computed(_, Some(path))) => path.clone(),
                    Some(_) => return Err(misplaced("only a column of the table can stand for a key")),
                };
                let value = match inside(context, under, &key, &value) {
                    // A whole filter cannot be wrapped in `$eq`, as a field's value can.
                    Context::Query if context != Context::Query => fill(value, Context::Query, "", arguments),
                    inner => fill(value, inner, &key, arguments),
                };
                filled.insert(key, value?);
            }
            Ok(filled.into())
        }
        other => Ok(other),
    }
}

fn inside(context: Context, under: &str, key: &str, value: &Bson) -> Context {
    match (context, key) {
        (Context::Data | Context::Code, _) => context,
        (_, "$where" | "$code") | (Context::Command, "map" | "reduce" | "finalize") => Context::Code,
        (_, "body") if under == "$function" => Context::Code,
        (_, "init" | "accumulate" | "merge" | "finalize") if under == "$accumulator" => Context::Code,
        (_, "$literal") | (Context::Command, "documents" | "$set" | "$setOnInsert") => Context::Data,
        (_, "$match" | "restrictSearchWithMatch") => Context::Query,
        (_, "query") if under == "$geoNear" => Context::Query,
        (Context::Command, "filter" | "query" | "q" | "arrayFilters" | "$pull") => Context::Query,
        (_, "$expr") | (Context::Command, "pipeline" | "let" | "projection" | "fields") => {
            Context::Expression
        }
        (Context::Command, "u" | "update") if value.as_array().is_some() => Context::Expression,
        _ => context,
    }
}

fn place(argument: &Argument, context: Context, under: &str) -> Result<Bson> {
    let value = match (argument, context) {
        (_, Context::Code) => {
            return Err(misplaced("a value cannot be JavaScript source; pass it in `args`"));
        }
        (Argument::Computed(expression, _), Context::Expression) => return Ok(expression.clone()),
        (Argument::Computed(..), _) => {
            return Err(misplaced("outside `$expr`, a column can stand only for a key"));
        }
        (Argument::Constant(value), _) => value.clone(),
    };
    let names_a_field = !under.is_empty() && !under.starts_with('$');
    Ok(match context {
        Context::Expression if reads_as_expression(&value) => doc! { "$literal": value }.into(),
        Context::Query if has_operator(&value) && names_a_field => doc! { "$eq": value }.into(),
        Context::Query | Context::Command if has_operator(&value) && !matches!(under, "$eq" | "$ne") => {
            return Err(misplaced(
                "a value with a key that starts with `$` would be read as an operator here",
            ));
        }
        _ => value,
    })
}

fn reads_as_expression(value: &Bson) -> bool {
    match value {
        Bson::String(text) => text.starts_with('$'),
        Bson::Array(items) => items.iter().any(reads_as_expression),
        other => other.as_document().is_some(),
    }
}

/// Whether a key at any depth starts with `$`.
pub(crate) fn has_operator(value: &Bson) -> bool {
    match value {
        Bson::Document(fields) => {
            fields.iter().any(|(key, value)| key.starts_with('$') || has_operator(value))
        }
        Bson::Array(items) => items.iter().any(has_operator),
        _ => false,
    }
}

fn misplaced(cause: &str) -> Error {
    Error::query(format!("a placeholder is misplaced: {cause}"))
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn filled(text: &str, value: impl Into<Value>) -> Result<String> {
        let command = with_parameters(text, &[value.into()], Context::Command)?;
        Ok(extjson::text(command.as_document().unwrap()))
    }

    #[test]
    fn a_parameter_never_becomes_an_operator_or_a_path() {
        let operator = json!({"$ne": null});
        assert_eq!(
            filled(r#"{"filter":{"a?":?}}"#, operator.clone()).unwrap(),
            r#"{"filter":{"a?":{"$eq":{"$ne":null}}}}"#
        );
        assert_eq!(
            filled(r#"{"pipeline":[{"$set":{"a":?}}]}"#, "$secret").unwrap(),
            r#"{"pipeline":[{"$set":{"a":{"$literal":"$secret"}}}]}"#
        );
        for text in [r#"{"filter":?}"#, r#"{"filter":{"a":{"$not":?}}}"#, r#"{"updates":[{"u":?}]}"#] {
            assert!(filled(text, operator.clone()).is_err(), "{text}");
        }
        assert!(filled(r#"{"filter":{"$where":?}}"#, "true").is_err());
        assert!(filled(r#"{"filter":{?:1}}"#, "$where").is_err());
    }
}
