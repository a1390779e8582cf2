//! Refusing a change that a view would not outlast. The server allows any, and the view then loses fields or rows.

use mongodb::bson::{Bson, Document, doc};
use quoin_core::check::CheckedCommand;
use quoin_core::ddl::{Change, Command};
use quoin_core::{Error, Name, Result};

use super::describe::record_in_stage;
use crate::link::Link;
use crate::names;

pub(super) async fn require_unread(
    link: &mut Link<'_>,
    database: &str,
    checked: &CheckedCommand,
) -> Result<()> {
    let Some(table) = checked.before.as_deref().filter(|_| !checked.done) else { return Ok(()) };
    let retyped = checked.retyped_columns().map(|(old, _)| &old.name);
    let mut columns: Vec<&Name> =
        retyped.chain(checked.removed_columns().map(|column| &column.name)).collect();
    let whole =
        matches!(checked.command, Command::DropTable(..) | Command::DropView(..) | Command::RenameTable(..));
    match &checked.command {
        Command::RenameColumn(_, from, _) if names::field_of(table, from)? != names::ID => columns.push(from),
        Command::AlterTable(_, changes) if table.open => {
            columns.extend(changes.iter().filter_map(|change| match change {
                Change::Remove(name, _) => Some(name),
                _ => None,
            }))
        }
        _ => {}
    }
    if columns.is_empty() && !whole {
        return Ok(());
    }
    let listed = link.list(database, doc! { "listCollections": 1, "filter": { "type": "view" } }).await?;
    let collection = names::collection(&table.name.name)?;
    for view in listed.iter().filter_map(View::read).filter(|view| view.draws_on(collection)) {
        if whole {
            return Err(Error::read_by_view(view.name, &table.name));
        }
        for column in &columns {
            // A rollback may take out again what only passed through, since the view was there without it.
            if view.names(names::field_of(table, column)?)
                || (view.passes_all_fields(collection) && !checked.reverses)
            {
                return Err(Error::read_by_view(view.name, format_args!("{}.{column}", table.name)));
            }
        }
    }
    Ok(())
}

struct View<'a> {
    name: &'a str,
    source: &'a str,
    stages: &'a [Bson],
    /// Whether Quoin made it, in which case its last stages list all that it gives.
    is_own: bool,
}

impl<'a> View<'a> {
    fn read(entry: &'a Document) -> Option<Self> {
        let options = entry.get_document("options").ok()?;
        let stages = options.get_array("pipeline").map_or(&[][..], Vec::as_slice);
        let own =
            stages.split_last().filter(|(last, _)| record_in_stage(last).is_some()).map(|(_, rest)| rest);
        let (name, source) = (entry.get_str("name").ok()?, options.get_str("viewOn").ok()?);
        Some(Self { name, source, stages: own.unwrap_or(stages), is_own: own.is_some() })
    }

    /// Whether `test` holds for any key and its value, at any depth. An array's items take its key.
    fn has(&self, test: &dyn Fn(&str, &Bson) -> bool) -> bool {
        fn search(key: &str, value: &Bson, test: &dyn Fn(&str, &Bson) -> bool) -> bool {
            test(key, value)
                || match value {
                    Bson::Document(members) => members.iter().any(|(key, value)| search(key, value, test)),
                    Bson::Array(items) => items.iter().any(|item| search(key, item, test)),
                    _ => false,
                }
        }
        self.stages.iter().any(|stage| search("", stage, test))
    }

    fn joins(&self, collection: &str) -> bool {
        self.has(&|key, value| {
            ["from", "coll", "$unionWith"].contains(&key) && value.as_str() == Some(collection)
        })
    }

    fn draws_on(&self, collection: &str) -> bool {
        self.source == collection || self.joins(collection)
    }

    fn names(&self, field: &str) -> bool {
        let is_on = |path: &str| path.trim_start_matches('$').split('.').any(|part| part == field);
        self.has(&|key, value| {
            let holds_path = |text: &&str| {
                text.starts_with('$') || key.ends_with("Field") || ["field", "$unset"].contains(&key)
            };
            (!key.starts_with('$') && is_on(key)) || value.as_str().filter(holds_path).is_some_and(is_on)
        })
    }

    /// Whether the collection's documents may reach the view whole.
    fn passes_all_fields(&self, collection: &str) -> bool {
        const RESHAPING: [&str; 7] =
            ["$group", "$count", "$bucket", "$bucketAuto", "$sortByCount", "$replaceRoot", "$replaceWith"];
        let is_excluded = |value: &Bson| {
            matches!(value, Bson::Boolean(false) | Bson::Int32(0) | Bson::Int64(0) | Bson::Double(0.0))
        };
        let lists_fields = |stage: &Document| {
            RESHAPING.iter().any(|name| stage.contains_key(name))
                || stage.get_document("$project").is_ok_and(|fields| !fields.values().all(is_excluded))
        };
        let embeds = || {
            self.joins(collection)
                || self.has(&|_, value| matches!(value.as_str(), Some("$$ROOT" | "$$CURRENT")))
        };
        !self.stages.iter().filter_map(Bson::as_document).any(lists_fields) || (!self.is_own && embeds())
    }
}
