//! `${NAME}` and `${NAME:-default}`.

use std::collections::BTreeMap;
use std::env::{self, VarError};
use std::path::Path;

use quoin_core::adapter::Secret;
use quoin_core::files::TextFile;
use quoin_core::{Error, Place, Result};

use super::dotenv;

const MOST_NESTED: usize = 16;
/// Bounds a `.env` whose lines each repeat the one before.
const LONGEST_VALUE: usize = 1 << 20;

/// Variables from code, then the process's environment, then `.env`. The environment is never changed.
#[derive(Clone, Debug, Default)]
pub(super) struct Variables {
    given: BTreeMap<String, Secret>,
    from_file: BTreeMap<String, Result<Secret, Fault>>,
}

/// Why a line of `.env` has no value. Other tools share the file, so it is an error only if the value is used.
#[derive(Clone, Debug)]
struct Fault {
    message: String,
    hint: Option<String>,
    place: Place,
}

impl Fault {
    fn new(error: &Error, line: impl FnOnce() -> Place) -> Self {
        let place = error.place().cloned().unwrap_or_else(line);
        Self { message: error.message().to_owned(), hint: error.hint().map(str::to_owned), place }
    }

    fn error(&self) -> Error {
        self.hint.iter().fold(Error::config(&self.message).at(self.place.clone()), Error::with_hint)
    }
}

impl Variables {
    /// Reads the `.env` at `path`, if there is one. A folder of that name is some other tool's.
    pub(super) fn read(path: &Path) -> Result<Self> {
        let mut variables = Self::default();
        if !path.exists() || path.is_dir() {
            return Ok(variables);
        }
        let file = TextFile::read(path)?;
        for dotenv::Assignment { name, value, literal, offset } in dotenv::parse(&file)? {
            let value = if literal { Ok(value) } else { variables.expand(&value) };
            let value = value.map(Secret::new).map_err(|error| Fault::new(&error, || file.place(offset)));
            variables.from_file.insert(name, value);
        }
        Ok(variables)
    }

    pub(super) fn set(&mut self, name: String, value: Secret) {
        self.given.insert(name, value);
    }

    pub(super) fn get(&self, name: &str) -> Result<Option<String>> {
        if let Some(value) = self.given.get(name) {
            return Ok(Some(value.expose().to_owned()));
        }
        match env::var(name) {
            Ok(value) => Ok(Some(value)),
            Err(VarError::NotPresent) => match self.from_file.get(name) {
                Some(Ok(value)) => Ok(Some(value.expose().to_owned())),
                Some(Err(fault)) => Err(fault.error()),
                None => Ok(None),
            },
            Err(VarError::NotUnicode(_)) => Err(Error::config(format!("the variable `{name}` is not UTF-8"))),
        }
    }

    /// Fills in the variables of `text`. Their values are taken as they are, never expanded again.
    pub(super) fn expand(&self, text: &str) -> Result<String> {
        self.expand_within(text, 0)
    }

    fn expand_within(&self, mut text: &str, depth: usize) -> Result<String> {
        if depth > MOST_NESTED {
            return Err(Error::config(format!("defaults nest at most {MOST_NESTED} deep")));
        }
        let mut expanded = String::new();
        while let Some((before, after)) = text.split_once("${") {
            if let Some(before) = before.strip_suffix('$') {
                expanded.extend([before, "${"]);
                text = after;
                continue;
            }
            let (reference, rest) =
                split_at_closing_brace(after).ok_or_else(|| malformed("has no closing `}`"))?;
            expanded.extend([before, &self.resolve(reference, depth)?]);
            if expanded.len() > LONGEST_VALUE {
                return Err(Error::config("the value is longer than 1 MiB once its variables are filled in"));
            }
            text = rest;
        }
        Ok(expanded + text)
    }

    fn resolve(&self, reference: &str, depth: usize) -> Result<String> {
        let (name, default) = match reference.split_once(":-") {
            Some((name, default)) => (name, Some(default)),
            None => (reference, None),
        };
        if !is_name(name) {
            return Err(malformed("is followed by no variable's name"));
        }
        match (self.get(name)?, default) {
            (Some(value), None) => Ok(value),
            (Some(value), Some(_)) if !value.is_empty() => Ok(value),
            (_, Some(default)) => self.expand_within(default, depth + 1),
            (None, None) => Err(Error::config(format!("the variable `{name}` is not set")).with_hint(
                format!("set it in the environment or in `.env`, or write `${{{name}:-default}}`"),
            )),
        }
    }
}

fn is_name(text: &str) -> bool {
    text.starts_with(|c: char| !c.is_ascii_digit())
        && text.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
}

fn split_at_closing_brace(text: &str) -> Option<(&str, &str)> {
    let mut open = 1_usize;
    let (inside, rest) = text.split_at(text.find(|c| {
        match c {
            '{' => open += 1,
            '}' => open -= 1,
            _ => {}
        }
        open == 0
    })?);
    Some((inside, rest.strip_prefix('}')?))
}

fn malformed(fault: &str) -> Error {
    Error::config(format!("a `${{` {fault}"))
        .with_hint("write `${NAME}` or `${NAME:-default}`, or `$${` for a plain `${`")
}
