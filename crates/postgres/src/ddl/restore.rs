//! Bringing back what a note holds. The ledger stores these notes, so their fields only grow.

use quoin_core::Result;
use quoin_core::adapter::Remains;
use quoin_core::check::CheckedCommand;
use quoin_core::ddl::{Change, Column};
use serde::{Deserialize, Serialize};

use super::plan::{Script, definition, inline};
use crate::names::{qualified, quoted};
use crate::value::string_literal;

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Note {
    /// The table as its statements name it.
    pub(super) table: String,
    /// What comes before any column is removed or added again.
    pub(super) first: Vec<String>,
    /// The columns that were removed.
    pub(super) columns: Vec<ColumnNote>,
    pub(super) last: Vec<String>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct ColumnNote {
    pub(super) name: String,
    /// With its collation.
    #[serde(rename = "type")]
    pub(super) ty: String,
    pub(super) default: Option<String>,
    /// The clause of a generated or an identity column.
    generation: Option<String>,
    pub(super) required: bool,
    not_null_name: Option<String>,
    /// The statements that make its sequence.
    pub(super) forewords: Vec<String>,
    /// Actions of `ALTER COLUMN`.
    pub(super) storage: Vec<String>,
    afterwords: Vec<String>,
}

impl Note {
    /// `None` too if the ledger was copied from under another prefix, whose table the note would change.
    pub(super) fn restored_by(checked: &CheckedCommand) -> Result<Option<Self>> {
        let table = checked.command.table().map(qualified);
        Ok(Remains::note_of::<Self>(checked)?.filter(|note| Some(&note.table) == table.as_ref()))
    }
}

impl ColumnNote {
    pub(super) fn definition(&self) -> String {
        let mut sql = format!("{} {}", quoted(&self.name), self.ty);
        sql.extend(self.default.iter().map(|default| format!(" DEFAULT {default}")));
        sql.extend(self.generation.iter().map(|generation| format!(" {generation}")));
        if self.required {
            sql.extend(self.not_null_name.iter().map(|name| format!(" CONSTRAINT {name}")));
            sql += " NOT NULL";
        }
        sql
    }

    /// The action that makes it required.
    pub(super) fn requirement(&self) -> String {
        match &self.not_null_name {
            Some(name) => format!("ADD CONSTRAINT {name} NOT NULL {}", quoted(&self.name)),
            None => format!("ALTER COLUMN {} SET NOT NULL", quoted(&self.name)),
        }
    }

    /// The statements that follow its definition.
    pub(super) fn finish(&self, table: &str) -> Vec<String> {
        let alter = |action| format!("ALTER TABLE {table} ALTER COLUMN {} {action}", quoted(&self.name));
        self.storage.iter().map(alter).chain(self.afterwords.iter().cloned()).collect()
    }
}

impl Script {
    pub(super) fn restore(&mut self, checked: &CheckedCommand, note: &Note) -> Result<()> {
        note.first.iter().for_each(|statement| self.add(statement.clone()));
        let alter = format!("ALTER TABLE {}", note.table);
        let mut returning = Vec::new();
        for (at, change) in checked.changes().iter().enumerate() {
            match (change, &checked.before) {
                (Change::Remove(name, _), _) => self.add(format!("{alter} DROP COLUMN {}", quoted(name))),
                (Change::Add(declared, _), Some(table)) => {
                    let goes_again =
                        |later: &Change| matches!(later, Change::Remove(name, _) if *name == declared.name);
                    let noted = note.columns.iter().position(|column| declared.name == *column.name);
                    match noted.filter(|_| !checked.changes()[at..].iter().any(goes_again)) {
                        Some(place) => returning.push((place, declared)),
                        None => self.add(format!("{alter} ADD COLUMN {}", definition(table, declared)?)),
                    }
                }
                // The note's own statements undo the rest.
                _ => {}
            }
        }
        // In their old order, but a generated column after those that it reads.
        returning.sort_by_key(|(place, _)| (note.columns[*place].generation.is_some(), *place));
        for (place, declared) in returning {
            self.add_again(&note.table, &note.columns[place], declared)?;
        }
        note.last.iter().for_each(|statement| self.add(statement.clone()));
        Ok(())
    }

    /// The values are gone, so only the declaration can say what the rows get in a required column with no default.
    fn add_again(&mut self, table: &str, column: &ColumnNote, declared: &Column) -> Result<()> {
        let alter = format!("ALTER TABLE {table}");
        let needs_a_value = column.required && column.default.is_none() && column.generation.is_none();
        column.forewords.iter().for_each(|statement| self.add(statement.clone()));
        match &declared.default {
            Some(default) if needs_a_value => {
                let ty = column.ty.split(" COLLATE ").next().unwrap_or(&column.ty);
                let default = Some(format!("({})::{ty}", inline(|out| out.expr(default))?));
                self.add(format!(
                    "{alter} ADD COLUMN {}",
                    ColumnNote { default, ..column.clone() }.definition()
                ));
                self.add(format!("{alter} ALTER COLUMN {} DROP DEFAULT", quoted(&column.name)));
            }
            None if needs_a_value && !declared.required => {
                self.add(format!(
                    "{alter} ADD COLUMN {}",
                    ColumnNote { required: false, ..column.clone() }.definition()
                ));
                let if_empty = format!(
                    "BEGIN {alter} {}; EXCEPTION WHEN not_null_violation THEN END",
                    column.requirement()
                );
                self.add(format!("DO {}", string_literal(&if_empty)?));
            }
            _ => self.add(format!("{alter} ADD COLUMN {}", column.definition())),
        }
        column.finish(table).into_iter().for_each(|statement| self.add(statement));
        Ok(())
    }
}
