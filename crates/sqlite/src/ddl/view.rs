//! Views: their stored statement, and keeping them working.

use quoin_core::{Error, Result};
use rusqlite::Connection;

use super::catalog::{require_creation, texts};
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

/// Fails if a view that Quoin made reads the column, since its SQL was written for the column's type.
pub(super) fn require_unread(db: &Connection, table: &str, column: &str) -> Outcome<()> {
    for name in views(db)? {
        let view = ViewSql::read(db, &name)?;
        let all = tokens(&view.rest);
        let query = all.iter().find(|token| token.is("as")).map_or("", |token| &view.rest[token.end()..]);
        if !view.note.types.is_empty() && mentions(query, table) && mentions(query, column) {
            return Err(Error::read_by_view(&name, format_args!("{table}.{column}")).into());
        }
    }
    Ok(())
}
