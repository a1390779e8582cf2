//! The pieces of DDL that SQL backends spell alike. Use them on an [inline](Renderer::inline) renderer.

use quoin_core::Result;
use quoin_core::ddl::{Constraint, Index, OnDelete, Reference, Rule};

use super::Renderer;

impl Renderer<'_> {
    /// Writes `REFERENCES table (columns)`, with any `ON DELETE`.
    pub fn reference(&mut self, reference: &Reference) -> Result<()> {
        self.push("REFERENCES ").table(&reference.table)?;
        self.push(" ").names(&reference.columns)?;
        self.push(match reference.on_delete {
            None => "",
            Some(OnDelete::Cascade) => " ON DELETE CASCADE",
            Some(OnDelete::Nullify) => " ON DELETE SET NULL",
            Some(_) => return Err(self.unsupported("this `on_delete` action")),
        });
        Ok(())
    }

    /// Writes `CONSTRAINT name …`.
    pub fn constraint(&mut self, constraint: &Constraint) -> Result<()> {
        self.push("CONSTRAINT ").name(&constraint.name)?;
        match &constraint.rule {
            Rule::Check(condition) => self.unqualified(|out| out.template(" CHECK ({0})", &[condition])),
            Rule::ForeignKey(columns, reference) => {
                self.push(" FOREIGN KEY ").names(columns)?;
                self.push(" ").reference(reference)
            }
            _ => Err(self.unsupported("this form of constraint")),
        }
    }

    /// Writes an index's keys in parentheses, then its filter.
    pub fn index_body(&mut self, index: &Index) -> Result<()> {
        self.unqualified(|out| {
            out.parenthesized(|out| {
                out.list(&index.keys, |out, key| {
                    match key.expr.as_column() {
                        Some(column) => out.column(column),
                        None => out.template("({0})", &[&key.expr]),
                    }?;
                    out.direction(key);
                    Ok(())
                })
            })?;
            out.filter(index.filter.as_ref())
        })
    }
}
