//! Changes to a table, and renames.

use std::sync::Arc;

use quoin_core::ddl::{Change, Column, Constraint, Table};
use quoin_core::{Error, Name, Result, TableName, Type};

use super::expression;
use super::options::TableOptions;
use super::plan::{Script, definition, inline, kind_name};
use super::record::{Record, constraint_name};
use crate::driver::NAME;
use crate::names::{self, qualified, quoted};
use crate::query::{converted_exactly, stored};
use crate::value::column_type;

impl Script {
    pub(super) fn alter_table(&mut self, before: &Table, changes: &[Change], after: &Table) -> Result<()> {
        let table = &before.name;
        // The columns as the changes so far have left them.
        let mut current = before.clone();
        for change in changes {
            match change {
                Change::Add(column, _) => {
                    self.alter(table, &format!("ADD COLUMN {}", definition(before, column)?));
                    if column.comment.is_some() {
                        self.comment_column(table, column)?;
                    }
                    current.columns.push(Arc::new(column.clone()));
                }
                Change::Remove(name, _) => {
                    self.alter(table, &format!("DROP COLUMN {}", quoted(name)));
                    current.columns.retain(|column| column.name != *name);
                }
                Change::Modify(column) => {
                    let modified = self.modify(&current, column)?;
                    current.columns.retain(|known| known.name != column.name);
                    current.columns.push(Arc::new(modified));
                }
                Change::Comment(comment) => {
                    self.comment(&format!("{} {}", kind_name(before), qualified(table)), comment.as_deref())?;
                }
                Change::Options(options) => self.set_options(table, &TableOptions::parse(options)?),
                // Only the column's record knows of its fields.
                Change::AddField(..) => {}
                _ => return Err(Error::unsupported(NAME, "this change", "use native SQL")),
            }
        }
        let removed = |name: &Name| {
            changes.iter().any(|change| matches!(change, Change::Remove(gone, _) if gone == name))
        };
        for column in &after.columns {
            let old = before.column(&column.name).filter(|old| !removed(&old.name));
            let (old, new) = (old.and_then(|old| Record::of_column(old)), Record::of_column(column));
            if old != new {
                self.replace_record(table, old.map(|_| &column.name), new.map(|new| (new, &column.name)))?;
            }
        }
        Ok(())
    }

    fn set_options(&mut self, table: &TableName, options: &TableOptions) {
        if let Some(unlogged) = options.unlogged {
            self.alter(table, if unlogged { "SET UNLOGGED" } else { "SET LOGGED" });
        }
        if let Some(percent) = options.fillfactor {
            self.alter(table, &format!("SET (fillfactor = {percent})"));
        }
    }

    /// Gives the column as it will be. One that keeps its type keeps its neighbouring native type too.
    fn modify(&mut self, table: &Table, declared: &Column) -> Result<Column> {
        let old = table.require_column(&declared.name)?;
        let mut new = declared.clone();
        new.native_type = old.native_type.clone().filter(|_| old.ty == new.ty);
        let (alter, key) = (format!("ALTER COLUMN {}", quoted(&new.name)), table.foreign_key_name(&new.name));
        let mut actions = Vec::new();
        if old.references.is_some() && old.references != new.references {
            actions.push(format!("DROP CONSTRAINT {}", quoted(&key)));
        }
        if old.default.is_some() && !new.auto {
            actions.push(format!("{alter} DROP DEFAULT"));
        }
        if let Some(conversion) = conversion(old, &new.ty)? {
            actions.push(format!("{alter} TYPE {}{conversion}", column_type(&new.ty)));
        }
        if let Some(default) = &new.default {
            actions.push(format!("{alter} SET DEFAULT {}", inline(|out| stored(out, default, &new))?));
        }
        if old.required != new.required {
            actions.push(format!("{alter} {} NOT NULL", if new.required { "SET" } else { "DROP" }));
        }
        if let Some(reference) = new.references.as_ref().filter(|_| old.references != new.references) {
            let constraint = Constraint::foreign_key(key, [&new.name], reference.clone());
            actions.push(format!("ADD {}", inline(|out| out.constraint(&constraint))?));
        }
        if !actions.is_empty() {
            self.alter(&table.name, &actions.join(", "));
        }
        if old.comment != new.comment {
            self.comment_column(&table.name, &new)?;
        }
        Ok(new)
    }

    /// A column's own foreign key is known by its name, so it is renamed too.
    pub(super) fn rename_table(&mut self, before: &Table, after: &Table) -> Result<()> {
        names::check_table(&after.name)?;
        self.add(format!(
            "ALTER {} {} RENAME TO {}",
            kind_name(before),
            qualified(&before.name),
            quoted(&after.name.name)
        ));
        for column in before.columns.iter().filter(|column| column.references.is_some()) {
            self.rename_constraint(
                &after.name,
                &before.foreign_key_name(&column.name),
                &after.foreign_key_name(&column.name),
            );
        }
        Ok(())
    }

    pub(super) fn rename_column(&mut self, table: &Table, from: &Name, to: &Name) -> Result<()> {
        names::check("column", to)?;
        let column = table.require_column(from)?;
        self.alter(&table.name, &format!("RENAME COLUMN {} TO {}", quoted(from), quoted(to)));
        if column.references.is_some() {
            self.rename_constraint(&table.name, &table.foreign_key_name(from), &table.foreign_key_name(to));
        }
        Record::of_column(column)
            .map_or(Ok(()), |record| self.replace_record(&table.name, Some(from), Some((record, to))))
    }

    fn rename_constraint(&mut self, table: &TableName, from: &str, to: &str) {
        self.alter(table, &format!("RENAME CONSTRAINT {} TO {}", quoted(from), quoted(to)));
    }

    /// `NOT VALID` spares a scan of the table.
    fn replace_record(
        &mut self,
        table: &TableName,
        old: Option<&Name>,
        new: Option<(Record, &Name)>,
    ) -> Result<()> {
        let drop = old.map(|column| format!("DROP CONSTRAINT IF EXISTS {}", constraint_name(column)));
        let add = new.map(|(record, column)| record.constraint(column)).transpose()?;
        let actions: Vec<String> =
            drop.into_iter().chain(add.map(|add| format!("ADD {add} NOT VALID"))).collect();
        self.alter(table, &actions.join(", "));
        Ok(())
    }
}

/// What follows the new type, or `None` if the stored values stay as they are.
fn conversion(old: &Arc<Column>, to: &Type) -> Result<Option<String>> {
    let same_storage = old.native_type.is_none() && column_type(&old.ty) == column_type(to);
    if old.ty == *to || (same_storage && *to != Type::ObjectId) {
        return Ok(None);
    }
    // Without `USING`, the server can see that a wider decimal needs no rewrite.
    let widens = match (&old.ty, to) {
        (Type::Decimal(Some(from)), Type::Decimal(Some(to))) => to.scale >= from.scale,
        (from, to) => from.is_decimal() && matches!(to, Type::Decimal(None) | Type::BigNumeric),
    };
    if widens {
        return Ok(Some(String::new()));
    }
    inline(|out| converted_exactly(out.push(" USING "), &expression::column(None, old), to)).map(Some)
}
