//! Triggers and full-text indexes that a change would break, which SQLite allows.

use quoin_core::adapter::Remains;
use quoin_core::check::CheckedCommand;
use quoin_core::ddl::Command;
use rusqlite::Connection;

use super::catalog::require_creation;
use super::virtual_table::{Rows, virtual_tables};
use crate::error::Outcome;
use crate::syntax::{Token, flat_tokens, mentions};

pub(super) fn add_findings(db: &Connection, checked: &CheckedCommand, remains: &mut Remains) -> Outcome<()> {
    let Some(table) = checked.command.table().map(|table| table.name.as_str()) else { return Ok(()) };
    let drops = matches!(checked.command, Command::DropTable(..) | Command::DropView(..));
    let mut gone: Vec<&str> = checked.removed_columns().map(|column| column.name.as_str()).collect();
    let changes_width = !gone.is_empty() || checked.added_columns().next().is_some();
    let mut triggers =
        db.prepare_cached("SELECT name, tbl_name, sql FROM sqlite_schema WHERE type = 'trigger'")?;
    for trigger in triggers.query_map([], |row| <(String, String, String)>::try_from(row))? {
        let (name, owner, sql) = trigger?;
        let all: Vec<Token<'_>> = flat_tokens(&sql).collect();
        let is_table = |token: &Token<'_>| mentions(token.text, table);
        let uses =
            |pair: &[Token<'_>]| pair[0].is_any(&["into", "update", "from", "join"]) && is_table(&pair[1]);
        if drops && !owner.eq_ignore_ascii_case(table) && all.windows(2).any(uses) {
            remains.breakages.push(format!("the trigger `{name}` uses `{table}`, and would fail"));
        }
        let by_position = |three: &[Token<'_>]| {
            (three[0].is("into") && is_table(&three[1]) && three[2].is_any(&["values", "select", "with"]))
                || (three[0].text == "*" && three[1].is("from") && is_table(&three[2]))
        };
        if changes_width && all.windows(3).any(by_position) {
            remains.risks.push(format!(
                "the trigger `{name}` takes the columns of `{table}` by position, and may fail"
            ));
        }
    }
    if let Command::RenameColumn(_, column, _) = &checked.command {
        gone.push(column);
    }
    let reads_it = |rows: &Rows| matches!(rows, Rows::Of(content) if content.eq_ignore_ascii_case(table));
    for index in virtual_tables(db)?.into_iter().filter(|index| reads_it(&index.rows)) {
        let (_, sql) = require_creation(db, &index.name)?;
        let names = |column: &&str| flat_tokens(&sql).any(|token| token.name().eq_ignore_ascii_case(column));
        if drops || matches!(checked.command, Command::RenameTable(..)) || gone.iter().any(names) {
            remains
                .breakages
                .push(format!("the full-text index `{}` reads `{table}`, and would fail", index.name));
        }
    }
    Ok(())
}
