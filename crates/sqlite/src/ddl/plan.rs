//! A command's statements, with no database.

use quoin_core::adapter::Plan;
use quoin_core::check::CheckedCommand;
use quoin_core::ddl::{Command, TableKind};
use quoin_core::{Name, Result};

use super::declare;
use super::rebuild::HOLDING;
use super::redefine::redefinition;
use super::remains::TableNote;
use super::steps::{Step, table_steps};
use crate::error::unsupported;
use crate::syntax::{flat_tokens, quote};

pub(crate) fn plan(checked: &CheckedCommand) -> Result<Plan> {
    if checked.done {
        return Ok(Plan::default());
    }
    let mut plan = Plan::new(statements(checked)?.map_or_else(|| alteration(checked), Ok)?);
    if let Command::Execute(sql) = &checked.command {
        let words: Vec<_> = flat_tokens(sql).take(2).collect();
        plan.outside_transaction = match &words[..] {
            [first, ..] if first.is("vacuum") => true,
            [first, second] => first.is("pragma") && second.is("journal_mode"),
            _ => false,
        };
    } else if let Some(function) = plan.statements.iter().find_map(|sql| own_function(sql)) {
        plan.warnings.push(format!(
            "the schema will call `{function}`, which only Quoin has, so other tools cannot evaluate that part of it"
        ));
    }
    Ok(plan)
}

/// The first of Quoin's functions that a statement would leave in the schema.
pub(super) fn own_function(sql: &str) -> Option<&str> {
    let mut calls = sql.match_indices("quoin_").filter(|_| !sql.contains(HOLDING));
    calls.find_map(|(at, _)| {
        let (name, _) = sql[at..].split_once('(')?;
        name.bytes().all(|byte| byte.is_ascii_lowercase() || byte == b'_').then_some(name)
    })
}

/// The statements that do a command's work, unless it is an edit of its table's stored statement.
pub(super) fn statements(checked: &CheckedCommand) -> Result<Option<Vec<String>>> {
    match checked.restores {
        Some(_) => TableNote::statements(checked),
        None => Ok(statement(&checked.command)?.map(|sql| vec![sql])),
    }
}

fn statement(command: &Command) -> Result<Option<String>> {
    Ok(Some(match command {
        Command::CreateTable(table, _) => declare::table(table)?.to_string(),
        Command::DropTable(table, _) => format!("DROP TABLE {}", quote(&table.name)),
        Command::RenameTable(table, to) => rename_table(&table.name, to),
        Command::RenameColumn(table, from, to) => {
            format!("ALTER TABLE {} RENAME COLUMN {} TO {}", quote(&table.name), quote(from), quote(to))
        }
        Command::CreateIndex(table, index, _) => declare::index(&table.name, index)?,
        Command::DropIndex(_, index, _) => drop_index(index.stored_name()),
        Command::CreateView(view, query, _) => declare::view(&view.name, query)?,
        Command::DropView(view, _) => format!("DROP VIEW {}", quote(&view.name)),
        Command::Execute(sql) => sql.clone(),
        Command::AlterTable(..)
        | Command::CreateConstraint(..)
        | Command::ValidateConstraint(..)
        | Command::DropConstraint(..) => return Ok(None),
        _ => return Err(unsupported("this command", "use a native statement")),
    }))
}

pub(super) fn rename_table(from: &str, to: &str) -> String {
    format!("ALTER TABLE {} RENAME TO {}", quote(from), quote(to))
}

pub(super) fn drop_index(name: &str) -> String {
    format!("DROP INDEX {}", quote(name))
}

pub(super) fn drop_column(table: &str, column: &str) -> String {
    format!("ALTER TABLE {} DROP COLUMN {}", quote(table), quote(column))
}

/// Shows the steps on the table as Quoin would have declared it. A run edits the statement that is stored.
fn alteration(checked: &CheckedCommand) -> Result<Vec<String>> {
    let Some(before) = &checked.before else { return Ok(Vec::new()) };
    let name = &before.name.name;
    if before.kind != TableKind::Table {
        return Ok(vec![format!("-- the comment goes into the stored statement of {name:?}")]);
    }
    let mut statements = Vec::new();
    let mut indexes: Vec<_> = before.indexes.iter().collect();
    for step in table_steps(checked, before, declare::table(before)?)? {
        match step {
            Step::Sql(sql) => statements.push(sql),
            Step::Redefine(table) => statements.push(redefinition(name, &table.to_string())),
            Step::Rebuild(rebuild) => {
                statements.extend(rebuild.statements());
                statements.extend(
                    indexes.iter().map(|index| declare::index(name, index)).collect::<Result<Vec<_>>>()?,
                );
            }
            Step::DropColumn(column) => {
                let stays = |index: &Name| {
                    checked.after.iter().flat_map(|after| &after.indexes).any(|kept| kept.name == *index)
                };
                statements.extend(
                    indexes
                        .extract_if(.., |index| !stays(&index.name))
                        .map(|index| drop_index(index.stored_name())),
                );
                statements.push(drop_column(name, &column));
            }
            Step::RedefineIfEmpty(_) | Step::RequireUnread(..) | Step::Validate(_) => {}
        }
    }
    Ok(statements)
}
