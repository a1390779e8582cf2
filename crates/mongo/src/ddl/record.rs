//! The record of what a table declares, which MongoDB itself has no place for.
//!
//! It is JSON in the `$comment` of the collection's validator, or of a view's last stage. So one command
//! changes both the record and the rules, and it follows the collection through renames, drops and dumps. Only
//! a time series, which can have neither and cannot be renamed, keeps it in `quoin_meta`.

use std::fmt::Display;
use std::sync::Arc;

use mongodb::bson::Document;
use quoin_core::ddl::{BackendOptions, Column, Constraint, Reference, Rule, Table};
use quoin_core::stored::refuse_newer_format;
use quoin_core::{Error, ErrorKind, Name, Result, TableName, Type};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value as Json};

use super::record_expr::{self, Node};
use crate::driver::NAME;
use crate::{extjson, names};

/// The version of the records and counters that this code writes.
pub(crate) const FORMAT: i64 = 1;

/// What a record starts with, which tells it from a person's comment.
const MARK: &str = r#"{"quoin_format":"#;

pub(crate) fn require_format(format: i64, what: impl Display) -> Result<()> {
    refuse_newer_format(what, format, FORMAT)
}

#[derive(Serialize, Deserialize)]
struct Record {
    quoin_format: i64,
    columns: Vec<StoredColumn>,
    #[serde(default, skip_serializing_if = "is_default")]
    open: bool,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    constraints: Vec<StoredConstraint>,
    #[serde(default, skip_serializing_if = "is_default")]
    comment: Option<String>,
    #[serde(default, skip_serializing_if = "is_default")]
    options: Map<String, Json>,
    /// Indexes as they were before a change that is under way, so that a crash cannot lose them.
    #[serde(default, skip_serializing_if = "is_default")]
    rebuilding: Vec<String>,
}

#[derive(Serialize, Deserialize)]
struct StoredColumn {
    name: String,
    #[serde(rename = "type")]
    ty: String,
    #[serde(default, skip_serializing_if = "is_default")]
    field: Option<String>,
    #[serde(default, skip_serializing_if = "is_default")]
    required: bool,
    #[serde(default, skip_serializing_if = "is_default")]
    key: bool,
    #[serde(default, skip_serializing_if = "is_default")]
    auto: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    default: Option<Vec<Node>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    references: Option<StoredReference>,
    #[serde(default, skip_serializing_if = "is_default")]
    comment: Option<String>,
}

#[derive(Serialize, Deserialize)]
struct StoredReference {
    /// Absent for a table under the same prefix.
    #[serde(default, skip_serializing_if = "is_default")]
    prefix: Option<String>,
    table: String,
    columns: Vec<String>,
}

