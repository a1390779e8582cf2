//! Triggers that a change would break. The server does not know what a function's body names, so the change would
//! pass and every later write would fail.

use quoin_core::adapter::{Options, Remains};
use quoin_core::check::CheckedCommand;
use quoin_core::ddl::Command;
use quoin_core::{Name, Result};
use sqlx::Row;
use sqlx::postgres::PgRow;

use crate::error::translate;
use crate::names::{identifiers, qualified};
use crate::session::Session;
use crate::value::request;

/// The enabled triggers in the table's schema, and those of its partitions and children.
const TRIGGERS: &str = "
WITH RECURSIVE tree (id) AS (
  SELECT to_regclass($1)::oid UNION SELECT inhrelid FROM pg_catalog.pg_inherits JOIN tree ON inhparent = id)
SELECT t.tgname::text, c.oid IN (TABLE tree), p.prosrc, string_to_array(encode(t.tgargs, 'escape'), E'\\\\000')
FROM pg_catalog.pg_class own JOIN pg_catalog.pg_class c ON c.relnamespace = own.relnamespace OR c.oid IN (TABLE tree)
JOIN pg_catalog.pg_trigger t ON t.tgrelid = c.oid JOIN pg_catalog.pg_proc p ON p.oid = t.tgfoid
WHERE own.oid = to_regclass($1) AND NOT t.tgisinternal AND t.tgparentid = 0 AND t.tgenabled <> 'D'";

struct Trigger {
    name: String,
    /// Whether it fires on the table's own rows.
    is_own: bool,
    /// Its function's body, without comments.
    code: String,
    arguments: Vec<String>,
}

impl Trigger {
    fn read(row: &PgRow) -> sqlx::Result<Self> {
        let lines: Vec<&str> =
            row.try_get::<&str, _>(2)?.lines().filter_map(|line| line.split("--").next()).collect();
        Ok(Self {
            name: row.try_get(0)?,
            is_own: row.try_get(1)?,
            code: lines.join("\n"),
            arguments: row.try_get(3)?,
        })
    }

    /// Whether `name` stands after one of `leads` and, if there are any `sequels`, before one of those.
    fn says(&self, leads: &[&str], name: &str, sequels: &[&str]) -> bool {
        let words = identifiers(&self.code);
        let is_any = |word: &String, all: &[&str]| all.iter().any(|known| word.eq_ignore_ascii_case(known));
        words.windows(2).enumerate().any(|(at, pair)| {
            is_any(&pair[0], leads)
                && (pair[1] == name || pair[1].to_lowercase() == name)
                && (sequels.is_empty() || words.get(at + 2).is_some_and(|next| is_any(next, sequels)))
        })
    }

    fn uses(&self, column: &Name) -> bool {
        self.is_own
            && (self.says(&["new", "old"], column, &[]) || self.arguments.iter().any(|own| *column == **own))
    }

    fn copies_whole_rows(&self) -> bool {
        let code = self.code.to_lowercase();
        self.is_own && ["new.*", "old.*"].iter().any(|row| code.contains(row)) && code.contains("insert")
    }
}

pub(super) async fn add_findings(
    session: &Session,
    checked: &CheckedCommand,
    remains: &mut Remains,
) -> Result<()> {
    let Some(table) = checked.command.table() else { return Ok(()) };
    let is_gone = |name: &&Name| checked.after.as_ref().is_none_or(|after| after.column(name).is_none());
    let removed: Vec<&Name> = checked.removed_columns().map(|column| &column.name).filter(is_gone).collect();
    let renamed = match &checked.command {
        Command::RenameColumn(_, column, _) => Some(column),
        _ => None,
    };
    let retyped = checked.retyped_columns().filter(|(old, new)| !old.ty.is_akin_to(&new.ty));
    let retyped: Vec<&Name> = retyped.map(|(old, _)| &old.name).collect();
    let schema = table.prefix.as_deref().unwrap_or("public");
    for row in session.rows(request(TRIGGERS, &[qualified(table).into()])?, &Options::default()).await? {
        let trigger = Trigger::read(&row).map_err(translate)?;
        let subject = format!("the trigger `{}`", trigger.name);
        let lacking = removed.iter().copied().chain(renamed).filter(|column| trigger.uses(column));
        remains
            .breakages
            .extend(lacking.map(|column| format!("{subject} uses `{table}.{column}`, and would fail")));
        let loses_table = match checked.command {
            Command::DropTable(..) => !trigger.is_own,
            Command::RenameTable(..) => true,
            _ => false,
        };
        if loses_table && trigger.says(&["into", "update", "from", "join", schema], &table.name, &[]) {
            remains.breakages.push(format!("{subject} uses `{table}`, and would fail"));
        }
        let changed = retyped.iter().filter(|column| trigger.uses(column));
        remains.risks.extend(
            changed.map(|column| format!("{subject} uses `{table}.{column}`, and may fail on its new type")),
        );
        let fills_by_position =
            !removed.is_empty() && trigger.says(&["into", schema], &table.name, &["values", "select"]);
        let changes_width = !removed.is_empty() || checked.added_columns().next().is_some();
        if fills_by_position || (changes_width && trigger.copies_whole_rows()) {
            remains.risks.push(format!(
                "{subject} takes the columns of `{table}` by position, and may fail or mix them up"
            ));
        }
    }
    Ok(())
}
