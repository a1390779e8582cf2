//! Running a command, with the refusals that other backends make and SQLite does not.

use quoin_core::check::CheckedCommand;
use quoin_core::ddl::{Change, Column, Command, Existence, TableKind};
use quoin_core::{ConstraintKind, Error, Name, Type, Violation};
use rusqlite::{Connection, ffi};

use super::catalog::{attached, creation, require_creation, table_sql};
use super::declare::{self, refuse_options};
use super::describe::describe;
use super::foreign_key::{foreign_keys, referring_keys};
use super::index;
use super::plan::{drop_column, drop_index, rename_table, statements};
use super::redefine::{redefine, redefine_table, with_legacy_strings};
use super::steps::{Step, table_steps};
use super::view::{ViewSql, keeping_names, keeping_views, keeping_widths, require_unread};
use crate::connection::without_foreign_keys;
use crate::error::{Failure, Outcome, unsupported};
use crate::syntax::{ClauseKind, TokenKind, flat_tokens, mentions, quote, split_list, tokens};

/// Runs inside a write transaction, so what it finds in the schema stays true.
pub(super) fn run(db: &Connection, checked: &CheckedCommand) -> Outcome<()> {
    use Existence::Lenient;
    let command = &checked.command;
    let name = command.table().map_or("", |table| &table.name);
    let kind = creation(db, name)?.map(|(kind, _)| kind);
    let has_index = |index: &Name| {
        Ok::<_, Failure>(attached(db, name, "index")?.iter().any(|(known, _)| index == known.as_str()))
    };
    let statements = statements(checked)?;
    let send = || statements.iter().flatten().try_for_each(|sql| send(db, sql, checked));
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
        (Command::RenameTable(..), _) => with_legacy_strings(db, send),
        (Command::RenameColumn(_, column, _), _) => {
            with_legacy_strings(db, || keeping_names(db, name, column, send))
        }
        (Command::CreateIndex(_, index, existence), _) if statements.is_some() => {
            let mut index = index.clone();
            index.stored_as =
                Some(index::free_name(db, name, &index.name)?).filter(|free| *free != index.name);
            let built = match existence {
                Lenient if has_index(index.stored_name())? => Ok(()),
                _ if checked.restores.is_some() => send(),
                _ => db.execute_batch(&declare::index(name, &index)?).map_err(Failure::from),
            };
            built.map_err(|failure| naming_index(db, failure, name, &index.name))
        }
        (Command::DropIndex(_, index, _), _) if has_index(index.stored_name())? => {
            keeping_keys(db, name, send)
        }
        (Command::AlterTable(_, changes), Some(TableKind::View)) => {
            changes.iter().try_for_each(|change| alter_view(db, name, change))
        }
        _ => keeping_keys(db, name, || keeping_views(db, name, || alter(db, name, checked))),
    }
}

/// Text that a rollback brings back is as another tool may have written it.
fn send(db: &Connection, sql: &str, checked: &CheckedCommand) -> Outcome<()> {
    let send = || Ok(db.execute_batch(sql)?);
    if checked.restores.is_some() { with_legacy_strings(db, send) } else { send() }
}

fn alter(db: &Connection, name: &str, checked: &CheckedCommand) -> Outcome<()> {
    let Some(before) = describe(db, &name.into())? else { return Ok(()) };
    for step in table_steps(checked, &before, table_sql(db, name)?)? {
        match step {
            Step::Sql(sql) => send(db, &sql, checked)?,
            Step::Redefine(table) => redefine_table(db, &table)?,
            Step::RedefineIfEmpty(table) => {
                if !db.prepare(&format!("SELECT 1 FROM main.{}", quote(name)))?.exists([])? {
                    redefine_table(db, &table)?;
                }
            }
            Step::Rebuild(rebuild) => rebuild.run(db)?,
            // A rollback takes from a `select *` only what its migration gave it.
            Step::DropColumn(column) if checked.reverses => remove_column(db, name, &column)?,
            Step::DropColumn(column) => {
                keeping_widths(db, &format!("{name}.{column}"), || remove_column(db, name, &column))?
            }
            Step::RequireUnread(column, to) => {
                require_unread(
                    db,
                    name,
                    &column.name,
                    column.ty.is_akin_to(&to) || checked.restores.is_some(),
                )?;
                // What a rollback finds was written for the type that it goes back to.
                if checked.restores.is_none() {
                    refuse_expressions_over(db, name, &column, &to)?;
                }
            }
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
    for index in attached(db, table, "index")? {
        if index::uses(db, &index, column)? {
            db.execute_batch(&drop_index(&index.0))?;
        }
    }
    // Without legacy strings, or a view or trigger that reads the column would go on to read its name as text.
    keeping_views(db, &subject, || {
        db.execute_batch(&drop_column(table, column)).map_err(|error| {
            let said = error.to_string();
            match said.strip_prefix("error in view ").and_then(|rest| rest.split_once(" after drop column")) {
                Some((view, _)) => Error::read_by_view(view, &subject).into(),
                None => error.into(),
            }
        })
    })
}

/// SQLite would go on evaluating an expression over the column, with another meaning.
fn refuse_expressions_over(db: &Connection, table: &str, column: &Column, to: &Type) -> Outcome<()> {
    if column.ty.is_akin_to(to) {
        return Ok(());
    }
    let (sql, name) = (table_sql(db, table)?, column.name.as_str());
    let refusal = |what: String| {
        Err(Error::query(format!("{what} reads `{table}.{name}` as {}", column.ty))
            .with_hint("drop that first, and create it again afterwards")
            .into())
    };
    for other in &sql.columns {
        if other
            .clauses
            .iter()
            .any(|clause| clause.kind == ClauseKind::Generated && mentions(clause.condition(), name))
        {
            return refusal(format!("the generated column `{}`", other.name));
        }
    }
    if let Some(check) = sql
        .named()
        .iter()
        .find(|named| named.clause.kind == ClauseKind::Check && computes_with(named.clause.condition(), name))
    {
        return refusal(format!("the check `{}`", check.name));
    }
    for (index, sql) in attached(db, table, "index")? {
        let parts = tokens(index::body(&sql));
        let computes = |key: &&str| {
            tokens(key).iter().any(|token| matches!(token.kind, TokenKind::Group | TokenKind::Symbol))
        };
        let Some(keys) = parts.first() else { continue };
        let filter = &index::body(&sql)[keys.end()..];
        if split_list(keys.inside())
            .into_iter()
            .filter(computes)
            .chain([filter])
            .any(|text| computes_with(text, name))
        {
            return refusal(format!("the index `{index}`"));
        }
    }
    Ok(())
}

/// Whether `sql` does more with the column than test it for NULL.
fn computes_with(sql: &str, column: &str) -> bool {
    let all: Vec<_> = flat_tokens(sql).collect();
    let is_null_test = |at: usize| {
        let mut rest = all.iter().skip(at + 1).filter(|token| !token.is("not"));
        rest.next().is_some_and(|token| token.is("is")) && rest.next().is_some_and(|token| token.is("null"))
    };
    let others: Vec<&str> =
        all.iter().enumerate().filter(|(at, _)| !is_null_test(*at)).map(|(_, token)| token.text).collect();
    mentions(sql, column) && mentions(&others.join(" "), column)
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
