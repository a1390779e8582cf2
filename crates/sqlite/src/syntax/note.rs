//! What Quoin declared and SQLite has no syntax for, kept in a comment inside the `CREATE` statement.
//!
//! There it follows its table through dumps and native renames, and means nothing to other tools.

use std::fmt;

use quoin_core::stored::refuse_newer_format;
use quoin_core::{Error, ErrorKind, Result};
use serde::{Deserialize, Serialize};

use super::token::{TokenKind, pieces};

const OPENING: &str = "/*quoin:";
const FORMAT: u32 = 1;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Note {
    /// A column's type, where its declared type does not tell it.
    #[serde(rename = "type", skip_serializing_if = "Option::is_none")]
    pub(crate) ty: Option<String>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub(crate) auto: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) comment: Option<String>,
    /// A table's constraints that older rows may break.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) unvalidated: Vec<String>,
    /// The types of a view's columns.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) types: Vec<String>,
    /// An index's name, where another table's index had taken it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) name: Option<String>,
}

impl Note {
    /// Splits the note, if there is one, off the start of `sql`.
    pub(crate) fn take(sql: &str) -> Result<(Self, &str)> {
        let first = pieces(sql).find(|piece| !piece.text.trim_ascii().is_empty());
        let Some(comment) = first.filter(|piece| piece.kind == TokenKind::Blank) else {
            return Ok((Self::default(), sql));
        };
        let body =
            comment.text.strip_prefix(OPENING).and_then(|rest| rest.strip_suffix("*/")?.split_once(' '));
        let Some((Ok(format), json)) = body.map(|(format, json)| (format.parse::<u32>(), json)) else {
            return Ok((Self::default(), sql));
        };
        refuse_newer_format("a note in the schema", format, FORMAT)?;
        let note = serde_json::from_str(json).map_err(|error| {
            Error::new(ErrorKind::Decode, format!("a `{OPENING}` comment in the schema is damaged: {error}"))
        })?;
        Ok((note, &sql[comment.end()..]))
    }
}

/// Writes a space and the comment, or nothing for an empty note.
impl fmt::Display for Note {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if *self == Self::default() {
            return Ok(());
        }
        let json = serde_json::to_string(self).map_err(|_| fmt::Error)?;
        write!(f, " {OPENING}{FORMAT} {}*/", json.replace("*/", "*\\/"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_comment_can_end_the_note() {
        let note = Note { comment: Some("*/ DROP \0 \\*/ /*".into()), ..Note::default() };
        assert_eq!(Note::take(&format!("{note} TEXT")).unwrap(), (note, " TEXT"));
    }
}
