//! Aligned columns for a person to read.
//!
//! Table crates hold every row to measure it. Here the first rows set the widths and the rest stream.

use std::io::{self, Write};

use quoin::Value;
use unicode_width::UnicodeWidthStr;

use super::{Layout, escape_controls};

const ROWS_MEASURED: usize = 1000;
const BYTES_MEASURED: usize = 4 << 20;
/// A longer cell is printed whole, but does not widen its column for the other rows.
const WIDEST_COLUMN: usize = 120;

pub(super) struct Table {
    widths: Vec<usize>,
    /// The header and the rows after it, until the widths are settled.
    held: Vec<Vec<Cell>>,
    held_bytes: usize,
}

struct Cell {
    text: String,
    is_number: bool,
}

impl Cell {
    fn new(value: &Value) -> Self {
        let is_number = matches!(value, Value::Int(_) | Value::Float(_) | Value::Decimal(_));
        Self { text: escape_controls(&value.to_string(), &[]).into_owned(), is_number }
    }
}

impl Table {
    pub(super) fn new(columns: &[String]) -> Self {
        let header = columns.iter().map(|name| Cell::new(&name.as_str().into())).collect();
        Self { widths: vec![0; columns.len()], held: vec![header], held_bytes: 0 }
    }

    fn release(&mut self, out: &mut dyn Write) -> io::Result<()> {
        let held = std::mem::take(&mut self.held);
        let Some((header, rows)) = held.split_first().filter(|_| !self.widths.is_empty()) else {
            return Ok(());
        };
        for row in &held {
            for (width, cell) in self.widths.iter_mut().zip(row) {
                *width = cell.text.width().clamp(*width, WIDEST_COLUMN);
            }
        }
        self.line(out, header)?;
        let rules: Vec<String> = self.widths.iter().map(|&width| "-".repeat(width)).collect();
        writeln!(out, "{}", rules.join("-+-"))?;
        rows.iter().try_for_each(|row| self.line(out, row))
    }

    fn line(&self, out: &mut dyn Write, row: &[Cell]) -> io::Result<()> {
        for (at, (Cell { text, is_number }, width)) in row.iter().zip(&self.widths).enumerate() {
            let gap = width.saturating_sub(text.width());
            let (before, after) = match is_number {
                true => (gap, 0),
                false if at + 1 == row.len() => (0, 0),
                false => (0, gap),
            };
            write!(out, "{}{:before$}{text}{:after$}", if at == 0 { "" } else { " | " }, "", "")?;
        }
        writeln!(out)
    }
}

impl Layout for Table {
    fn row(&mut self, out: &mut dyn Write, row: &[Value]) -> io::Result<()> {
        let cells: Vec<Cell> = row.iter().map(Cell::new).collect();
        if self.held.is_empty() {
            return self.line(out, &cells);
        }
        self.held_bytes += cells.iter().map(|cell| cell.text.len()).sum::<usize>();
        self.held.push(cells);
        if self.held.len() > ROWS_MEASURED || self.held_bytes > BYTES_MEASURED {
            self.release(out)
        } else {
            Ok(())
        }
    }

    fn finish(&mut self, out: &mut dyn Write) -> io::Result<()> {
        self.release(out)
    }
}
