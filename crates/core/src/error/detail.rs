//! The structured parts of an error.

use std::collections::BTreeMap;
use std::fmt;
use std::path::{Path, PathBuf};

use serde::Serialize;

use crate::Name;

/// A file, and perhaps a line in it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Place {
    file: PathBuf,
    line: Option<usize>,
}

impl Place {
    /// A whole file.
    pub fn new(file: impl Into<PathBuf>) -> Self {
        Self { file: file.into(), line: None }
    }

    /// Narrows to a line, counted from 1.
    #[must_use]
    pub fn with_line(mut self, line: usize) -> Self {
        self.line = Some(line);
        self
    }

    /// The file.
    pub fn file(&self) -> &Path {
        &self.file
    }

    /// The line, counted from 1.
    pub fn line(&self) -> Option<usize> {
        self.line
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.file.display().fmt(f)?;
        self.line.map_or(Ok(()), |line| write!(f, ":{line}"))
    }
}

/// The sort of rule that a write broke.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ConstraintKind {
    /// A key or a unique index.
    Unique,
    /// A reference to another table.
    ForeignKey,
    /// A check constraint or a validator.
    Check,
    /// A required column.
    NotNull,
    /// An exclusion constraint.
    Exclusion,
}

/// A rule that a write broke, with as much as the backend tells of it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Violation {
    /// The sort of rule.
    pub kind: ConstraintKind,
    /// The constraint's or index's name.
    pub name: Option<Name>,
    /// The table that has the rule.
    pub table: Option<Name>,
    /// The columns that it covers.
    pub columns: Vec<Name>,
}

impl Violation {
    /// A violation of which only the sort is known so far.
    pub fn new(kind: ConstraintKind) -> Self {
        Self { kind, name: None, table: None, columns: Vec::new() }
    }
}

impl fmt::Display for Violation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (rule, cause) = match self.kind {
            ConstraintKind::Unique => ("unique constraint", "another row has the same value"),
            ConstraintKind::ForeignKey => ("foreign key", "a row would refer to one that does not exist"),
            ConstraintKind::Check => ("check constraint", "the row does not satisfy it"),
            ConstraintKind::NotNull => ("not-null constraint", "a value is required"),
            ConstraintKind::Exclusion => ("exclusion constraint", "the row overlaps another"),
        };
        f.write_str(rule)?;
        if let Some(name) = &self.name {
            write!(f, " `{name}`")?;
        }
        if let Some(table) = &self.table {
            write!(f, " on `{table}`")?;
        }
        if !self.columns.is_empty() {
            write!(f, " ({})", self.columns.join(", "))?;
        }
        write!(f, " was violated: {cause}")
    }
}

/// What is wrong with one field. It serializes for an API response.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct FieldError {
    /// The field, as a dotted path when it is nested.
    pub field: String,
    /// A stable word for the rule, such as `required`.
    pub code: String,
    /// The fault, phrased to follow the field's name.
    pub message: String,
    /// The rule's bounds, for a translated message.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub params: BTreeMap<String, serde_json::Value>,
}

impl FieldError {
    /// A fault in `field`.
    pub fn new(field: impl Into<String>, code: impl Into<String>, message: impl Into<String>) -> Self {
        Self { field: field.into(), code: code.into(), message: message.into(), params: BTreeMap::new() }
    }
}

impl fmt::Display for FieldError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "`{}` {}", self.field, self.message)
    }
}