#[derive(Serialize, Deserialize)]
struct StoredConstraint {
    name: String,
    validated: bool,
    rule: StoredRule,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum StoredRule {
    Check(Vec<Node>),
    ForeignKey(Vec<String>, StoredReference),
}

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

fn texts(names: &[Name]) -> Vec<String> {
    names.iter().map(ToString::to_string).collect()
}

/// The record of `table` as text.
pub(super) fn write(table: &Table, rebuilding: &[Document]) -> Result<String> {
    let reference = |reference: &Reference| StoredReference {
        prefix: (reference.table.prefix != table.name.prefix)
            .then(|| reference.table.prefix.clone().unwrap_or_default().to_string()),
        table: reference.table.name.to_string(),
        columns: texts(&reference.columns),
    };
    let column = |column: &Arc<Column>| {
        Ok(StoredColumn {
            name: column.name.to_string(),
            ty: column.ty.to_string(),
            field: Some(names::stored(table, column))
                .filter(|field| column.name != *field || column.stored_as.is_some())
                .map(Into::into),
            required: column.required,
            key: column.key,
            auto: column.auto,
            default: column.default.as_ref().map(record_expr::write).transpose()?,
            references: column.references.as_ref().map(reference),
            comment: column.comment.clone(),
        })
    };
    let constraint = |constraint: &Constraint| {
        let rule = match &constraint.rule {
            Rule::Check(condition) => StoredRule::Check(record_expr::write(condition)?),
            Rule::ForeignKey(columns, target) => StoredRule::ForeignKey(texts(columns), reference(target)),
            _ => return Err(crate::error::unsupported("this sort of constraint", "use a check")),
        };
        Ok(StoredConstraint { name: constraint.name.to_string(), validated: constraint.validate, rule })
    };
    let record = Record {
        quoin_format: FORMAT,
        columns: table.columns.iter().map(column).collect::<Result<_>>()?,
        open: table.open,
        constraints: table.constraints.iter().map(constraint).collect::<Result<_>>()?,
        comment: table.comment.clone(),
        options: table.options.get(NAME).cloned().unwrap_or_default(),
        rebuilding: rebuilding.iter().map(extjson::text).collect(),
    };
    serde_json::to_string(&record).map_err(|error| Error::invalid(error.to_string()))
}

/// The record in a query document's comment, if there is one.
pub(super) fn text_in(filter: &Document) -> Option<&str> {
    filter.get_str("$comment").ok().filter(|comment| comment.starts_with(MARK))
}

/// The table that a record declares, and the indexes that are being rebuilt.
pub(super) fn read(text: &str, name: &TableName) -> Result<(Table, Vec<Document>)> {
    #[derive(Deserialize)]
    struct Versioned {
        quoin_format: i64,
    }

    let what = format!("the record of the columns of `{name}`");
    let damaged = |cause: &dyn Display| {
        Error::new(ErrorKind::Decode, format!("{what} is damaged: {cause}"))
            .with_hint("restore the `$comment` of the collection's validator, or remove it to leave the columns undeclared")
    };
    require_format(
        serde_json::from_str::<Versioned>(text).map_err(|error| damaged(&error))?.quoin_format,
        &what,
    )?;
    let record: Record = serde_json::from_str(text).map_err(|error| damaged(&error))?;
    record.into_table(name).map_err(|error| damaged(&error))
}

impl Record {
    fn into_table(self, name: &TableName) -> Result<(Table, Vec<Document>)> {
        let reference = |stored: &StoredReference| {
            let mut table = TableName::new(&stored.table);
            table.prefix = match &stored.prefix {
                None => name.prefix.clone(),
                Some(prefix) => (!prefix.is_empty()).then(|| prefix.into()),
            };
            Reference::to(table).columns(&stored.columns)
        };
        let mut table = Table::new(name);
        for stored in &self.columns {
            let ty = stored.ty.parse().or_else(|error| {
                if stored.ty.contains("unknown") { Ok(Type::Unknown) } else { Err(error) }
            })?;
            let mut column = Column::new(&stored.name, ty);
            (column.required, column.key, column.auto) = (stored.required, stored.key, stored.auto);
            column.stored_as = stored.field.as_ref().map(Name::from);
            column.default =
                stored.default.as_ref().map(|nodes| record_expr::read(nodes, &table)).transpose()?;
            column.references = stored.references.as_ref().map(reference);
            column.comment.clone_from(&stored.comment);
            table = table.with(column);
        }
        for StoredConstraint { name, validated, rule } in &self.constraints {
            let mut constraint = match rule {
                StoredRule::Check(nodes) => Constraint::check(name, record_expr::read(nodes, &table)?),
                StoredRule::ForeignKey(columns, target) => {
                    Constraint::foreign_key(name, columns, reference(target))
                }
            };
            constraint.validate = *validated;
            table.constraints.push(constraint);
        }
        (table.open, table.comment) = (self.open, self.comment);
        table.options = own_options(self.options);
        let index = |text: &String| Ok(extjson::parse(text)?.as_document().cloned().unwrap_or_default());
        Ok((table, self.rebuilding.iter().map(index).collect::<Result<_>>()?))
    }
}

pub(super) fn own_options(entry: Map<String, Json>) -> BackendOptions {
    (!entry.is_empty()).then(|| (Name::from_static(NAME), entry)).into_iter().collect()
}
