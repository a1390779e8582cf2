//! Reading and writing the SQL that SQLite keeps as its schema.
//!
//! SQLite stores each `CREATE` statement as it was written, and tells of checks and constraint names in no
//! other way. Altering a table means editing that text, and leaving alone all that the change is not about.

mod clause;
mod note;
mod table;
mod token;

use std::fmt::Write;

pub(crate) use clause::{Clause, ClauseKind};
pub(crate) use note::Note;
use quoin_core::{Error, Result};
use rusqlite::types::ValueRef as Stored;
pub(crate) use table::{ColumnSql, Named, TableSql};
pub(crate) use token::{Token, TokenKind, flat_tokens, mentions, split_list, tokens};

/// SQLite would stop reading at a NUL, and run what came before.
pub(crate) fn refuse_nul(sql: &str) -> Result<()> {
    if sql.contains('\0') {
        return Err(Error::query("SQL text cannot hold a NUL").with_hint("pass such text as a parameter"));
    }
    Ok(())
}

pub(crate) fn quote(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

pub(crate) fn quote_all(names: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    names.into_iter().map(|name| quote(name.as_ref())).collect::<Vec<_>>().join(", ")
}

/// A constant, for DDL, which takes no parameters.
pub(crate) fn literal(stored: Stored<'_>) -> String {
    match stored {
        Stored::Null => "NULL".into(),
        Stored::Integer(int) => int.to_string(),
        Stored::Real(real) if real.is_infinite() => if real > 0.0 { "9e999" } else { "-9e999" }.into(),
        Stored::Real(real) => format!("{real:?}"),
        Stored::Text(bytes) => {
            let quoted = format!("'{}'", String::from_utf8_lossy(bytes).replace('\'', "''"));
            if bytes.contains(&0) {
                format!("({})", quoted.replace('\0', "' || char(0) || '"))
            } else {
                quoted
            }
        }
        Stored::Blob(bytes) => {
            let digits = bytes.iter().fold(String::new(), |mut digits, byte| {
                let _ = write!(digits, "{byte:02x}");
                digits
            });
            format!("x'{digits}'")
        }
    }
}
