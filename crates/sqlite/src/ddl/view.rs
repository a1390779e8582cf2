//! Views: their stored statement, and keeping them working.

use quoin_core::{Error, Result};
use rusqlite::Connection;

use super::catalog::{require_creation, texts};
use super::redefine::redefine;
use crate::error::Outcome;
use crate::syntax::{Note, mentions, quote, tokens};

#[derive(Debug)]
pub(super) struct ViewSql {
    pub(super) name: String,
    pub(super) note: Note,
    /// All that follows the name and the note.
    pub(super) rest: String,
}

impl ViewSql {
    /// SQLite stores every view as `CREATE VIEW name …`.
    pub(super) fn parse(name: &str, sql: &str) -> Result<Self> {
        let (note, rest) = Note::take(&sql[tokens(sql).get(2).map_or(0, |name| name.end())..])?;
        Ok(Self { name: name.into(), note, rest: rest.into() })
    }

    pub(super) fn read(db: &Connection, name: &str) -> Outcome<Self> {
        Ok(Self::parse(name, &require_creation(db, name)?.1)?)
    }

    fn query(&self) -> &str {
        tokens(&self.rest).iter().find(|token| token.is("as")).map_or("", |token| &self.rest[token.end()..])
    }

    fn reads(&self, table: &str, column: &str) -> bool {
        mentions(self.query(), table) && mentions(self.query(), column)
    }

    pub(super) fn statement(&self) -> String {
        format!("CREATE VIEW {}{}{}", quote(&self.name), self.note, self.rest)
    }
}

fn views(db: &Connection) -> Outcome<Vec<String>> {
    texts(db, "SELECT name FROM sqlite_schema WHERE type = 'view'", [])
}

/// Runs `change`, and fails if that broke a view, which SQLite itself would allow.
pub(super) fn keeping_views(
    db: &Connection,
    subject: &str,
    change: impl FnOnce() -> Outcome<()>,
) -> Outcome<()> {
    let works = |view: &String| db.prepare(&format!("SELECT * FROM main.{}", quote(view))).is_ok();
    let working: Vec<String> = views(db)?.into_iter().filter(|view| view != subject).filter(works).collect();
    change()?;
    match working.iter().find(|view| !works(view)) {
        Some(view) => Err(Error::read_by_view(view, subject).into()),
        None => Ok(()),
    }
}

/// Fails if a view reads the column, since its SQL was written for the column's type. Another tool's view declares no
/// types, and so outlasts a change to one that is `akin`.
pub(super) fn require_unread(db: &Connection, table: &str, column: &str, akin: bool) -> Outcome<()> {
    for name in views(db)? {
        let view = ViewSql::read(db, &name)?;
        if view.reads(table, column) && !(akin && view.note.types.is_empty()) {
            return Err(Error::read_by_view(&name, format_args!("{table}.{column}")).into());
        }
    }
    Ok(())
}

/// Runs `removal`, and fails if that took a column from a view, as it does from a `select *`.
pub(super) fn keeping_widths(
    db: &Connection,
    subject: &str,
    removal: impl FnOnce() -> Outcome<()>,
) -> Outcome<()> {
    let width = |view: &String| {
        names_given_by(db, &format!("SELECT * FROM main.{}", quote(view))).map(|names| names.len())
    };
    let before: Vec<_> = views(db)?.into_iter().map(|view| (width(&view), view)).collect();
    removal()?;
    let narrowed = before.iter().find(|(was, view)| width(view) < *was);
    narrowed.map_or(Ok(()), |(_, view)| Err(Error::read_by_view(view, subject).into()))
}

/// Runs `renaming` so that the views' own columns keep their names, which SQLite would rename too.
pub(super) fn keeping_names(
    db: &Connection,
    table: &str,
    column: &str,
    renaming: impl FnOnce() -> Outcome<()>,
) -> Outcome<()> {
    for name in views(db)? {
        let mut view = ViewSql::read(db, &name)?;
        let query = view.query();
        let has_list = tokens(&view.rest).first().is_none_or(|first| !first.is("as"));
        let has_star = tokens(query).windows(2).any(|pair| {
            pair[1].text == "*"
                && (pair[0].is_any(&["select", "distinct"]) || [",", "."].contains(&pair[0].text))
        });
        let names = names_given_by(db, query).filter(|_| view.reads(table, column) && !has_list && !has_star);
        if let Some(names) = names
            .filter(|names| names.iter().any(|name| mentions(&quote(name), column) || mentions(name, column)))
        {
            view.rest = format!("{}{}", name_list(&names), view.rest);
            replace_rest(db, &view)?;
        }
    }
    renaming()?;
    // Renaming it back makes the list needless.
    for name in views(db)? {
        let mut view = ViewSql::read(db, &name)?;
        let needless = names_given_by(db, view.query()).map(|names| name_list(&names));
        if let Some(rest) = needless.and_then(|list| view.rest.strip_prefix(&list).map(str::to_owned)) {
            view.rest = rest;
            replace_rest(db, &view)?;
        }
    }
    Ok(())
}

fn names_given_by(db: &Connection, query: &str) -> Option<Vec<String>> {
    Some(db.prepare(query).ok()?.column_names().map(str::to_owned).collect())
}

fn name_list(names: &[String]) -> String {
    let names: Vec<String> = names.iter().map(|name| quote(name)).collect();
    format!(" (/* as before a renaming */ {})", names.join(", "))
}

/// Leaves the spelling of the view's name as it is.
fn replace_rest(db: &Connection, view: &ViewSql) -> Outcome<()> {
    let (_, sql) = require_creation(db, &view.name)?;
    let heading = &sql[..sql.len().saturating_sub(ViewSql::parse(&view.name, &sql)?.rest.len())];
    redefine(db, &view.name, &format!("{heading}{}", view.rest))
}
