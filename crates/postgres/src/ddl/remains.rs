//! Noting what a command takes away, in the server's own words.

use std::sync::Arc;

use quoin_core::adapter::{Options, Remains};
use quoin_core::check::CheckedCommand;
use quoin_core::ddl::{Change, Column, Command, Table, TableKind};
use quoin_core::{Error, Name, Result, Type};
use serde::Deserialize;
use sqlx::Row;

use super::facts::ColumnFacts;
use super::modify::conversion;
use super::plan::{Script, inline, kind_name};
use super::record::{CONSTRAINT_PREFIX, Record, constraint_name};
use super::restore::{ColumnNote, Note};
use super::{expression, triggers};
use crate::error::translate;
use crate::names::{self, qualified, quoted};
use crate::query::stored;
use crate::session::Session;
use crate::value::request;

#[derive(Deserialize)]
struct Found {
    /// All of a view's statement, and a table's up to its columns. A foreign table has none.
    heading: Option<String>,
    layout: String,
    afterwords: Vec<String>,
    /// What it has that no statement here brings back.
    ties: Vec<String>,
    columns: Vec<ColumnNote>,
    /// Each column with a partition or a child that gives it another default.
    own_defaults: Vec<(String, String)>,
    parts: Vec<Part>,
}

/// An index, constraint, trigger or the like.
#[derive(Deserialize)]
struct Part {
    sort: Sort,
    /// A partition's index goes by that of its table.
    name: String,
    /// Whether it is the table's, and not a partition's.
    own: bool,
    /// Whether it holds an expression, which the server rewrites when a column's type changes.
    computed: bool,
    columns: Vec<String>,
    removal: String,
    creation: Vec<String>,
}

#[derive(PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Sort {
    Index,
    PartitionedIndex,
    ForeignKey,
    Constraint,
    Other,
}

pub(super) async fn remains(session: &Session, checked: &CheckedCommand) -> Result<Remains> {
    let mut remains = Remains::default();
    if let Some(table) = checked.before.as_deref().filter(|_| checked.takes_away()) {
        let query = request(include_str!("remains.sql"), &[qualified(&table.name).into()])?;
        if let Some(row) = session.rows(query, &Options::default()).await?.pop() {
            let found: Found = serde_json::from_str(row.try_get(0).map_err(translate)?)
                .map_err(|error| Error::decode("a table's parts", error))?;
            remains = found.taken_by(checked, table)?;
        }
    }
    triggers::add_findings(session, checked, &mut remains).await?;
    Ok(remains)
}

impl Part {
    fn uses(&self, column: &Name) -> bool {
        self.columns.iter().any(|own| column == own.as_str())
    }

    fn is_called(&self, name: &str) -> bool {
        self.name == names::shortened(name)
    }
}

impl Found {
    fn taken_by(self, checked: &CheckedCommand, table: &Table) -> Result<Remains> {
        let mut note = Note { table: qualified(&table.name), ..Note::default() };
        match &checked.command {
            Command::AlterTable(..) => return self.altered_by(checked, table, note),
            Command::DropIndex(_, index, _) => {
                let parts = self.parts.iter().filter(|part| part.is_called(index.stored_name()));
                note.last = parts.flat_map(|part| creation(part, index.concurrently)).collect();
            }
            Command::DropConstraint(_, name, _) => {
                let parts = self.parts.iter().filter(|part| part.is_called(name) && part.sort != Sort::Other);
                note.last = parts.flat_map(|part| creation(part, false)).collect();
            }
            _ => return self.whole(table, note),
        }
        Remains::noted(&note)
    }

    fn whole(self, table: &Table, mut note: Note) -> Result<Remains> {
        let mut remains = Remains::default();
        if let Some(heading) = self.heading {
            note.first = self.columns.iter().flat_map(|column| column.forewords.clone()).collect();
            let columns: Vec<String> = self.columns.iter().map(ColumnNote::definition).collect();
            note.first.push(match table.kind {
                TableKind::Table => format!("{heading} (\n  {}\n){}", columns.join(",\n  "), self.layout),
                _ => heading,
            });
            note.last = self.afterwords;
            note.last.extend(self.columns.iter().flat_map(|column| column.finish(&note.table)));
            note.last.extend(self.parts.into_iter().filter(|part| part.own).flat_map(|part| part.creation));
            remains = Remains::noted(&note)?;
        }
        remains.losses = self.ties.iter().map(|tie| format!("`{}` with {tie}", table.name)).collect();
        Ok(remains)
    }

