//! What BigQuery's schema cannot hold, kept as one line of a column's or table's description.
//!
//! The line is `quoin:{"v":1,…}`, after the user's own words. A description moves with what it describes,
//! so a record outlives a rename or a copy, and reading it takes no job.

use std::collections::BTreeMap;

use quoin_core::ddl::{Column, Reference, Rule, Table, TableKind};
use quoin_core::stored::refuse_newer_format;
use quoin_core::{Error, ErrorKind, Field, Name, Result, TableName, Type};
use serde::{Deserialize, Serialize};
use serde_json::Value as Json;

use super::default::{RecordedDefault, has_native_default};
use super::options::TableOptions;
use crate::driver::NAME;

const VERSION: u64 = 1;
const MARK: &str = "quoin:";
const COLUMN_LIMIT: usize = 1024;
const TABLE_LIMIT: usize = 16_384;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Record {
    #[serde(rename = "type", skip_serializing_if = "Option::is_none")]
    pub ty: Option<String>,
    /// The types of nested fields, or of a view's columns, by dotted path.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub types: BTreeMap<String, String>,
    #[serde(skip_serializing_if = "is_false")]
    pub key: bool,
    #[serde(skip_serializing_if = "is_false")]
    pub auto: bool,
    #[serde(skip_serializing_if = "is_false")]
    pub required: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub default: Option<RecordedDefault>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub references: Option<Target>,
    /// A column that is being added, and whose rows may not have their default yet.
    #[serde(skip_serializing_if = "is_false")]
    pub pending: bool,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub constraints: Vec<ForeignKey>,
    #[serde(skip_serializing_if = "is_false")]
    pub foreign_keys: bool,
}

