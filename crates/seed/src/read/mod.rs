//! Reading a source's rows, typed by its table, in constant memory.

mod columns;
mod delimited;
mod header;
mod objects;
mod source;
mod split;
#[cfg(test)]
mod tests;
mod text;

use columns::Columns;
use delimited::Delimited;
use objects::Objects;
use quoin_core::query::OnConflict;
use quoin_core::{Error, Name, Place, Result, Value};
pub(crate) use source::{EXTENSIONS, Given, Source};
use source::{Origin, Syntax};
use text::Text;

/// A cell for each of a source's columns, where `None` takes the column's default.
pub(crate) type Row = Vec<Option<Value>>;

/// One reading of a source, from its first row to its last.
pub(crate) struct Reader<'a> {
    origin: &'a Origin,
    columns: &'a mut Columns,
    cursor: Cursor<'a>,
}

enum Cursor<'a> {
    Delimited(Delimited),
    Objects(Objects),
    /// The rows, and how many have been read.
    Given(&'a Given, usize),
}

impl<'a> Reader<'a> {
    fn open(origin: &'a Origin, columns: &'a mut Columns) -> Result<Self> {
        let cursor = match origin {
            Origin::Given(given) => Cursor::Given(given, 0),
            Origin::File(file) => {
                let text = Text::open(file.open()?, &file.path, columns.format().encoding)?;
                match file.syntax.unwrap_or_else(|| Syntax::of_text(text.rest())) {
                    Syntax::Delimited(usual) => Cursor::Delimited(Delimited::open(text, usual, columns)?),
                    Syntax::Json => Cursor::Objects(Objects::open(text, columns)?),
                }
            }
        };
        Ok(Self { origin, columns, cursor })
    }

    /// The next row, with a cell for each column met so far.
    pub(crate) fn next_row(&mut self) -> Result<Option<Row>> {
        if !self.advance()? {
            return Ok(None);
        }
        let mut row = self.fill();
        while row.is_err() && self.columns.has_open_habit() {
            self.look_ahead()?;
            row = self.fill();
        }
        let mut row = row?;
        let required = match self.cursor {
            Cursor::Delimited(_) => Ok(()),
            _ => self.columns.require_all(),
        };
        let finished = required.and_then(|()| self.columns.finish(&mut row));
        finished.map_err(|error| self.origin.locate(error, self.line()))?;
        Ok(Some(row))
    }

    fn advance(&mut self) -> Result<bool> {
        match &mut self.cursor {
            Cursor::Delimited(file) => file.advance(),
            Cursor::Objects(file) => file.advance(),
            Cursor::Given(given, read) => {
                *read += 1;
                Ok(*read <= given.rows.len())
            }
        }
    }

    fn fill(&mut self) -> Result<Row> {
        let mut row = vec![None; self.columns.len()];
        match &self.cursor {
            Cursor::Delimited(file) => file.fill(self.columns, &mut row)?,
            Cursor::Objects(file) => file.fill(self.columns, &mut row)?,
            Cursor::Given(given, read) => {
                given
                    .fill(read - 1, self.columns, &mut row)
                    .map_err(|error| self.origin.locate(error, *read))?;
            }
        }
        Ok(row)
    }

    /// Reads the file a second time until a cell settles the ambiguous one, or to its end.
    fn look_ahead(&mut self) -> Result<()> {
        let mut scout = Reader::open(self.origin, self.columns)?;
        scout.columns.scouting = true;
        while scout.columns.has_open_habit() {
            if scout.advance()? {
                // A bad row is reported when the first reading comes to it.
                let _ = scout.fill();
            } else {
                scout.columns.conclude_habits();
            }
        }
        self.columns.scouting = false;
        Ok(())
    }

    /// The columns met so far.
    pub(crate) fn names(&self) -> Vec<Name> {
        self.columns.names().cloned().collect()
    }

    /// How many columns have been met so far.
    pub(crate) fn width(&self) -> usize {
        self.columns.len()
    }

    /// Whether the table has a key, and every column of it has been met.
    pub(crate) fn has_key(&self) -> bool {
        !self.columns.key().is_empty()
    }

    /// Where a row has the column called `name`.
    pub(crate) fn position(&self, name: &Name) -> Option<usize> {
        self.columns.position(name)
    }

    /// How to update a stored row, if the source has its own way.
    pub(crate) fn upsert(&self) -> Option<&OnConflict> {
        match self.cursor {
            Cursor::Given(given, _) => given.upsert.as_ref(),
            _ => None,
        }
    }

    /// The key of the row from `line`, if the table has one and the row gives all of it.
    pub(crate) fn key<'r>(&'r self, row: &'r Row, line: usize) -> Option<impl Iterator<Item = &'r Value>> {
        let key = match self.cursor {
            Cursor::Given(given, _) if given.made_keys.binary_search(&(line - 1)).is_ok() => &[],
            _ => self.columns.key(),
        };
        let values = key.iter().filter_map(|at| row.get(*at)?.as_ref().filter(|value| !value.is_null()));
        (!key.is_empty() && values.clone().count() == key.len()).then_some(values)
    }

    /// The line that the current row starts on, or its number among rows that are not from a file.
    pub(crate) fn line(&self) -> usize {
        match &self.cursor {
            Cursor::Delimited(Delimited { text, .. }) | Cursor::Objects(Objects { text, .. }) => text.line(),
            Cursor::Given(_, read) => *read,
        }
    }

    /// Puts the place of the row at `line` on an error.
    pub(crate) fn locate(&self, error: Error, line: usize) -> Error {
        self.origin.locate(error, line)
    }

    /// How many of the file's bytes have been read.
    pub(crate) fn bytes_read(&self) -> u64 {
        self.text().map_or(0, Text::bytes_read)
    }

    /// What was assumed in reading the file, for a person to check.
    pub(crate) fn warnings(&self) -> Vec<String> {
        let mut warnings = Vec::new();
        if self.text().is_some_and(Text::is_guessed) {
            warnings
                .push("it is not UTF-8, and was read as Windows-1252; --encoding names another".to_owned());
        }
        if let Cursor::Delimited(Delimited { titles: titles @ 1.., .. }) = self.cursor {
            let lines = if titles == 1 { "line" } else { "lines" };
            warnings.push(format!("skipped {titles} {lines} of text above the header"));
        }
        warnings.into_iter().map(|warning| format!("{}: {warning}", self.origin)).collect()
    }

    fn text(&self) -> Option<&Text> {
        match &self.cursor {
            Cursor::Delimited(Delimited { text, .. }) | Cursor::Objects(Objects { text, .. }) => Some(text),
            Cursor::Given(..) => None,
        }
    }
}

/// A failed export leaves an empty file, and replacing a table with it would lose every row.
fn empty_file(text: &Text, wanted: &str) -> Error {
    Error::invalid("the file is empty")
        .with_hint(format!("give it {wanted}, or remove it"))
        .at(Place::new(text.place(0).file()))
}
