//! Identifiers. The server would cut one past 63 bytes without a word, so none that long is ever sent.

use std::borrow::Cow;

use quoin_core::{Error, Result, TableName};
use sha2::{Digest, Sha256};

use crate::driver::NAME;

const LONGEST: usize = 63;

/// Refuses a name that the server could not keep as it is.
pub(crate) fn check(what: &str, name: &str) -> Result<()> {
    if name.len() > LONGEST {
        let shown = name.escape_debug();
        let feature = format_args!("{what} names longer than {LONGEST} bytes, such as `{shown}`");
        Err(Error::unsupported(NAME, feature, "shorten the name"))
    } else if name.is_empty() || name.contains('\0') {
        Err(Error::query(format!("{name:?} is no valid {what} name"))
            .with_hint("a name is not empty and holds no NUL"))
    } else {
        Ok(())
    }
}

pub(crate) fn check_table(table: &TableName) -> Result<()> {
    table.prefix.iter().try_for_each(|prefix| check("prefix", prefix))?;
    check("table", &table.name)
}

/// The name itself if it fits, or else its start and a hash of the whole.
#[inline]
pub(crate) fn shortened(name: &str) -> Cow<'_, str> {
    if name.len() <= LONGEST { name.into() } else { hashed(name).into() }
}

#[cold]
fn hashed(name: &str) -> String {
    const HASH_BYTES: usize = 6;
    let start = &name[..name.floor_char_boundary(LONGEST - 1 - 2 * HASH_BYTES)];
    format!("{start}_{}", hex::encode(&Sha256::digest(name)[..HASH_BYTES]))
}

pub(crate) fn write_quoted(sql: &mut String, name: &str) {
    let name = shortened(name);
    sql.push('"');
    if name.contains('"') {
        sql.push_str(&name.replace('"', "\"\""));
    } else {
        sql.push_str(&name);
    }
    sql.push('"');
}

pub(crate) fn quoted(name: &str) -> String {
    let mut sql = String::with_capacity(name.len() + 2);
    write_quoted(&mut sql, name);
    sql
}

pub(crate) fn qualified(table: &TableName) -> String {
    beside(table, &table.name)
}

/// The name of an object in the same schema as `table`.
pub(crate) fn beside(table: &TableName, name: &str) -> String {
    match &table.prefix {
        Some(prefix) => format!("{}.{}", quoted(prefix), quoted(name)),
        None => quoted(name),
    }
}

pub(crate) fn list<N: AsRef<str>>(names: impl IntoIterator<Item = N>) -> String {
    names.into_iter().map(|name| quoted(name.as_ref())).collect::<Vec<_>>().join(", ")
}

/// The identifiers in SQL that the server printed, outside its string literals.
pub(crate) fn identifiers(sql: &str) -> Vec<String> {
    let is_word = |c: char| c.is_alphanumeric() || c == '_' || c == '$';
    let (mut found, mut rest) = (Vec::new(), sql);
    while let Some(start) = rest.find(|c| is_word(c) || c == '"' || c == '\'') {
        rest = &rest[start..];
        if let Some((name, after)) = unquote(rest, '"') {
            found.push(name);
            rest = after;
        } else if let Some((_, after)) = unquote(rest, '\'') {
            rest = after;
        } else {
            let (word, after) = rest.split_at(rest.find(|c| !is_word(c)).unwrap_or(rest.len()).max(1));
            found.push(word.to_owned());
            rest = after;
        }
    }
    found
}

/// Splits off the quoted text that `sql` starts with, in which a doubled quote stands for one.
pub(crate) fn unquote(sql: &str, quote: char) -> Option<(String, &str)> {
    let (mut text, mut rest) = (String::new(), sql.strip_prefix(quote)?);
    loop {
        let (part, after) = rest.split_once(quote)?;
        text.push_str(part);
        let Some(after) = after.strip_prefix(quote) else { return Some((text, after)) };
        text.push(quote);
        rest = after;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn long_names_that_start_alike_stay_distinct() {
        let (one, two) = ("é".repeat(40) + "1", "é".repeat(40) + "2");
        assert_ne!(shortened(&one), shortened(&two));
        assert!(shortened(&one).len() <= LONGEST);
    }

    #[test]
    fn identifiers_are_found_outside_literals() {
        assert_eq!(identifiers(r#"(("a ""b" > 'c''d') AND e)"#), ["a \"b", "AND", "e"]);
    }
}
