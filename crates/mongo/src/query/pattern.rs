//! `like` patterns as regular expressions.

use mongodb::bson::{Bson, Regex, bson};
use quoin_core::Result;

use super::ops::{bind, literal, raise, when};
use crate::error::malformed;

const SPECIAL: &str = r"\^$.|?*+()[]{}";

pub(super) struct Pattern {
    /// The regular expression for each run between `%` signs.
    runs: Vec<String>,
    any_case: bool,
}

impl Pattern {
    pub(super) fn new(pattern: &str, any_case: bool) -> Self {
        let (mut runs, mut run, mut characters) = (Vec::new(), String::new(), pattern.chars());
        while let Some(character) = characters.next() {
            match character {
                '%' => runs.push(std::mem::take(&mut run)),
                '_' => run.push('.'),
                '\\' => plain(characters.next().unwrap_or('\\'), &mut run),
                other => plain(other, &mut run),
            }
        }
        runs.push(run);
        Self { runs, any_case }
    }

    /// A plain prefix comes out as `^prefix`, which the server turns into a range of an index.
    fn source(&self) -> String {
        let mut source = String::from("^");
        for (at, run) in self.runs.iter().enumerate() {
            match (at == 0, at + 1 == self.runs.len()) {
                (true, true) => source.extend([run, r"\z"]),
                (true, false) => source.push_str(run),
                _ if run.is_empty() => {}
                // The earliest match of a run is always the best, so there is no need to backtrack into it.
                (false, false) => source.extend(["(?>.*?", run, ")"]),
                (false, true) => source.extend([".*", run, r"\z"]),
            }
        }
        source
    }

    pub(super) fn regex(&self) -> Result<Bson> {
        let pattern = self.source().try_into().map_err(malformed)?;
        let options = if self.any_case { "is" } else { "s" }.try_into().map_err(malformed)?;
        Ok(Bson::RegularExpression(Regex { pattern, options }))
    }
}

fn plain(character: char, regex: &mut String) {
    match character {
        '\0' => regex.push_str(r"\x00"),
        _ if SPECIAL.contains(character) => regex.extend(['\\', character]),
        _ => regex.push(character),
    }
}

/// The regular expression for a pattern that only the server knows, built there a character at a time.
pub(super) fn computed_regex(pattern: &str) -> Bson {
    let special = literal(SPECIAL.chars().map(String::from).collect::<Vec<_>>());
    let is = |character: &str| bson!({ "$eq": ["$$this", character] });
    let ordinary = when(is("\0"), r"\x00", "$$this");
    let plain = when(bson!({ "$in": ["$$this", special] }), bson!({ "$concat": ["\\", "$$this"] }), ordinary);
    let piece = bson!({ "$switch": { "default": &plain, "branches": [
        { "case": "$$value.escaped", "then": plain },
        { "case": is("\\"), "then": "" },
        { "case": is("%"), "then": ".*" },
        { "case": is("_"), "then": "." },
    ] } });
    let built = bson!({ "$reduce": {
        "input": { "$map": { "input": { "$range": [0, { "$strLenCP": pattern }] }, "in": { "$substrCP": [pattern, "$$this", 1] } } },
        "initialValue": { "regex": "^", "escaped": false },
        "in": {
            "regex": { "$concat": ["$$value.regex", piece] },
            "escaped": { "$and": [{ "$not": ["$$value.escaped"] }, is("\\")] },
        },
    } });
    let dangling = raise("a pattern ends with a backslash that escapes nothing");
    bind(
        [("built", built)],
        when("$$built.escaped".into(), dangling, bson!({ "$concat": ["$$built.regex", r"\z"] })),
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_wildcards_are_special() {
        for (pattern, regex) in [
            ("abc%", "^abc"),
            ("a.c", r"^a\.c\z"),
            (r"5\%_", r"^5%.\z"),
            ("%a%%b%c", r"^(?>.*?a)(?>.*?b).*c\z"),
            ("%", "^"),
        ] {
            assert_eq!(Pattern::new(pattern, false).source(), regex);
        }
    }
}
