//! `${NAME}` and `${NAME:-default}`.

use std::collections::BTreeMap;
use std::env::{self, VarError};
use std::path::Path;

use quoin_core::adapter::Secret;
use quoin_core::{Error, Place, Result};

use super::dotenv::{self, Line};

const MOST_NESTED: usize = 16;
/// Bounds a `.env` whose lines each repeat the one before.
const LONGEST_VALUE: usize = 1 << 20;

/// How often `.env` and an environment's file may take a value from each other.
const MOST_ROUNDS: usize = 16;

type Values = BTreeMap<String, Result<Secret, Fault>>;

/// Variables from code, then the process's environment, then an environment's files, then `.env`. The process's
/// environment is never changed.
#[derive(Clone, Debug, Default)]
pub(super) struct Variables {
    given: BTreeMap<String, Secret>,
    ignores_process: bool,
    lines: Vec<Line>,
    /// What `.env` gives when nothing is laid over it.
    plain: Values,
    from_file: Values,
    laid_over: Values,
}

/// Why a line of `.env` has no value. Other tools share the file, so it is an error only if the value is used.
#[derive(Clone, Debug, PartialEq)]
struct Fault {
    message: String,
    hint: Option<String>,
    place: Place,
}

impl Fault {
    fn new(error: &Error, line: &Line) -> Self {
        let place = error.place().unwrap_or(&line.place).clone();
        Self { message: error.message().to_owned(), hint: error.hint().map(str::to_owned), place }
    }

    fn error(&self) -> Error {
        self.hint.iter().fold(Error::config(&self.message).at(self.place.clone()), Error::with_hint)
    }
}

impl Variables {
    /// Reads the `.env` in `folder`, if there is one.
    pub(super) fn read(folder: &Path) -> Result<Self> {
        let mut variables = Self { lines: dotenv::read(&folder.join(".env"))?, ..Self::default() };
        variables.read_lines();
        variables.plain = variables.from_file.clone();
        Ok(variables)
    }

    /// With the files of the environment called `env` laid over `.env`.
    ///
    /// A line of `.env` that builds on a variable which the environment changes must change with it, and the
    /// environment's lines may build on that one. So both are read in turn until the values settle.
    pub(super) fn in_environment(&self, folder: &Path, env: &str) -> Result<Self> {
        let files = [format!(".env.{env}"), format!(".env.{env}.local")];
        let lines = [dotenv::read(&folder.join(&files[0]))?, dotenv::read(&folder.join(&files[1]))?].concat();
        let mut variables = self.clone();
        if lines.is_empty() {
            return Ok(variables);
        }
        for _ in 0..MOST_ROUNDS {
            let before = std::mem::take(&mut variables.laid_over);
            for line in &lines {
                let value = variables.evaluate(line);
                variables.laid_over.insert(line.name.clone(), value);
            }
            if variables.laid_over == before {
                return Ok(variables);
            }
            variables.read_lines();
        }
        Err(Error::config("its variables and those of `.env` are defined by each other, in a circle")
            .at(Place::new(folder.join(&files[0]))))
    }

    /// With no environment's files laid over `.env`.
    pub(super) fn without_environment(&self) -> Self {
        let mut variables = Self { laid_over: Values::new(), ..self.clone() };
        variables.read_lines();
        variables
    }

    /// As the files have them, when nobody steers them from outside.
    pub(super) fn of_files_alone(&self) -> Self {
        Self { given: BTreeMap::new(), ignores_process: true, ..self.clone() }
    }

    /// A variable of the environment's files that the process has another value for.
    pub(super) fn overridden(&self) -> Option<&str> {
        let from_files = self.of_files_alone();
        self.laid_over
            .keys()
            .map(String::as_str)
            .find(|name| self.get(name).ok() != from_files.get(name).ok())
    }

    fn read_lines(&mut self) {
        self.from_file.clear();
        for line in self.lines.clone() {
            // A line that extends its own variable means the line above, not what is laid over it.
            let laid_over = self.laid_over.remove_entry(&line.name);
            let value = self.evaluate(&line);
            self.from_file.insert(line.name, value);
            self.laid_over.extend(laid_over);
        }
    }

    fn evaluate(&self, line: &Line) -> Result<Secret, Fault> {
        match line.literal {
            true => Ok(line.value.clone()),
            false => {
                self.expand(line.value.expose()).map(Secret::new).map_err(|error| Fault::new(&error, line))
            }
        }
    }

    pub(super) fn set(&mut self, name: String, value: Secret) {
        self.given.insert(name, value);
    }

    pub(super) fn get(&self, name: &str) -> Result<Option<String>> {
        if let Some(value) = self.given.get(name) {
            return Ok(Some(value.expose().to_owned()));
        }
        let of_process = match env::var(name) {
            Err(VarError::NotUnicode(_)) => {
                return Err(Error::config(format!("the variable `{name}` is not UTF-8")));
            }
            value => value.ok().filter(|_| !self.ignores_process),
        };
        // Shells and programs load `.env` into the process. Such a value is still `.env`'s, and is laid over.
        let is_copy =
            |value: &String| matches!(self.plain.get(name), Some(Ok(plain)) if plain.expose() == value);
        match (of_process, self.laid_over.get(name).or(self.from_file.get(name))) {
            (Some(value), from_files) if from_files.is_none() || !is_copy(&value) => Ok(Some(value)),
            (_, Some(Ok(value))) => Ok(Some(value.expose().to_owned())),
            (_, Some(Err(fault))) => Err(fault.error()),
            (_, None) => Ok(None),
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
