//! Running a command, with the refusals that other backends make and SQLite does not.

use quoin_core::check::CheckedCommand;
use quoin_core::ddl::{Change, Command, Existence, TableKind};
use quoin_core::{ConstraintKind, Error, Name, Violation};
use rusqlite::{Connection, ffi};

use super::catalog::{attached, creation, require_creation, table_sql};
use super::declare::refuse_options;
use super::describe::describe;
use super::foreign_key::{foreign_keys, referring_keys};
use super::plan::{drop_column, drop_index, rename_table, statement};
use super::redefine::{redefine, redefine_table, with_legacy_strings};
use super::steps::{Step, table_steps};
use super::view::{ViewSql, keeping_views, require_unread};
use crate::connection::without_foreign_keys;
use crate::error::{Failure, Outcome, unsupported};
use crate::syntax::{ClauseKind, TokenKind, mentions, quote, tokens};

/// Runs inside a write transaction, so what it finds in the schema stays true.
pub(super) fn run(db: &Connection, checked: &CheckedCommand) -> Outcome<()> {
    use Existence::Lenient;
    let command = &checked.command;
    let name = command.table().map_or("", |table| &table.name);
    let kind = creation(db, name)?.map(|(kind, _)| kind);
    let has_index = |index: &Name| {
        Ok::<_, Failure>(attached(db, name, "index")?.iter().any(|(known, _)| index == known.as_str()))
    };
    let send = || Ok(db.execute_batch(&statement(command)?.unwrap_or_default())?);
    match (command, kind) {
        (Command::CreateTable(_, Lenient) | Command::CreateView(_, _, Lenient), Some(_))
        | (
            Command::DropTable(_, Lenient)
            | Command::DropView(_, Lenient)
            | Command::DropIndex(_, _, Lenient),
            None,
        ) => Ok(()),
        (Command::CreateTable(..) | Command::CreateView(..), _) => send(),
        (_, None) => require_creation(db, name).map(drop),
        (Command::DropTable(..) | Command::DropView(..), _) => {
            if let Some(key) = referring_keys(db, name)?.iter().find(|key| key.table != name) {
                return Err(pointed_to(&key.table, name).into());
            }
            keeping_views(db, name, || without_foreign_keys(db, send))
        }
        (Command::RenameTable(_, to), Some(TableKind::View)) => rename_view(db, name, to),
        (Command::RenameTable(_, to), _) if to.eq_ignore_ascii_case(name) => with_legacy_strings(db, || {
            db.execute_batch(&rename_table(name, "quoin_renaming"))?;
            Ok(db.execute_batch(&rename_table("quoin_renaming", to))?)
        }),
        (Command::RenameTable(..) | Command::RenameColumn(..), _) => with_legacy_strings(db, send),
        (Command::CreateIndex(_, index, Lenient), _) if has_index(&index.name)? => Ok(()),
        (Command::CreateIndex(_, index, _), _) => {
            send().map_err(|failure| naming_index(db, failure, name, &index.name))
        }
        (Command::DropIndex(_, index, _), _) if has_index(&index.name)? => keeping_keys(db, name, send),
        (Command::AlterTable(_, changes), Some(TableKind::View)) => {
            changes.iter().try_for_each(|change| alter_view(db, name, change))
        }
        _ => keeping_keys(db, name, || alter(db, name, checked)),
    }
}

fn alter(db: &Connection, name: &str, checked: &CheckedCommand) -> Outcome<()> {
    let Some(before) = describe(db, &name.into())? else { return Ok(()) };
    for step in table_steps(checked, &before, table_sql(db, name)?)? {
        match step {
            Step::Sql(sql) => db.execute_batch(&sql)?,
            Step::Redefine(table) => redefine_table(db, &table)?,
            Step::Rebuild(rebuild) => rebuild.run(db)?,
            Step::DropColumn(column) => remove_column(db, name, &column)?,
            Step::RequireUnread(column) => require_unread(db, name, &column)?,
            Step::Validate(constraint) => validate(db, name, &constraint)?,
        }
    }
    Ok(())
}