    fn altered_by(self, checked: &CheckedCommand, table: &Table, mut note: Note) -> Result<Remains> {
        let removed: Vec<&Name> = checked.removed_columns().map(|column| &column.name).collect();
        let modified: Vec<_> = checked.modified_columns().collect();
        for (old, _) in modified.iter().filter(|(old, new)| old.ty != new.ty || old.default != new.default) {
            if let Some((column, heir)) = self.own_defaults.iter().find(|(column, _)| old.name == **column) {
                return Err(Error::query(format!(
                    "{heir} has a default of its own for `{column}`, which this would replace"
                ))
                .with_hint("make this change in native SQL"));
            }
        }
        let is_removed = |part: &Part| removed.iter().any(|column| part.uses(column));
        let is_rewritten = |part: &Part| {
            part.computed && modified.iter().any(|(old, new)| old.ty != new.ty && part.uses(&old.name))
        };
        let (mut script, mut keys) = (Script::default(), Vec::new());
        for (old, new) in modified.iter().filter(|(old, new)| old.references != new.references) {
            let key = table.foreign_key_name(&old.name);
            if new.references.is_some() {
                script.alter(&table.name, &format!("DROP CONSTRAINT IF EXISTS {}", quoted(&key)));
            }
            keys.extend(old.references.as_ref().map(|_| key));
        }
        for change in checked.changes() {
            match change {
                Change::Repoint(key, _) => {
                    script.alter(&table.name, &format!("DROP CONSTRAINT IF EXISTS {}", quoted(key)));
                    keys.push(key.clone());
                }
                Change::Comment(_) => {
                    script.comment(
                        &format!("{} {}", kind_name(table)?, note.table),
                        table.comment.as_deref(),
                    )?;
                }
                _ => {}
            }
        }
        self.parts
            .iter()
            .rev()
            .filter(|part| is_rewritten(part))
            .for_each(|part| script.add(part.removal.clone()));
        for (old, new) in &modified {
            let Some(found) = self.columns.iter().find(|found| old.name == *found.name) else { continue };
            // Where no conversion leads back, the rollback is refused, and needs no note.
            if script.unmodify(table, old, new, found).is_err() {
                return Ok(Remains::default());
            }
        }
        let is_repointed =
            |part: &Part| part.sort == Sort::ForeignKey && keys.iter().any(|key| part.is_called(key));
        let gone =
            self.parts.iter().filter(|part| is_removed(part) || is_rewritten(part) || is_repointed(part));
        (note.first, note.last) =
            (script.into_statements(), gone.flat_map(|part| part.creation.clone()).collect());
        note.columns = self
            .columns
            .into_iter()
            .filter(|found| removed.iter().any(|name| **name == *found.name))
            .collect();

        let mut remains = Remains::noted(&note)?;
        let dependents = self.parts.iter().filter(|part| part.own && is_removed(part));
        remains.dependents = dependents
            .filter(|part| !part.name.starts_with(CONSTRAINT_PREFIX))
            .map(|part| Name::from(&part.name))
            .collect();
        let stays_in_place =
            table.columns.iter().rev().take_while(|column| removed.contains(&&column.name)).count();
        let displaced = removed.iter().take(removed.len() - stays_in_place);
        remains.losses = displaced
            .map(|name| format!("the place of `{}.{name}`, which will be the last column", table.name))
            .collect();
        Ok(remains)
    }
}

impl Script {
    /// The statements that take a column from `new` back to `old`, which the catalog has as `found`.
    fn unmodify(
        &mut self,
        table: &Table,
        old: &Arc<Column>,
        new: &Arc<Column>,
        found: &ColumnNote,
    ) -> Result<()> {
        let (alter, retyped) = (format!("ALTER COLUMN {}", quoted(&old.name)), old.ty != new.ty);
        let mut actions = Vec::new();
        if retyped && Record::of_column(new).is_some() {
            actions.push(format!("DROP CONSTRAINT IF EXISTS {}", constraint_name(&old.name)));
        }
        if retyped || old.default != new.default {
            actions.push(format!("{alter} DROP DEFAULT"));
            actions.extend(way_back(old, new)?.map(|using| format!("{alter} TYPE {}{using}", found.ty)));
            actions.extend(found.default.iter().map(|default| format!("{alter} SET DEFAULT {default}")));
        }
        match (found.required, new.required) {
            (true, false) => actions.push(found.requirement()),
            (false, true) if retyped || !old.required => actions.push(format!("{alter} DROP NOT NULL")),
            _ => {}
        }
        if !actions.is_empty() {
            self.alter(&table.name, &actions.join(", "));
        }
        found
            .storage
            .iter()
            .filter(|_| retyped)
            .for_each(|action| self.alter(&table.name, &format!("{alter} {action}")));
        if old.comment == new.comment { Ok(()) } else { self.comment_column(&table.name, old) }
    }
}

/// What follows the old type, in a change back to it. `None` if the stored values can stay as they are.
fn way_back(old: &Column, new: &Arc<Column>) -> Result<Option<String>> {
    if old.ty == new.ty {
        return Ok(None);
    }
    let through = if old.ty == Type::Unknown { &Type::String } else { &old.ty };
    let using = conversion(new, through)?;
    if old.native_type.is_none() {
        return Ok(using.or(ColumnFacts::of(old).domain.as_ref().map(|_| String::new())));
    }
    let converted = using.as_deref().and_then(|using| using.strip_prefix(" USING ")).map(str::to_owned);
    let value = expression::native(&converted.unwrap_or_else(|| quoted(&new.name)), through.clone());
    inline(|out| stored(out.push(" USING "), &value, old)).map(Some)
}

/// A part's statements. Those of a concurrent build can be repeated, since it has no transaction.
fn creation(part: &Part, concurrently: bool) -> Vec<String> {
    let manner = match part.sort {
        Sort::Index if concurrently => "INDEX CONCURRENTLY IF NOT EXISTS ",
        Sort::PartitionedIndex if concurrently => "INDEX IF NOT EXISTS ",
        _ => return part.creation.clone(),
    };
    let mut statements = part.creation.clone();
    statements.iter_mut().take(1).for_each(|build| *build = build.replacen("INDEX ", manner, 1));
    statements
}
