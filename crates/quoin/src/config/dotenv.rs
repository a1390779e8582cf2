//! The syntax of `.env`.
//!
//! The `dotenvy` crate is not used: it silently drops `$word` from a password, names no line in an error,
//! and quotes the secret there instead.

use std::path::Path;

use quoin_core::adapter::Secret;
use quoin_core::files::TextFile;
use quoin_core::{Error, Place, Result};

/// One `NAME=value`.
#[derive(Clone, Debug)]
pub(super) struct Line {
    pub(super) name: String,
    pub(super) value: Secret,
    /// Whether it stood in single quotes, where `${NAME}` is plain text.
    pub(super) literal: bool,
    pub(super) place: Place,
}

/// The lines of the file at `path`, if there is one. A folder of that name is some other tool's.
pub(super) fn read(path: &Path) -> Result<Vec<Line>> {
    if !path.exists() || path.is_dir() {
        return Ok(Vec::new());
    }
    let (file, mut lines) = (TextFile::read(path)?, Vec::new());
    let (mut rest, mut counted, mut number) = (file.text().trim_start(), file.text(), 1);
    while !rest.is_empty() {
        if rest.starts_with('#') {
            rest = split_line(rest).1;
        } else {
            number += counted.split_at(counted.len() - rest.len()).0.matches('\n').count();
            counted = rest;
            let place = Place::new(path).with_line(number);
            let (line, after) = assignment(rest, &place).map_err(|error| error.at(place))?;
            lines.push(line);
            rest = after;
        }
        rest = rest.trim_start();
    }
    Ok(lines)
}

fn assignment<'a>(text: &'a str, place: &Place) -> Result<(Line, &'a str)> {
    let is_name =
        |name: &str| !name.is_empty() && name.chars().all(|c| c.is_alphanumeric() || "_.-".contains(c));
    let (name, written) = text
        .split_once('=')
        .map(|(name, value)| (without_export(name).trim_matches(is_blank), value))
        .filter(|(name, _)| is_name(name))
        .ok_or_else(|| Error::config("expected `NAME=value`").with_hint("start a comment with `#`"))?;
    let start = written.trim_start_matches(is_blank);
    let (value, rest) = match start.chars().next() {
        Some(quote @ ('\'' | '"')) => {
            quoted(start, quote).map_err(|error| error.context(format_args!("`{name}`")))?
        }
        _ => unquoted(written),
    };
    let (value, literal) = (Secret::new(value), start.starts_with('\''));
    Ok((Line { name: name.to_owned(), value, literal, place: place.clone() }, rest))
}

fn without_export(name: &str) -> &str {
    name.strip_prefix("export")
        .filter(|rest| rest.starts_with(is_blank) && !rest.trim().is_empty())
        .unwrap_or(name)
}

fn unquoted(text: &str) -> (String, &str) {
    let (line, rest) = split_line(text);
    // A `#` within a word belongs to the value.
    let mut before_hashes = line.match_indices('#').map(|(at, _)| line.split_at(at).0);
    (before_hashes.find(|before| before.ends_with(is_blank)).unwrap_or(line).trim().to_owned(), rest)
}

fn quoted(text: &str, quote: char) -> Result<(String, &str)> {
    let mut value = String::new();
    let mut chars = text.chars();
    chars.next();
    loop {
        match chars.next() {
            None => return Err(Error::config(format!("the opening {quote} is never closed"))),
            Some(c) if c == quote => break,
            Some('\\') if quote == '"' => match chars.next() {
                Some('n') => value.push('\n'),
                Some('$') if chars.as_str().starts_with('{') => value.push_str("$$"),
                Some(c @ ('\\' | '"' | '$')) => value.push(c),
                other => value.extend(['\\'].into_iter().chain(other)),
            },
            Some(c) => value.push(c),
        }
    }
    let (tail, rest) = split_line(chars.as_str());
    if tail.trim().is_empty() || tail.trim().starts_with('#') {
        Ok((value, rest))
    } else {
        Err(Error::config(format!("text follows the closing {quote}"))
            .with_hint("put the whole value in the quotes"))
    }
}

fn split_line(text: &str) -> (&str, &str) {
    text.split_once('\n').unwrap_or((text, ""))
}

fn is_blank(c: char) -> bool {
    c.is_whitespace() && c != '\n'
}
