//! Noting what a command takes away, as the text that SQLite stores, and putting that text back.

use quoin_core::adapter::Remains;
use quoin_core::check::CheckedCommand;
use quoin_core::ddl::{Change, Column, Command};
use quoin_core::{Error, Name, Result};
use rusqlite::Connection;
use serde::{Deserialize, Serialize};

use super::catalog::{attached, creation};
use super::steps::{Editor, Step};
use super::types::type_of;
use super::virtual_table::{Rows, virtual_tables};
use super::{dependents, index};
use crate::error::Outcome;
use crate::query::stored_expr;
use crate::syntax::{ClauseKind, ColumnSql, Named, TableSql, quote};

/// The ledger stores these, so their fields only grow.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct TableNote {
    /// The statement of the table or view as it was. A rollback takes from it only what its step names.
    table: String,
    /// The statements of the indexes and triggers that went.
    attached: Vec<String>,
}

pub(super) fn remains(db: &Connection, checked: &CheckedCommand) -> Outcome<Remains> {
    let mut remains = taken(db, checked)?;
    dependents::add_findings(db, checked, &mut remains)?;
    Ok(remains)
}

fn taken(db: &Connection, checked: &CheckedCommand) -> Outcome<Remains> {
    let name = checked.command.table().map_or("", |table| &table.name);
    let Some((_, table)) = creation(db, name)?.filter(|_| checked.takes_away()) else {
        return Ok(Remains::default());
    };
    let (mut gone, mut dependents) = (attached(db, name, "index")?, Vec::new());
    match &checked.command {
        Command::DropTable(..) | Command::DropView(..) => {
            gone.extend(attached(db, name, "trigger")?);
            let is_index =
                virtual_tables(db)?.iter().any(|it| it.name == name && matches!(it.rows, Rows::Of(_)));
            let rebuild = format!("INSERT INTO main.{0} ({0}) VALUES ('rebuild')", quote(name));
            gone.extend(is_index.then(|| (name.to_owned(), rebuild)));
        }
        Command::DropIndex(_, index, _) => gone.retain(|(name, _)| *index.stored_name() == **name),
        _ => {
            let removed: Vec<&Name> = checked.removed_columns().map(|column| &column.name).collect();
            for index in std::mem::take(&mut gone) {
                let used = removed
                    .iter()
                    .map(|column| index::uses(db, &index, column))
                    .collect::<Outcome<Vec<_>>>()?;
                gone.extend(used.contains(&true).then_some(index));
            }
            let parsed = TableSql::parse(name, &table)?.unwrap_or_default();
            let clauses =
                parsed.named().into_iter().filter(|named| removed.iter().any(|column| named.uses(column)));
            let indexes =
                gone.iter().map(|(name, sql)| index::declared_name(sql).unwrap_or_else(|| name.clone()));
            dependents = clauses.map(|named| named.name).chain(indexes).map(Name::from).collect();
        }
    }
    let mut remains =
        Remains::noted(&TableNote { table, attached: gone.into_iter().map(|(_, sql)| sql).collect() })?;
    (remains.dependents, remains.losses) = (dependents, respelled(db, name, checked)?);
    Ok(remains)
}

/// The columns whose dates another program stored as numbers, and a conversion writes as text.
fn respelled(db: &Connection, table: &str, checked: &CheckedCommand) -> Outcome<Vec<String>> {
    let mut losses = Vec::new();
    for (old, _) in checked.retyped_columns().filter(|(old, _)| old.ty.has_date()) {
        let numbers = format!(
            "SELECT 1 FROM main.{} WHERE typeof({}) IN ('integer', 'real')",
            quote(table),
            quote(&old.name)
        );
        if db.prepare(&numbers)?.exists([])? {
            losses.push(format!("the numbers in `{table}.{}`, which become text", old.name));
        }
    }
    Ok(losses)
}

impl TableNote {
    /// The statements that bring back a table, a view or an index. Anything else is an edit of its table.
    pub(super) fn statements(checked: &CheckedCommand) -> Result<Option<Vec<String>>> {
        let Some(note) = Remains::note_of::<Self>(checked)? else { return Ok(None) };
        Ok(match checked.command {
            Command::CreateTable(..) | Command::CreateView(..) => {
                Some([vec![note.table], note.attached].concat())
            }
            Command::CreateIndex(..) if !note.attached.is_empty() => Some(note.attached),
            _ => None,
        })
    }
}