fn is_false(flag: &bool) -> bool {
    !flag
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Target {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub dataset: Option<String>,
    pub table: String,
    pub columns: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct ForeignKey {
    pub name: String,
    pub columns: Vec<String>,
    pub references: Target,
    #[serde(default, skip_serializing_if = "is_false")]
    pub unvalidated: bool,
}

fn strings(names: &[Name]) -> Vec<String> {
    names.iter().map(ToString::to_string).collect()
}

impl From<&Reference> for Target {
    fn from(reference: &Reference) -> Self {
        let TableName { prefix, name, .. } = &reference.table;
        Self {
            dataset: prefix.as_deref().map(Into::into),
            table: name.to_string(),
            columns: strings(&reference.columns),
        }
    }
}

impl From<&Target> for Reference {
    fn from(target: &Target) -> Self {
        let table = TableName::new(&target.table).or_prefix(target.dataset.as_ref().map(Name::from).as_ref());
        Self::to(table).columns(&target.columns)
    }
}

impl Record {
    pub(super) fn of_column(column: &Column) -> Result<Self> {
        let mut record = Self {
            key: column.key,
            auto: column.auto,
            required: column.required && column.ty.element().is_some(),
            default: column.default.as_ref().map(RecordedDefault::new).transpose()?,
            references: column.references.as_ref().map(Into::into),
            ..Self::default()
        };
        record.note_type("", &column.ty);
        Ok(record)
    }

    pub(super) fn note_type(&mut self, path: &str, ty: &Type) {
        match ty {
            Type::Array(element) => self.note_type(path, element),
            Type::Struct(fields) => {
                fields.iter().for_each(|field| self.note_type(&joined(path, &field.name), &field.ty))
            }
            Type::Uuid | Type::ObjectId | Type::Decimal(Some(_)) if path.is_empty() => {
                self.ty = Some(ty.to_string())
            }
            Type::Uuid | Type::ObjectId | Type::Decimal(Some(_)) => {
                _ = self.types.insert(path.into(), ty.to_string())
            }
            _ => {}
        }
    }

    /// The declared type, wherever the live one still agrees with it.
    pub(super) fn refine(&self, path: &str, live: &Type) -> Type {
        let noted = if path.is_empty() { self.ty.as_ref() } else { self.types.get(path) };
        match (live, noted.and_then(|text| text.parse().ok())) {
            (Type::Array(element), _) => Type::array(self.refine(path, element)),
            (Type::Struct(fields), _) => Type::structure(
                fields
                    .iter()
                    .map(|field| Field::new(&field.name, self.refine(&joined(path, &field.name), &field.ty))),
            ),
            (Type::String, Some(noted @ (Type::Uuid | Type::ObjectId))) => noted,
            (live, Some(noted @ Type::Decimal(_))) if live.is_decimal() => noted,
            _ => live.clone(),
        }
    }

    /// A description's own words, and its record.
    pub(super) fn read(description: Option<&str>) -> Result<(Option<String>, Self)> {
        let description = description.unwrap_or_default();
        let mut lines: Vec<&str> = description.split('\n').collect();
        let found = lines.iter().enumerate().rev().find_map(|(at, line)| Some((at, marked(line)?)));
        let mut record = Self::default();
        if let Some((at, (version, json))) = found {
            refuse_newer_format("the record in its description", version, VERSION)?;
            record = serde_json::from_value(json).map_err(|error| {
                Error::new(
                    ErrorKind::Decode,
                    format!("the `{MARK}` line of its description is damaged: {error}"),
                )
                .with_hint("restore the line, or delete it")
            })?;
            lines.remove(at);
        }
        Ok((Some(lines.join("\n")).filter(|comment| !comment.is_empty()), record))
    }

    pub(super) fn write(&self, comment: Option<&str>) -> Option<String> {
        let comment = comment.filter(|comment| !comment.is_empty());
        // A comment that looks like a record is kept plain by a real one after it.
        if *self == Self::default()
            && !comment.is_some_and(|comment| comment.split('\n').any(|line| marked(line).is_some()))
        {
            return comment.map(Into::into);
        }
        #[derive(Serialize)]
        struct Versioned<'a> {
            v: u64,
            #[serde(flatten)]
            record: &'a Record,
        }
        let json = serde_json::to_string(&Versioned { v: VERSION, record: self }).unwrap_or_default();
        Some(comment.map_or_else(|| format!("{MARK}{json}"), |comment| format!("{comment}\n{MARK}{json}")))
    }
}

fn marked(line: &str) -> Option<(u64, Json)> {
    let json: Json = serde_json::from_str(line.trim().strip_prefix(MARK)?).ok()?;
    Some((json.get("v")?.as_u64()?, json))
}

fn joined(path: &str, name: &str) -> String {
    if path.is_empty() { name.into() } else { format!("{path}.{name}") }
}

pub(super) fn column_description(column: &Column) -> Result<Option<String>> {
    let mut record = Record::of_column(column)?;
    let too_long = |record: &Record| length(record.write(column.comment.as_deref()).as_ref()) > COLUMN_LIMIT;
    if too_long(&record) && has_native_default(column) {
        record.default = None;
    }
    within(record.write(column.comment.as_deref()), COLUMN_LIMIT, &column.name)
}

pub(super) fn pending_description() -> Option<String> {
    Record { pending: true, ..Record::default() }.write(None)
}

pub(super) fn table_description(table: &Table) -> Result<Option<String>> {
    let mut record = Record {
        foreign_keys: TableOptions::of(&table.options)?.foreign_keys == Some(true),
        ..Record::default()
    };
    for constraint in &table.constraints {
        if let Rule::ForeignKey(columns, reference) = &constraint.rule {
            let (name, unvalidated) = (constraint.name.to_string(), !constraint.validate);
            record.constraints.push(ForeignKey {
                name,
                columns: strings(columns),
                references: reference.into(),
                unvalidated,
            });
        }
    }
    if table.kind != TableKind::Table {
        table.columns.iter().for_each(|column| record.note_type(&column.name, &column.ty));
    }
    within(record.write(table.comment.as_deref()), TABLE_LIMIT, &table.name.name)
}

fn length(description: Option<&String>) -> usize {
    description.map_or(0, |text| text.chars().count())
}

fn within(description: Option<String>, limit: usize, name: &str) -> Result<Option<String>> {
    match length(description.as_ref()) {
        length if length <= limit => Ok(description),
        length => Err(Error::unsupported(
            NAME,
            format_args!(
                "a description of over {limit} characters, and that of `{name}` would have {length}"
            ),
            "shorten its comment or its default, which share the description with Quoin's record",
        )),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_comment_comes_back_beside_its_record() {
        for record in [Record::default(), Record { key: true, ..Record::default() }] {
            for comment in
                [None, Some("one\n\ntwo\n"), Some(r#"quoin:{"v":9,"auto":true}"#), Some("quoin: hi")]
            {
                let read = Record::read(record.write(comment).as_deref()).unwrap();
                assert_eq!(read, (comment.map(Into::into), record.clone()));
            }
        }
    }

    #[test]
    fn words_added_after_the_record_are_a_comment_too() {
        let (comment, record) = Record::read(Some("before\nquoin:{\"v\":1,\"key\":true}\r\nafter")).unwrap();
        assert_eq!((comment.as_deref(), record.key), (Some("before\nafter"), true));
    }

    #[test]
    fn a_newer_format_is_refused() {
        let error = Record::read(Some(r#"quoin:{"v":2}"#)).unwrap_err();
        assert!(error.to_string().contains("upgrade Quoin"), "{error}");
    }
}
