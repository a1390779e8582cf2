//! Triggers that a change would break. The server does not know what a function's body names, so the change would
//! pass and every later write would fail.

use quoin_core::Result;
use quoin_core::adapter::Options;
use quoin_core::check::CheckedCommand;
use quoin_core::ddl::Command;
use sqlx::Row;

use crate::error::translate;
use crate::names::{identifiers, qualified};
use crate::session::Session;
use crate::value::request;

/// The enabled triggers in the table's schema.
const TRIGGERS: &str = "
SELECT t.tgname::text, t.tgrelid = own.oid, p.prosrc, string_to_array(encode(t.tgargs, 'escape'), E'\\\\000')
FROM pg_catalog.pg_class own JOIN pg_catalog.pg_class c ON c.relnamespace = own.relnamespace
JOIN pg_catalog.pg_trigger t ON t.tgrelid = c.oid JOIN pg_catalog.pg_proc p ON p.oid = t.tgfoid
WHERE own.oid = to_regclass($1) AND NOT t.tgisinternal AND t.tgparentid = 0 AND t.tgenabled <> 'D'";

pub(super) async fn broken_by(session: &Session, checked: &CheckedCommand) -> Result<Vec<String>> {
    let Some(table) = checked.command.table() else { return Ok(Vec::new()) };
    let is_gone =
        |name: &&quoin_core::Name| checked.after.as_ref().is_none_or(|after| after.column(name).is_none());
    let columns: Vec<_> = match &checked.command {
        Command::RenameColumn(_, column, _) => vec![column],
        _ => checked.removed_columns().map(|column| &column.name).filter(is_gone).collect(),
    };
    let (drops, renames) = (
        matches!(checked.command, Command::DropTable(..)),
        matches!(checked.command, Command::RenameTable(..)),
    );
    if columns.is_empty() && !drops && !renames {
        return Ok(Vec::new());
    }
    let mut broken = Vec::new();
    for row in session.rows(request(TRIGGERS, &[qualified(table).into()])?, &Options::default()).await? {
        let read = || Ok((row.try_get(0)?, row.try_get(1)?, row.try_get(2)?, row.try_get(3)?));
        let (trigger, is_own, body, arguments): (&str, bool, &str, Vec<String>) =
            read().map_err(translate)?;
        let code: Vec<&str> = body.lines().filter_map(|line| line.split("--").next()).collect();
        let words = identifiers(&code.join("\n"));
        let follows = |leads: &[&str], name: &str| {
            let is_lead = |word: &String| leads.iter().any(|lead| word.eq_ignore_ascii_case(lead));
            words
                .windows(2)
                .any(|pair| is_lead(&pair[0]) && (pair[1] == name || pair[1].to_lowercase() == name))
        };
        for column in columns.iter().filter(|_| is_own) {
            if follows(&["new", "old"], column)
                || arguments.iter().any(|argument| *column == argument.as_str())
            {
                broken.push(format!("the trigger `{trigger}` uses `{table}.{column}`, and would fail"));
            }
        }
        let schema = table.prefix.as_deref().unwrap_or("public");
        if (renames || (drops && !is_own))
            && follows(&["into", "update", "from", "join", schema], &table.name)
        {
            broken.push(format!("the trigger `{trigger}` uses `{table}`, and would fail"));
        }
    }
    Ok(broken)
}
