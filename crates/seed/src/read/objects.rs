//! The rows of a JSON file: an array of objects, or one object after another as in JSON Lines.

use quoin_core::{Error, Result};
use serde::de::IgnoredAny;

use super::Row;
use super::columns::{Columns, Target};
use super::text::{Text, line_ends};
use crate::cell::{Members, json_fault};
use crate::names::{alike, shown};

/// What exports call the array of rows when they wrap it in an object.
const WRAPPERS: [&str; 5] = ["data", "rows", "records", "items", "results"];

pub(super) struct Objects {
    pub(super) text: Text,
    /// The brackets that are still to close, innermost first.
    closers: &'static str,
    length: usize,
}

impl Objects {
    /// Reads up to the first row.
    pub(super) fn open(text: Text, columns: &Columns) -> Result<Self> {
        let mut file = Self { text, closers: "", length: 0 };
        if file.peek()?.is_none() {
            return Err(super::empty_file(&file.text, "rows (`[]` for none)"));
        }
        if file.text.rest().starts_with('[') {
            file.closers = "]";
            file.skip(1);
        } else if let Some(length) = wrapper(file.text.rest(), columns) {
            file.closers = "]}";
            file.skip(length);
        }
        Ok(file)
    }

    /// Moves to the next object.
    pub(super) fn advance(&mut self) -> Result<bool> {
        self.skip(self.length);
        if std::mem::take(&mut self.length) > 0 && self.peek()? == Some(',') {
            self.skip(1);
        }
        match self.peek()? {
            Some('{') => self.measure().map(|()| true),
            None | Some(']') => self.close().map(|()| false),
            Some(_) => Err(self.unexpected("an object that holds a row")),
        }
    }

    /// Reads the current object's members into `row`.
    pub(super) fn fill(&self, columns: &mut Columns, row: &mut Row) -> Result<()> {
        let object = &self.text.rest()[..self.length];
        let members = Members::parse(object).map_err(|error| error.at(self.text.place(0)))?;
        let mut given: Vec<Target> = Vec::with_capacity(members.iter().len());
        for (key, raw) in members.iter() {
            let mut put = || {
                let Some(target) = columns.target(key)? else { return Ok(()) };
                if given.iter().any(|earlier| earlier.overlaps(&target)) {
                    return Err(Error::invalid(format!("the row gives column `{}` twice", shown(key))));
                }
                columns.put(&target, row, |cells, ty| cells.json(raw, ty))?;
                given.push(target);
                Ok(())
            };
            let offset = raw.get().as_ptr().addr() - object.as_ptr().addr();
            put().map_err(|error| error.at(self.text.place(offset)))?;
        }
        Ok(())
    }

    /// Finds where the object at the start of the text ends.
    fn measure(&mut self) -> Result<()> {
        let mut previous = None;
        loop {
            let mut values = serde_json::Deserializer::from_str(self.text.rest()).into_iter::<IgnoredAny>();
            let Some(Err(error)) = values.next() else {
                self.length = values.byte_offset();
                return Ok(());
            };
            // Text that stops inside a number looks malformed, so a fault is real only if more leaves it put.
            let position = Some((error.line(), error.column()));
            if self.text.is_whole() || (!error.is_eof() && position == previous) {
                let lines = self.text.rest().split_inclusive('\n').take(error.line().saturating_sub(1));
                let offset = lines.map(str::len).sum::<usize>() + error.column().saturating_sub(1);
                let offset = if error.is_eof() { 0 } else { self.text.rest().floor_char_boundary(offset) };
                let near = shown(self.text.rest()[offset..].lines().next().unwrap_or_default());
                return Err(Error::invalid(format!("invalid JSON: {}, at `{near}`", json_fault(&error)))
                    .with_hint(
                        "JSON needs double quotes around names and text, and has no NaN or trailing comma",
                    )
                    .at(self.text.place(offset)));
            }
            previous = position;
            self.text.extend()?;
        }
    }

    fn close(&mut self) -> Result<()> {
        for closer in std::mem::take(&mut self.closers).chars() {
            if self.peek()? != Some(closer) {
                return Err(self.unexpected(&format!("`{closer}`")));
            }
            self.skip(1);
        }
        self.peek()?.map_or(Ok(()), |_| Err(self.unexpected("the end of the file")))
    }

    /// The next character that is not space or part of a `//` comment.
    fn peek(&mut self) -> Result<Option<char>> {
        loop {
            let rest = self.text.rest();
            let next = rest.trim_start();
            let comment = next.strip_prefix("//").map(|words| words.find(['\n', '\r']));
            let spaces = rest.len() - next.len();
            match comment {
                Some(Some(length)) => self.skip(spaces + "//".len() + length),
                Some(None) | None
                    if !self.text.is_whole() && (comment.is_some() || matches!(next, "" | "/")) =>
                {
                    self.text.extend()?;
                }
                Some(None) => self.skip(rest.len()),
                None => {
                    let first = next.chars().next();
                    self.skip(spaces);
                    return Ok(first);
                }
            }
        }
    }

    fn skip(&mut self, length: usize) {
        self.text.consume(length, line_ends(&self.text.rest().as_bytes()[..length]));
    }

    fn unexpected(&self, wanted: &str) -> Error {
        let found = match self.text.rest().lines().next() {
            Some(line) => format!("`{}`", shown(line)),
            None => "the end of the file".into(),
        };
        Error::invalid(format!("invalid JSON: expected {wanted}, found {found}")).at(self.text.place(0))
    }
}

/// The length of an opening such as `{"users": [`, if its name is that of the rows and not of a column.
fn wrapper(text: &str, columns: &Columns) -> Option<usize> {
    let (name, rest) = text.strip_prefix('{')?.trim_start().strip_prefix('"')?.split_once('"')?;
    let rows = rest.trim_start().strip_prefix(':')?.trim_start().strip_prefix('[')?;
    let names_rows = alike(name, &columns.table().name.name) || WRAPPERS.contains(&name);
    (names_rows && !columns.knows(name) && !columns.is_open()).then_some(text.len() - rows.len())
}
