//! The rows of a CSV or TSV file.

use std::borrow::Cow;

use quoin_core::{Error, Result, Type, Value};

use super::Row;
use super::columns::{Columns, Target};
use super::header::{self, Header};
use super::split::{Extent, Span, Unsplit, split, unguard};
use super::text::Text;
use crate::cell::Cells;
use crate::names::shown;

/// What a column of the file is for.
enum Heading {
    Column(Target),
    Ignored,
    Unnamed,
}

pub(super) struct Delimited {
    pub(super) text: Text,
    /// How many lines of text above the header were passed over.
    pub(super) titles: usize,
    delimiter: u8,
    headings: Vec<Heading>,
    header_text: String,
    /// Whether lines end in CR or CRLF, so that those inside cells stand for LF too.
    foreign_line_ends: bool,
    /// Whether every cell is quoted, so that `""` is the only way to write an empty one.
    all_quoted: bool,
    cells: Vec<Span>,
    extent: Extent,
}

impl Delimited {
    /// Reads up to the end of the header.
    pub(super) fn open(mut text: Text, usual_delimiter: u8, columns: &mut Columns) -> Result<Self> {
        let mut header = Header::find(text.rest(), usual_delimiter, columns);
        while header.is_none() && !text.is_whole() {
            text.extend()?;
            header = Header::find(text.rest(), usual_delimiter, columns);
        }
        let header = header.ok_or_else(|| super::empty_file(&text, "a header that names the columns"))?;
        text.consume(header.offset, header.lines_above(text.rest()));
        let all_quoted = !columns.format().raw && quotes_everything(&text, header.delimiter);
        let mut file = Self {
            text,
            titles: header.titles,
            delimiter: header.delimiter,
            headings: Vec::new(),
            header_text: String::new(),
            foreign_line_ends: false,
            all_quoted,
            cells: Vec::new(),
            extent: Extent::default(),
        };
        file.split_row()?;
        file.read_header(columns).map_err(|error| error.at(file.text.place(0)))?;
        Ok(file)
    }

    fn read_header(&mut self, columns: &mut Columns) -> Result<()> {
        let row = &self.text.rest()[..self.extent.length];
        self.foreign_line_ends = row.ends_with('\r') || row.ends_with("\r\n");
        self.header_text = row.trim_end().to_owned();
        columns.semicolons = self.delimiter == b';';
        for name in self.cells.iter().map(|cell| header::name(cell, row)) {
            let heading = match name.trim() {
                "" => Heading::Unnamed,
                _ => columns.target(&name)?.map_or(Heading::Ignored, Heading::Column),
            };
            let overlaps = |earlier: &Heading| match (earlier, &heading) {
                (Heading::Column(earlier), Heading::Column(target)) => earlier.overlaps(target),
                _ => false,
            };
            if self.headings.iter().any(overlaps) {
                return Err(Error::invalid(format!("the header names column `{}` twice", shown(&name)))
                    .with_hint("remove or rename one of them"));
            }
            self.headings.push(heading);
        }
        columns.require_all()
    }

    /// Moves to the next row that is not blank.
    pub(super) fn advance(&mut self) -> Result<bool> {
        loop {
            self.text.consume(self.extent.length, self.extent.lines);
            self.split_row()?;
            if self.extent.length == 0 {
                return Ok(false);
            }
            let row = self.text.rest();
            if !self.cells.iter().all(|cell| cell.is_blank(row) || (self.all_quoted && cell.range.is_empty()))
            {
                return Ok(true);
            }
        }
    }

    fn split_row(&mut self) -> Result<()> {
        loop {
            match split(self.text.rest(), self.delimiter, self.text.is_whole(), &mut self.cells) {
                Ok(extent) => {
                    self.extent = extent;
                    return Ok(());
                }
                Err(Unsplit::Incomplete) => self.text.extend()?,
                Err(Unsplit::Unclosed(offset)) => {
                    return Err(Error::invalid("a quote opens a cell and does not close at its end")
                        .with_hint("close it, and write a quote inside a quoted cell twice")
                        .at(self.text.place(offset)));
                }
            }
        }
    }

    /// Reads the current row's cells into `row`.
    pub(super) fn fill(&self, columns: &mut Columns, row: &mut Row) -> Result<()> {
        self.check_shape().map_err(|error| error.at(self.text.place(0)))?;
        for (cell, heading) in self.cells.iter().zip(&self.headings) {
            let outcome = match heading {
                Heading::Column(target) => {
                    columns.put(target, row, |cells, ty| self.value(cell, target.required, cells, ty))
                }
                Heading::Unnamed if !cell.text(self.text.rest()).trim().is_empty() => {
                    let value = shown(&cell.text(self.text.rest()));
                    Err(Error::invalid(format!("`{value}` is in a column with no name"))
                        .with_hint("name the column in the header, or remove it"))
                }
                _ => Ok(()),
            };
            outcome.map_err(|error| error.at(self.text.place(cell.range.start)))?;
        }
        Ok(())
    }

    fn check_shape(&self) -> Result<()> {
        let row = &self.text.rest()[..self.extent.length];
        if self.headings.len() > 1 && row.trim_end() == self.header_text {
            return Err(Error::invalid("the row repeats the header").with_hint("remove it"));
        }
        let (found, wanted) = (self.cells.len(), self.headings.len());
        let hint = if found > wanted && !self.cells[wanted..].iter().all(|cell| cell.is_blank(row)) {
            format!("put quotes around a cell that has `{}` in it", char::from(self.delimiter).escape_debug())
        } else if found < wanted
            && !self.headings[found..].iter().all(|name| matches!(name, Heading::Unnamed))
        {
            "give every cell, even an empty one, or remove the line if it is not data".into()
        } else {
            return Ok(());
        };
        let (row, cells) = (shown(row.trim_end()), if found == 1 { "cell" } else { "cells" });
        Err(Error::invalid(format!("the row `{row}` has {found} {cells}, but the header has {wanted}"))
            .with_hint(hint))
    }

    fn value(&self, cell: &Span, required: bool, cells: &mut Cells<'_>, ty: &Type) -> Result<Value> {
        let format = cells.format;
        let mut whole = cell.text(self.text.rest());
        if cell.quoted && self.foreign_line_ends && whole.contains('\r') {
            whole = Cow::Owned(whole.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n"));
        }
        let text = if cell.quoted || format.raw { &whole } else { whole.trim_ascii() };
        let is_bare = !cell.quoted || (self.all_quoted && !(required && *ty == Type::String));
        if is_bare && (matches!(text, "" | "\\N") || format.nulls.iter().any(|word| word == text)) {
            return Ok(Value::Null);
        }
        cells.text(if format.raw { text } else { unguard(text) }, ty)
    }
}

/// Whether the header has quotes that it does not need, and no cell in the text read so far is without them.
fn quotes_everything(text: &Text, delimiter: u8) -> bool {
    let (mut rest, mut cells) = (text.rest(), Vec::new());
    let mut needless = None;
    while let Ok(Extent { length: length @ 1.., .. }) = split(rest, delimiter, text.is_whole(), &mut cells) {
        let is_word = |cell: &Span| cell.text(rest).chars().all(|c| c.is_alphanumeric() || c == '_');
        needless.get_or_insert_with(|| cells.iter().any(is_word));
        if !cells.iter().all(|cell| cell.quoted) && !rest[..length].trim().is_empty() {
            return false;
        }
        rest = &rest[length..];
    }
    needless == Some(true)
}