impl Editor {
    pub(super) fn restore(&mut self, checked: &CheckedCommand, note: &TableNote) -> Result<()> {
        let was = TableSql::parse(&self.sql.name, &note.table)?
            .ok_or_else(|| Error::decode("a table's statement in the ledger's note", "other text"))?;
        match &checked.command {
            Command::CreateIndex(_, index, _) => self.restore_clause(&was, &index.name),
            Command::CreateConstraint(_, constraint, _) => self.restore_clause(&was, &constraint.name),
            _ => self.restore_columns(&was, checked.changes())?,
        }
        self.steps.extend(note.attached.iter().cloned().map(Step::Sql));
        Ok(())
    }

    fn restore_clause(&mut self, was: &TableSql, name: &Name) {
        self.sql.restore_clauses(was, |named| *name == *named.name);
        self.rebuild(&[], &[]);
    }

    fn restore_columns(&mut self, was: &TableSql, changes: &[Change]) -> Result<()> {
        let (mut returning, mut modified) = (Vec::new(), Vec::new());
        for (at, change) in changes.iter().enumerate() {
            let stays = |name: &Name| {
                !changes[at..].iter().any(|later| matches!(later, Change::Remove(gone, _) if gone == name))
            };
            match change {
                Change::Remove(name, _) => self.remove(name),
                Change::Add(declared, _) => {
                    match was.column(&declared.name).filter(|_| stays(&declared.name)) {
                        Some(old) => returning.push((old, declared)),
                        None => self.add(declared)?,
                    }
                }
                Change::Modify(Column { name, .. }) => {
                    modified.extend(was.column(name).filter(|_| stays(name)))
                }
                _ => {}
            }
        }
        modified.retain(|old| returning.iter().all(|(other, _)| other.name != old.name));
        let (before, mut converted, mut added) = (self.sql.clone(), Vec::new(), Vec::new());
        for old in &modified {
            let ty = old.note.ty.as_ref().map_or_else(|| Ok(type_of(&old.ty)), |ty| ty.parse())?;
            let now = self.columns.get(old.name.as_str()).cloned();
            converted.extend(now.and_then(|now| self.retype(&now, &ty)));
            let now = self.sql.columns.iter_mut().filter(|now| now.name == old.name);
            now.for_each(|now| *now = (*old).clone());
        }
        returning.sort_by_key(|(old, _)| was.columns.iter().position(|column| column.name == old.name));
        let mut if_empty = Vec::new();
        for (old, declared) in &returning {
            let mut column = (*old).clone();
            // The values are gone, so only the declaration can say what the rows get.
            match &declared.default {
                Some(default) if needs_a_value(old) => {
                    converted.push((declared.name.clone(), stored_expr(default)?))
                }
                None if needs_a_value(old) && !declared.required => {
                    column.set(ClauseKind::Nullability, None);
                    if_empty.push(*old);
                    added.push(declared.name.clone());
                }
                _ => added.push(declared.name.clone()),
            }
            let earlier = was.columns.iter().take_while(|column| column.name != old.name);
            let place = earlier
                .filter_map(|column| self.sql.columns.iter().position(|now| now.name == column.name))
                .last();
            self.sql.columns.insert(place.map_or(0, |place| place + 1), column);
        }
        let is_own_key = |named: &Named<'_>| {
            named.clause.kind == ClauseKind::ForeignKey
                && modified.iter().any(|old| named.columns == [old.name.as_str()])
        };
        let kept: Vec<_> = was.named().into_iter().map(|named| named.clause.clone()).collect();
        self.sql.remove_clauses(|named| is_own_key(named) && !kept.contains(named.clause));
        self.sql.restore_clauses(was, |named| {
            is_own_key(named) || returning.iter().any(|(old, _)| named.uses(&old.name))
        });
        let needs_rebuild = without_comments(&self.sql) != without_comments(&before);
        if changes.iter().any(|change| matches!(change, Change::Comment(_))) {
            self.sql.note.comment.clone_from(&was.note.comment);
        }
        if needs_rebuild {
            self.rebuild(&added, &converted);
        } else if self.sql != before {
            self.redefine();
        }
        for old in &if_empty {
            let now = self.sql.columns.iter_mut().filter(|now| now.name == old.name);
            now.for_each(|now| now.clauses.clone_from(&old.clauses));
        }
        self.steps.extend((!if_empty.is_empty()).then(|| Step::RedefineIfEmpty(self.sql.clone())));
        Ok(())
    }
}

fn needs_a_value(column: &ColumnSql) -> bool {
    let required = column
        .clauses
        .iter()
        .any(|clause| clause.kind == ClauseKind::Nullability && clause.says(&["not", "null"]));
    required && !column.has(ClauseKind::Default) && !column.has(ClauseKind::Generated)
}

fn without_comments(table: &TableSql) -> TableSql {
    let mut table = table.clone();
    table.columns.iter_mut().for_each(|column| column.note.comment = None);
    table
}
