//! Indexes' names and statements.

use quoin_core::ddl::Index;
use quoin_core::{Error, ErrorKind, Name};
use rusqlite::Connection;

use crate::error::Outcome;
use crate::syntax::{Note, TokenKind, mentions, tokens};

/// The name that an index was declared with, if its statement stores it under another.
pub(crate) fn declared_name(sql: &str) -> Option<String> {
    let all = tokens(sql);
    let name = all.iter().skip_while(|token| !token.is("index")).nth(1)?;
    Note::take(&sql[name.end()..]).ok()?.0.name
}

/// An index's name is its table's own affair, as on MongoDB, but SQLite keeps one set of names for the file.
pub(super) fn free_name(db: &Connection, table: &str, name: &Name) -> Outcome<Name> {
    let namesake = "SELECT 1 FROM sqlite_schema WHERE name = ? COLLATE NOCASE AND type <> 'trigger' \
                    AND NOT (type = 'index' AND tbl_name = ? COLLATE NOCASE)";
    for candidate in Index::possible_names(name) {
        if !db.prepare_cached(namesake)?.exists([candidate.as_str(), table])? {
            return Ok(candidate);
        }
    }
    Err(Error::new(ErrorKind::AlreadyExists, format!("too many indexes are called `{name}`")).into())
}

/// An index's statement from its keys on.
pub(super) fn body(sql: &str) -> &str {
    &sql[tokens(sql).iter().find(|token| token.kind == TokenKind::Group).map_or(0, |keys| keys.start)..]
}

pub(super) fn uses(db: &Connection, (name, sql): &(String, String), column: &str) -> Outcome<bool> {
    let lists = "SELECT 1 FROM pragma_index_info(?) WHERE name = ?";
    Ok(mentions(body(sql), column) || db.prepare_cached(lists)?.exists([name, column])?)
}
