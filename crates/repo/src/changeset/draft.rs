//! The part of a changeset that does not depend on its struct's type.

use std::fmt;

use quoin_core::{Error, FieldError, Result, Value};
use serde_json::{Map, Value as Json};

use super::constraint::Declared;
use super::{input, params};
use crate::model::FieldInfo;
use crate::model::rows::Cells;

pub(super) struct Draft {
    pub(super) fields: &'static [FieldInfo],
    /// Whether it changes a row that exists.
    pub(super) stored: bool,
    /// That row's values, or else the defaults.
    pub(super) base: Cells,
    pub(super) changes: Cells,
    pub(super) errors: Vec<FieldError>,
    pub(super) params: Map<String, Json>,
    pub(super) constraints: Vec<Declared>,
    /// A fault of the calling code, which is no business of whoever filled in the form.
    pub(super) misuse: Option<Error>,
}

impl Draft {
    pub(super) fn new(fields: &'static [FieldInfo], row: Option<Vec<Value>>) -> Self {
        Self {
            fields,
            stored: row.is_some(),
            base: match row {
                Some(row) => row.into_iter().map(Some).collect(),
                None => fields.iter().map(|field| (field.default)()).collect(),
            },
            changes: vec![None; fields.len()],
            errors: Vec::new(),
            params: Map::new(),
            constraints: Vec::new(),
            misuse: None,
        }
    }

    pub(super) fn current(&self, at: usize) -> Option<&Value> {
        self.changes[at].as_ref().or(self.base[at].as_ref())
    }

    pub(super) fn change(&mut self, at: usize, value: Value) {
        self.changes[at] = Some(value).filter(|value| !self.stored || self.base[at].as_ref() != Some(value));
    }

    pub(super) fn cast(&mut self, params: serde_json::Result<Json>, allowed: &[usize]) {
        let Some(params) = params.ok().and_then(params::normalize) else {
            self.errors.push(FieldError::new(
                "params",
                "cast",
                "must be a JSON object or a well-formed form",
            ));
            return;
        };
        for &at in allowed {
            match params.get(self.fields[at].name).map(self.fields[at].cast) {
                Some(Ok(value)) => self.change(at, value),
                Some(Err(errors)) => self.reject(at, errors),
                None => {}
            }
        }
        self.params.extend(params);
    }

    pub(super) fn reject(&mut self, at: usize, errors: Vec<FieldError>) {
        self.errors.extend(input::under(self.fields[at].name, errors));
    }

    pub(super) fn has_error(&self, at: usize) -> bool {
        self.errors.iter().any(|error| error.field.split('.').next() == Some(self.fields[at].name))
    }

    pub(super) fn verify(&mut self) -> Result<()> {
        match self.misuse.take() {
            Some(misuse) => Err(misuse),
            None if self.errors.is_empty() => Ok(()),
            None => Err(Error::invalid_fields(std::mem::take(&mut self.errors))),
        }
    }

    /// The current values of the first `width` fields.
    pub(super) fn cells(&self, width: usize) -> Cells {
        (0..width).map(|at| self.current(at).cloned()).collect()
    }

    pub(super) fn debug(&self, name: &str, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let changes = fmt::from_fn(|f| {
            let mut map = f.debug_map();
            for (field, change) in self.fields.iter().zip(&self.changes) {
                match change {
                    Some(_) if field.redacted => map.entry(&field.name, &format_args!("<redacted>")),
                    // An embedded struct may have redacted fields of its own.
                    Some(Value::Struct(_) | Value::Array(_)) => map.entry(&field.name, &format_args!("…")),
                    Some(value) => map.entry(&field.name, value),
                    None => continue,
                };
            }
            map.finish()
        });
        f.debug_struct(&format!("Changeset<{name}>"))
            .field("changes", &changes)
            .field("errors", &self.errors)
            .finish_non_exhaustive()
    }
}
