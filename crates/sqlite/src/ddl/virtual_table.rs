//! Virtual tables, which differ in where their rows are.

use rusqlite::Connection;

use crate::error::Outcome;
use crate::syntax::{TokenKind, split_list, tokens};

/// Modules whose tables only show what is stored elsewhere.
const READ_ONLY: [&str; 4] = ["fts5vocab", "fts4aux", "fts3tokenize", "dbstat"];

pub(super) struct VirtualTable {
    pub(super) name: String,
    pub(super) rows: Rows,
}

#[derive(PartialEq, Eq)]
pub(super) enum Rows {
    Own,
    ReadOnly,
    /// It is a full-text index that keeps none of the text.
    Contentless,
    /// The same, with no way to remove an entry.
    Indelible,
    /// It is a full-text index of this table or view, and shows that one's rows.
    Of(String),
}

pub(super) fn virtual_tables(db: &Connection) -> Outcome<Vec<VirtualTable>> {
    let sql = "SELECT name, sql FROM sqlite_schema WHERE type = 'table' AND rootpage = 0";
    let table = |row: &rusqlite::Row<'_>| {
        Ok(VirtualTable { name: row.get(0)?, rows: rows(&row.get::<_, String>(1)?) })
    };
    Ok(db.prepare_cached(sql)?.query_map([], table)?.collect::<Result<_, _>>()?)
}

fn rows(creation: &str) -> Rows {
    let mut rest = tokens(creation).into_iter().skip_while(|token| !token.is("using")).skip(1);
    let module = rest.next().map(|module| module.name().to_lowercase()).unwrap_or_default();
    let arguments =
        rest.next().filter(|token| token.kind == TokenKind::Group).map_or("", |group| group.inside());
    let content = split_list(arguments).into_iter().find_map(|argument| match &tokens(argument)[..] {
        [option, equals, value @ ..] if option.is("content") && equals.is("=") => {
            Some(value.first().map(|value| value.name()).unwrap_or_default())
        }
        _ => None,
    });
    match (module.as_str(), content) {
        (module, _) if READ_ONLY.contains(&module) => Rows::ReadOnly,
        ("fts5", Some(content)) if content.is_empty() => Rows::Contentless,
        ("fts4", Some(content)) if content.is_empty() => Rows::Indelible,
        ("fts4" | "fts5", Some(content)) => Rows::Of(content),
        _ => Rows::Own,
    }
}
