//! Updates, deletes and the clauses of an insert.

use quoin_core::Result;
use quoin_core::query::{Assignment, ConflictAction, Delete, OnConflict, SelectItem, Update};

use super::Renderer;

impl Renderer<'_> {
    /// Writes a checked update, up to its `RETURNING`.
    pub fn update(&mut self, update: &Update) -> Result<()> {
        self.ctes(&update.query.ctes)?;
        self.separated("UPDATE ", "", &update.query.source, Self::source)?;
        self.assignments(&update.assignments)?;
        self.filter(update.query.filter.as_ref())
    }

    /// Writes a checked delete, up to its `RETURNING`.
    pub fn delete(&mut self, delete: &Delete) -> Result<()> {
        self.ctes(&delete.query.ctes)?;
        self.separated("DELETE FROM ", "", &delete.query.source, Self::source)?;
        self.filter(delete.query.filter.as_ref())
    }

    /// Writes ` SET a = …, b = …`.
    pub fn assignments(&mut self, assignments: &[Assignment]) -> Result<()> {
        self.separated(" SET ", ", ", assignments, |out, assignment| {
            out.name(&assignment.column)?;
            out.push(" = ").expr(&assignment.value)
        })
    }

    /// Writes ` ON CONFLICT …`, or nothing if there is no rule.
    pub fn on_conflict(&mut self, rule: Option<&OnConflict>) -> Result<()> {
        let Some(rule) = rule else { return Ok(()) };
        self.push(" ON CONFLICT");
        if !rule.target.is_empty() {
            self.push(" ").names(&rule.target)?;
        }
        match &rule.action {
            ConflictAction::Update(assignments) => self.push(" DO UPDATE").assignments(assignments),
            ConflictAction::Nothing => self.template(" DO NOTHING", &[]),
            _ => Err(self.unsupported("this conflict action")),
        }
    }

    /// Writes ` RETURNING …` with unqualified columns, or nothing if there are no items.
    pub fn returning(&mut self, items: &[SelectItem]) -> Result<()> {
        if items.is_empty() {
            Ok(())
        } else {
            self.push(" RETURNING ").unqualified(|out| out.select_list(items))
        }
    }
}