fn remove_column(db: &Connection, table: &str, column: &str) -> Outcome<()> {
    let subject = format!("{table}.{column}");
    if let Some(key) =
        referring_keys(db, table)?.iter().find(|key| key.parent_columns.iter().any(|name| name == column))
    {
        return Err(pointed_to(&key.table, &subject).into());
    }
    for (index, sql) in attached(db, table, "index")? {
        let keys_on =
            tokens(&sql).iter().find(|token| token.kind == TokenKind::Group).map_or(0, |keys| keys.start);
        let lists = "SELECT 1 FROM pragma_index_info(?) WHERE name = ?";
        if mentions(&sql[keys_on..], column) || db.prepare_cached(lists)?.exists([&index, column])? {
            db.execute_batch(&drop_index(&index))?;
        }
    }
    // Without legacy strings, or a view or trigger that reads the column would go on to read its name as text.
    keeping_views(db, &subject, || Ok(db.execute_batch(&drop_column(table, column))?))
}

fn validate(db: &Connection, table: &str, name: &Name) -> Outcome<()> {
    for key in foreign_keys(db, table)?.iter().filter(|key| *name == *key.name) {
        if key.count_dangling(db)? > 0 {
            return Err(key.violated().into());
        }
    }
    let sql = table_sql(db, table)?;
    for check in
        sql.named().iter().filter(|named| *name == *named.name && named.clause.kind == ClauseKind::Check)
    {
        let broken = format!("SELECT 1 FROM {} WHERE NOT ({})", quote(table), check.clause.condition());
        if db.prepare(&broken)?.exists([])? {
            let mut violation = Violation::new(ConstraintKind::Check);
            (violation.name, violation.table) = (Some(name.clone()), Some(table.into()));
            return Err(Error::constraint(violation).into());
        }
    }
    Ok(())
}

/// Runs `change`, and fails if it took away the unique index that a foreign key needs.
fn keeping_keys(db: &Connection, table: &str, change: impl FnOnce() -> Outcome<()>) -> Outcome<()> {
    let is_sound =
        |child: &String| db.prepare(&format!("PRAGMA foreign_key_check({})", quote(child))).is_ok();
    let sound: Vec<String> =
        referring_keys(db, table)?.into_iter().map(|key| key.table).filter(is_sound).collect();
    change()?;
    sound.iter().find(|child| !is_sound(child)).map_or(Ok(()), |child| Err(pointed_to(child, table).into()))
}

fn pointed_to(child: &str, subject: &str) -> Error {
    Error::query(format!("a foreign key of `{child}` depends on `{subject}`"))
        .with_hint("drop that foreign key first")
}

/// The index that the rows did not fit no longer exists to be looked up.
fn naming_index(db: &Connection, failure: Failure, table: &str, index: &Name) -> Failure {
    if !failure.has_code(ffi::SQLITE_CONSTRAINT_UNIQUE) {
        return failure;
    }
    let error = failure.into_error(Some(db));
    let Some(mut violation) = error.violation().cloned() else { return error.into() };
    (violation.name, violation.table) = (Some(index.clone()), Some(table.into()));
    Error::constraint(violation).with_source(error).into()
}

fn alter_view(db: &Connection, name: &str, change: &Change) -> Outcome<()> {
    match change {
        Change::Comment(comment) => {
            let mut view = ViewSql::read(db, name)?;
            view.note.comment.clone_from(comment);
            redefine(db, name, &view.statement())
        }
        Change::Options(options) => Ok(refuse_options(options)?),
        _ => Err(Error::query(format!("`{name}` is a view, not a table")).into()),
    }
}

/// SQLite cannot rename a view, so it is created again.
fn rename_view(db: &Connection, name: &str, to: &str) -> Outcome<()> {
    if !attached(db, name, "trigger")?.is_empty() {
        return Err(unsupported(
            "renaming a view that has triggers",
            "create the view and its triggers anew",
        )
        .into());
    }
    let view = ViewSql { name: to.into(), ..ViewSql::read(db, name)? };
    keeping_views(db, name, || {
        db.execute_batch(&format!("DROP VIEW {}", quote(name)))?;
        Ok(db.execute_batch(&view.statement())?)
    })
}
