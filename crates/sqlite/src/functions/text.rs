//! Text functions. SQLite's own stop at a NUL, and its `LIKE` ignores case.

use quoin_core::{Result, Type, Value};
use rusqlite::Connection;
use rusqlite::types::ValueRef as Stored;

use super::{Arguments, evaluation, strict};

pub(super) fn register(db: &Connection) -> rusqlite::Result<()> {
    strict(db, "length", 1, |a| Ok(Value::Int(a.text(0)?.chars().count().try_into().unwrap_or(i64::MAX))))?;
    strict(db, "substring", 2, |a| substring(a, usize::MAX))?;
    strict(db, "substring", 3, |a| substring(a, count(a.get(2, &Type::Int)?)))?;
    strict(db, "like", 2, |a| like(a, |a, b| a == b))?;
    strict(db, "ilike", 2, |a| like(a, |a, b| a.eq_ignore_ascii_case(&b)))
}

fn count(int: i64) -> usize {
    int.max(0).try_into().unwrap_or(usize::MAX)
}

fn substring(arguments: &Arguments<'_>, length: usize) -> Result<Value> {
    let skipped = count(arguments.get(1, &Type::Int)?).saturating_sub(1);
    Ok(Value::String(arguments.text(0)?.chars().skip(skipped).take(length).collect()))
}

/// One element of a `like` pattern.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum PatternPart {
    Plain(char),
    AnyOne,
    AnyRun,
}

pub(crate) fn pattern_parts(pattern: &str) -> Result<Vec<PatternPart>> {
    let dangling = || evaluation("a `like` pattern cannot end in a lone backslash").with_hint("double it");
    let mut chars = pattern.chars();
    let mut parts = Vec::new();
    while let Some(c) = chars.next() {
        parts.push(match c {
            '%' => PatternPart::AnyRun,
            '_' => PatternPart::AnyOne,
            '\\' => PatternPart::Plain(chars.next().ok_or_else(dangling)?),
            c => PatternPart::Plain(c),
        });
    }
    Ok(parts)
}

fn like(arguments: &Arguments<'_>, same: impl Fn(char, char) -> bool) -> Result<Value> {
    let parse = |_: Stored<'_>| pattern_parts(arguments.text(1)?);
    let pattern = arguments.0.get_or_create_aux(1, parse).map_err(|error| evaluation(error.to_string()))?;
    Ok(matches(arguments.text(0)?, &pattern, same).into())
}

/// On a mismatch only the latest `%` takes another character, which keeps the work quadratic at worst.
fn matches(text: &str, mut pattern: &[PatternPart], same: impl Fn(char, char) -> bool) -> bool {
    let mut text = text.chars();
    let mut retry = None;
    loop {
        if let [PatternPart::AnyRun, rest @ ..] = pattern {
            pattern = rest;
            retry = Some((text.clone(), rest));
            continue;
        }
        match (pattern, text.next(), &mut retry) {
            ([], None, _) => return true,
            ([PatternPart::AnyOne, rest @ ..], Some(_), _) => pattern = rest,
            ([PatternPart::Plain(wanted), rest @ ..], Some(found), _) if same(*wanted, found) => {
                pattern = rest
            }
            (_, Some(_), Some((resume, rest))) => {
                resume.next();
                (text, pattern) = (resume.clone(), rest);
            }
            _ => return false,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn patterns_match_by_code_point() {
        for (text, pattern, expected) in [
            ("", "%", true),
            ("", "_", false),
            ("é\0x", "__x", true),
            ("abcabd", "%ab_", true),
            ("abcabd", "a%c", false),
            ("50%", "50\\%", true),
            ("500", "50\\%", false),
            ("Ab", "a%", false),
            (&"a".repeat(2000), &("%a".repeat(50) + "b"), false),
        ] {
            assert_eq!(matches(text, &pattern_parts(pattern).unwrap(), |a, b| a == b), expected, "{pattern}");
        }
    }
}
