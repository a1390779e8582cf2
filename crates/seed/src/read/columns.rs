//! The columns that a source gives, and what goes in each.

use std::collections::HashMap;
use std::sync::Arc;

use quoin_core::ddl::{Column, Table};
use quoin_core::{Error, ErrorKind, Name, Record, Result, Type, Value, did_you_mean};

use super::Row;
use crate::Format;
use crate::cell::{Cells, Habits};
use crate::names::{alike, find, shown};

/// Where a source's value goes: a column, or a field inside one.
#[derive(Clone, Debug)]
pub(super) struct Target {
    slot: usize,
    path: Vec<Name>,
    ty: Type,
    pub(super) required: bool,
}

impl Target {
    /// Whether both would set the same value.
    pub(super) fn overlaps(&self, other: &Self) -> bool {
        self.slot == other.slot && self.path.iter().zip(&other.path).all(|(a, b)| a == b)
    }
}

/// The columns met so far, in the order of a [`Row`]'s cells. They outlast one reading of the source.
#[derive(Clone, Debug)]
pub(super) struct Columns {
    table: Arc<Table>,
    format: Arc<Format>,
    slots: Vec<(Arc<Column>, Habits)>,
    targets: HashMap<String, Option<Target>>,
    key: Vec<usize>,
    pub(super) semicolons: bool,
    /// Whether rows are being read only for their habits, so that a bad cell does not matter yet.
    pub(super) scouting: bool,
}

impl Columns {
    pub(super) fn new(table: Arc<Table>, format: Arc<Format>) -> Self {
        Self {
            table,
            format,
            slots: Vec::new(),
            targets: HashMap::new(),
            key: Vec::new(),
            semicolons: false,
            scouting: false,
        }
    }

    pub(super) fn table(&self) -> &Arc<Table> {
        &self.table
    }

    pub(super) fn format(&self) -> &Format {
        &self.format
    }

    pub(super) fn len(&self) -> usize {
        self.slots.len()
    }

    pub(super) fn names(&self) -> impl Iterator<Item = &Name> {
        self.slots.iter().map(|(column, _)| &column.name)
    }

    /// Where a row has the column called `name`.
    pub(super) fn position(&self, name: &Name) -> Option<usize> {
        self.names().position(|known| known == name)
    }

    /// Where a row has its key. Empty unless the table has one and the source gives all of it.
    pub(super) fn key(&self) -> &[usize] {
        &self.key
    }

    pub(super) fn is_open(&self) -> bool {
        self.table.open
    }

    /// Whether `name` means a declared column or one to leave out.
    pub(super) fn knows(&self, name: &str) -> bool {
        self.ignores(name) || self.declared(name).is_some()
    }

    fn ignores(&self, name: &str) -> bool {
        self.format.ignored.iter().any(|ignored| alike(ignored, name))
    }

    fn declared(&self, name: &str) -> Option<(Arc<Column>, Vec<Name>, Type)> {
        let columns = &self.table.columns;
        let column = |name: &str| {
            if self.is_open() {
                // Here `id` may be a field of its own beside `_id`.
                return self.table.column(name);
            }
            let mut key = self.table.key();
            let lone_key = key.next().filter(|_| name == "_id" && key.next().is_none());
            self.table.column(name).or(lone_key).or_else(|| find(name, columns, |column| &column.name))
        };
        let nested = || {
            let (first, fields) = name.split_once('.')?;
            let column = column(first)?;
            let (mut path, mut ty) = (Vec::new(), &column.ty);
            for name in fields.split('.') {
                let Type::Struct(fields) = ty else { return None };
                let field = find(name, fields, |field| &field.name)?;
                path.push(field.name.clone());
                ty = &field.ty;
            }
            Some((column.clone(), path, ty.clone()))
        };
        let whole = || column(name).map(|column| (column.clone(), Vec::new(), column.ty.clone()));
        if self.table.column(name).is_some() { whole() } else { nested().or_else(whole) }
    }

    /// Where the source's column `name` goes, or `None` if it is to be left out.
    pub(super) fn target(&mut self, name: &str) -> Result<Option<Target>> {
        if let Some(target) = self.targets.get(name) {
            return Ok(target.clone());
        }
        let found = match self.declared(name) {
            _ if self.ignores(name) => None,
            Some(found) => Some(found),
            None if self.is_open() => {
                Some((Column::new(name, Type::Unknown).into(), Vec::new(), Type::Unknown))
            }
            None => return Err(self.unknown(name)),
        };
        let target = found.map(|(column, path, ty)| Target {
            required: column.required && path.is_empty(),
            slot: self.slot(column),
            path,
            ty,
        });
        self.targets.insert(name.into(), target.clone());
        Ok(target)
    }

