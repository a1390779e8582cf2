//! What a command takes away, and its reversal as an earlier description of the table has it.

use std::sync::Arc;

use super::CheckedCommand;
use crate::Name;
use crate::ddl::{Change, Column, Command, Rule, Table};

impl CheckedCommand {
    /// Whether it drops or replaces part of the structure, which its reversal then has to bring back.
    pub fn takes_away(&self) -> bool {
        let replaces = |change: &Change| {
            matches!(
                change,
                Change::Remove(..) | Change::Modify(_) | Change::Repoint(..) | Change::Comment(_)
            )
        };
        self.changes().iter().any(replaces)
            || matches!(
                self.command,
                Command::DropTable(..)
                    | Command::DropView(..)
                    | Command::DropIndex(..)
                    | Command::DropConstraint(..)
            )
    }

    /// The columns that it adds.
    pub fn added_columns(&self) -> impl Iterator<Item = &Column> {
        self.changes().iter().filter_map(|change| match change {
            Change::Add(column, _) => Some(column),
            _ => None,
        })
    }

    /// The changes of an alteration. Any other command has none.
    pub fn changes(&self) -> &[Change] {
        match &self.command {
            Command::AlterTable(_, changes) => changes,
            _ => &[],
        }
    }

    /// The columns that the table had, and that the command removes.
    pub fn removed_columns(&self) -> impl Iterator<Item = &Arc<Column>> {
        self.before.iter().flat_map(|table| &table.columns).filter(|column| self.removes(&column.name))
    }

    /// The columns that stay and are modified, each as it was and as it will be.
    pub fn modified_columns(&self) -> impl Iterator<Item = (&Arc<Column>, &Arc<Column>)> {
        self.changes().iter().filter_map(|change| match change {
            Change::Modify(Column { name, .. }) if !self.removes(name) => {
                self.before.as_ref()?.column(name).zip(self.after.as_ref()?.column(name))
            }
            _ => None,
        })
    }

    /// Those of the modified columns whose type changes.
    pub fn retyped_columns(&self) -> impl Iterator<Item = (&Arc<Column>, &Arc<Column>)> {
        self.modified_columns().filter(|(old, new)| old.ty != new.ty)
    }

    fn removes(&self, column: &Name) -> bool {
        self.changes().iter().any(|change| matches!(change, Change::Remove(name, _) if name == column))
    }

    /// This reversal with what it brings back taken from `was`, the table before the reversed command, in place of
    /// what a migration declares. It serves an adapter whose descriptions say all there is. Indexes are left to it.
    pub fn as_it_was(&self, was: &Table) -> Self {
        let mut restored = Self { restores: None, ..self.clone() };
        let Some(mut after) = self.after.as_deref().cloned() else { return restored };
        match &mut restored.command {
            Command::CreateTable(table, _) => {
                *table = Table { indexes: Vec::new(), ..was.clone() };
                after = table.clone();
            }
            Command::CreateConstraint(_, constraint, _) => {
                if let Some(old) = was.constraints.iter().find(|old| old.name == constraint.name) {
                    after.constraints.retain(|known| known.name != old.name);
                    after.constraints.push(old.clone());
                    constraint.clone_from(old);
                }
            }
            Command::AlterTable(_, changes) => {
                let current = self.before.as_deref().unwrap_or(was);
                *changes =
                    changes.drain(..).flat_map(|change| restore(change, current, was, &mut after)).collect();
            }
            _ => {}
        }
        let place =
            |name: &Name| was.constraints.iter().position(|old| old.name == *name).unwrap_or(usize::MAX);
        after.constraints.sort_by_key(|constraint| place(&constraint.name));
        Self { after: Some(Arc::new(after)), ..restored }
    }
}

/// The changes that stand for `change`, which are also made to `after`.
fn restore(change: Change, current: &Table, was: &Table, after: &mut Table) -> Vec<Change> {
    match change {
        Change::Add(declared, existence) if after.column(&declared.name).is_some() => {
            let Some(old) = was.column(&declared.name) else { return vec![Change::Add(declared, existence)] };
            let mut column = Column::clone(old);
            let mut changes = Vec::new();
            if old.needs_a_value() {
                // The values are gone, so only the declaration can say what the rows get.
                column.required = declared.required;
                let default = declared.default.filter(|_| declared.ty == old.ty);
                changes.extend(default.is_some().then(|| Change::Modify(column.clone())));
                changes.insert(0, Change::Add(Column { default, ..column.clone() }, existence));
            } else {
                changes.push(Change::Add(column.clone(), existence));
            }
            after.columns.retain(|known| known.name != column.name);
            after.columns.insert(place_among(&after.columns, was, &column.name), Arc::new(column));
            restore_constraints(was, after, |rule| rule.uses(&old.name));
            changes
        }
        Change::Modify(mut column) => {
            if let Some((now, old)) = current.column(&column.name).zip(was.column(&column.name)) {
                let retyped = column.ty != now.ty;
                if retyped || column.default != now.default {
                    (column.ty, column.default) = (old.ty.clone(), old.default.clone());
                }
                column.required = if column.required == now.required { now.required } else { old.required };
                if column.references != now.references {
                    column.references.clone_from(&old.references);
                }
                if column.comment != now.comment {
                    column.comment.clone_from(&old.comment);
                }
                let known = after.columns.iter_mut().filter(|known| known.name == column.name);
                known.for_each(|known| *known = Arc::new(column.clone()));
                restore_constraints(was, after, |rule| rule.is_foreign_key_on(&old.name));
            }
            vec![Change::Modify(column)]
        }
        Change::Comment(_) => {
            after.comment.clone_from(&was.comment);
            vec![Change::Comment(was.comment.clone())]
        }
        other => vec![other],
    }
}

/// Where a column goes back: after the nearest of those that came before it.
fn place_among(columns: &[Arc<Column>], was: &Table, name: &Name) -> usize {
    let earlier = was.columns.iter().take_while(|column| column.name != *name);
    let places = earlier.filter_map(|column| columns.iter().position(|known| known.name == column.name));
    places.last().map_or(0, |place| place + 1)
}

fn restore_constraints(was: &Table, after: &mut Table, went: impl Fn(&Rule) -> bool) {
    for old in was.constraints.iter().filter(|old| went(&old.rule)) {
        after.constraints.retain(|known| known.name != old.name);
        after.constraints.push(old.clone());
    }
}
