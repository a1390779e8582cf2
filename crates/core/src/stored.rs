//! What can be read back from a store, which is the same on every backend. It is not part of the API.

use std::fmt::Display;

use crate::{Error, ErrorKind, Result};

/// What the JSON reader accepts. Anything deeper could be written, but never read.
pub const MAX_JSON_DEPTH: usize = 127;

/// The refusal of JSON that is deeper than [`MAX_JSON_DEPTH`].
pub fn json_too_deep() -> Error {
    Error::invalid(format!("JSON nests at most {MAX_JSON_DEPTH} levels deep"))
        .with_hint("flatten it, or store it as text")
}

/// Refuses `what`, one of Quoin's own records, if a later Quoin wrote it.
pub fn refuse_newer_format<N: Copy + Display + PartialOrd>(
    what: impl Display,
    found: N,
    known: N,
) -> Result<()> {
    if found <= known {
        return Ok(());
    }
    let message = format!("{what} is in format {found}, and this Quoin reads up to format {known}");
    Err(Error::new(ErrorKind::Unsupported, message).with_hint("upgrade Quoin"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_depth_is_the_readers_own() {
        let read = |depth| {
            serde_json::from_str::<serde_json::Value>(&format!("{}{}", "[".repeat(depth), "]".repeat(depth)))
        };
        assert!(read(MAX_JSON_DEPTH).is_ok() && read(MAX_JSON_DEPTH + 1).is_err());
    }

    #[test]
    fn only_a_newer_format_is_refused() {
        assert!(refuse_newer_format("a note", 1, 2).is_ok() && refuse_newer_format("a note", 2, 2).is_ok());
        let error = refuse_newer_format("a note", 3, 2).unwrap_err();
        assert_eq!(error.message(), "a note is in format 3, and this Quoin reads up to format 2");
    }
}