    /// Where the column with exactly this name goes.
    pub(super) fn exact_target(&mut self, name: &str) -> Result<Option<Target>> {
        if !self.is_open() {
            self.table.require_column(name)?;
        }
        self.target(name)
    }

    fn slot(&mut self, column: Arc<Column>) -> usize {
        self.position(&column.name).unwrap_or_else(|| {
            self.slots.push((column, Habits::default()));
            let key: Option<_> = self.table.key().map(|column| self.position(&column.name)).collect();
            self.key = key.unwrap_or_default();
            self.slots.len() - 1
        })
    }

    fn unknown(&self, name: &str) -> Error {
        let mut valid = Vec::new();
        for column in &self.table.columns {
            valid.push(column.name.to_string());
            if let Type::Struct(fields) = &column.ty {
                valid.extend(fields.iter().map(|field| format!("{}.{}", column.name, field.name)));
            }
        }
        Error::new(ErrorKind::Undefined, format!("`{}` has no column `{}`", self.table.name, shown(name)))
            .with_hint(format!("{} (--ignore leaves a column out)", did_you_mean(name, valid)))
    }

    /// Sets the cell of `row` at `target` to what `read` makes of its type.
    pub(super) fn put(
        &mut self,
        target: &Target,
        row: &mut Row,
        read: impl FnOnce(&mut Cells<'_>, &Type) -> Result<Value>,
    ) -> Result<()> {
        let (column, habits) = &mut self.slots[target.slot];
        let mut cells = Cells { format: &self.format, habits, semicolons: self.semicolons };
        let value = match read(&mut cells, &target.ty) {
            Ok(value) => value,
            Err(_) if self.scouting => Value::Null,
            Err(error) => {
                let name: Vec<&str> =
                    [&column.name].into_iter().chain(&target.path).map(Name::as_str).collect();
                return Err(error.context(format_args!("column `{}`", shown(&name.join(".")))));
            }
        };
        if row.len() <= target.slot {
            row.resize(target.slot + 1, None);
        }
        set(row[target.slot].get_or_insert(Value::Null), &target.path, value);
        Ok(())
    }

    /// Fails if a column that every row needs has not been met.
    pub(super) fn require_all(&self) -> Result<()> {
        let missing = |column: &&Arc<Column>| needs_value(column) && self.position(&column.name).is_none();
        self.table.columns.iter().find(missing).map_or(Ok(()), |column| {
            Err(Error::invalid(format!("column `{}` is required, and is missing", column.name))
                .with_hint(format!("add it, with a value of type {}", column.ty)))
        })
    }

    /// Gives the row a cell for every column, and leaves to the database each NULL that it would fill in.
    pub(super) fn finish(&self, row: &mut Row) -> Result<()> {
        row.resize(self.slots.len(), None);
        for (cell, (column, _)) in row.iter_mut().zip(&self.slots) {
            if !(column.required || column.auto) || cell.as_ref().is_some_and(|value| !value.is_null()) {
                continue;
            }
            if needs_value(column) {
                let (name, ty) = (&column.name, &column.ty);
                let hint = if *ty == Type::String {
                    r#"fill it in, or write "" for an empty string"#
                } else {
                    "fill it in"
                };
                return Err(Error::invalid(format!(
                    "column `{name}`: expected {ty}, found no value, and one is required"
                ))
                .with_hint(hint));
            }
            *cell = None;
        }
        Ok(())
    }

    /// Whether a cell waits on something that the rest of the file may show.
    pub(super) fn has_open_habit(&self) -> bool {
        self.slots.iter().any(|(_, habits)| habits.is_open())
    }

    pub(super) fn conclude_habits(&mut self) {
        Habits::conclude(self.slots.iter_mut().map(|(_, habits)| habits));
    }
}

fn needs_value(column: &Column) -> bool {
    column.required && !column.auto && column.default.is_none()
}

/// Sets the field at `path`. A struct stays NULL until one of its fields has a value.
fn set(whole: &mut Value, path: &[Name], value: Value) {
    let Some((name, deeper)) = path.split_first() else { return *whole = value };
    if value.is_null() {
        return;
    }
    let mut fields = match std::mem::take(whole) {
        Value::Struct(fields) => fields,
        _ => Record::new(),
    };
    let mut field = fields.remove(name).unwrap_or_default();
    set(&mut field, deeper, value);
    *whole = Value::Struct(fields.with(name, field));
}
