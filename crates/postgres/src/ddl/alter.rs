//! Changes to a table, and renames.

use std::sync::Arc;

use quoin_core::ddl::{Change, Table};
use quoin_core::{Error, Name, Result, TableName};

use super::options::TableOptions;
use super::plan::{Script, definition, kind_name};
use super::record::{Record, constraint_name};
use crate::driver::NAME;
use crate::names::{self, qualified, quoted};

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
                    self.modify(&current, column)?;
                    current.columns.retain(|known| known.name != column.name);
                    current.columns.push(Arc::new(column.clone()));
                }
                Change::Repoint(name, target) => self.repoint(before, name, target.as_ref())?,
                Change::Comment(comment) => {
                    self.comment(
                        &format!("{} {}", kind_name(before)?, qualified(table)),
                        comment.as_deref(),
                    )?;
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

    /// A column's own foreign key is known by its name, so it is renamed too.
    pub(super) fn rename_table(&mut self, before: &Table, after: &Table) -> Result<()> {
        names::check_table(&after.name)?;
        self.add(format!(
            "ALTER {} {} RENAME TO {}",
            kind_name(before)?,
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
