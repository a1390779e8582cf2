//! What a declaration says and PostgreSQL's catalog cannot: a struct's fields, `object_id`, `bignumeric`, a
//! client-made `auto` key, and a name that is too long to keep or was taken.
//!
//! A column's record is a literal inside a check constraint that is always true. It follows renames, goes with
//! the column, is kept by `pg_dump`, and leaves the column's comment to people. A view's columns, which take no
//! constraints, and names keep theirs in a comment.

use quoin_core::ddl::{Column, Index};
use quoin_core::stored::refuse_newer_format;
use quoin_core::{Error, Result, Type};
use serde::{Deserialize, Serialize};

use crate::names::{self, quoted};
use crate::value::{is_document, string_literal};

const MARK: &str = "quoin:";
const VERSION: u32 = 1;
pub(super) const CONSTRAINT_PREFIX: &str = "quoin_type_";

#[derive(Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Record {
    #[serde(rename = "type", skip_serializing_if = "Option::is_none")]
    pub(super) ty: Option<String>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub(super) auto: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) name: Option<String>,
}

impl Record {
    /// `None` where the catalog says it all.
    pub(super) fn of_column(column: &Column) -> Option<Self> {
        let auto = column.auto && column.ty != Type::Int;
        let hidden = is_document(&column.ty)
            || column.ty.contains(&|ty| matches!(ty, Type::ObjectId | Type::BigNumeric));
        (auto || hidden).then(|| Self { ty: Some(column.ty.to_string()), auto, name: None })
    }

    /// `None` where the server keeps the name whole.
    pub(super) fn of_name(name: &str) -> Option<Self> {
        (names::shortened(name) != name).then(|| Self { name: Some(name.into()), ..Self::default() })
    }

    pub(super) fn of_index(index: &Index) -> Option<Self> {
        let numbered =
            index.stored_as.as_ref().map(|_| Self { name: Some(index.name.to_string()), ..Self::default() });
        numbered.or_else(|| Self::of_name(&index.name))
    }

    pub(super) fn literal(&self) -> Result<String> {
        let json = serde_json::to_string(self).map_err(|error| Error::invalid(error.to_string()))?;
        string_literal(&format!("{MARK}{VERSION}:{json}"))
    }

    /// `CONSTRAINT … CHECK (…)`, which the planner folds to true.
    pub(super) fn constraint(&self, column: &str) -> Result<String> {
        let (name, record, column) = (constraint_name(column), self.literal()?, quoted(column));
        Ok(format!("CONSTRAINT {name} CHECK ({record} IS NOT NULL OR {column} IS NULL)"))
    }

    /// Reads a constraint's condition as the server prints it.
    pub(super) fn from_constraint(condition: &str) -> Result<Option<Self>> {
        let literal = condition.find('\'').and_then(|start| names::unquote(&condition[start..], '\''));
        literal.map_or(Ok(None), |(text, _)| Self::parse(&text))
    }

    /// `None` for text that is no record.
    pub(super) fn parse(text: &str) -> Result<Option<Self>> {
        let parts = text.strip_prefix(MARK).and_then(|rest| rest.split_once(':'));
        match parts.and_then(|(version, json)| Some((version.parse::<u32>().ok()?, json))) {
            Some((version, json)) => {
                refuse_newer_format("a column record", version, VERSION)?;
                Ok(serde_json::from_str(json).ok())
            }
            None => Ok(None),
        }
    }
}

pub(super) fn constraint_name(column: &str) -> String {
    quoted(&format!("{CONSTRAINT_PREFIX}{column}"))
}
