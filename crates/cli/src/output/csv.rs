//! CSV that `seed` loads back unchanged: NULL is an empty cell, and the empty string is `""`.
//!
//! The `csv` crate cannot quote one empty cell and not another, so the quoting is done here.

use std::io::{self, Write};

use quoin::Value;

use super::Layout;

const NULL_MARK: &str = "\\N";

/// What becomes of text that a spreadsheet would run as a formula.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Formulas {
    /// It gets an apostrophe in front.
    Guarded,
    Raw,
}

pub(super) struct Csv {
    header: Option<Vec<Value>>,
    formulas: Formulas,
}

impl Csv {
    pub(super) fn new(columns: Vec<String>, formulas: Formulas) -> Self {
        let header = (!columns.is_empty()).then(|| columns.into_iter().map(Value::String).collect());
        Self { header, formulas }
    }

    fn header(&mut self, out: &mut dyn Write) -> io::Result<()> {
        self.header.take().map_or(Ok(()), |header| self.line(out, &header))
    }

    fn line(&self, out: &mut dyn Write, row: &[Value]) -> io::Result<()> {
        // A blank row would be skipped on loading.
        if row.iter().all(Value::is_null) {
            out.write_all(NULL_MARK.as_bytes())?;
        }
        for (at, value) in row.iter().enumerate() {
            out.write_all(if at == 0 { b"" } else { b"," })?;
            match value {
                Value::Null => {}
                Value::Int(_) | Value::Float(_) | Value::Decimal(_) => write!(out, "{value}")?,
                Value::String(text) => self.text(out, text)?,
                other => self.text(out, &other.to_string())?,
            }
        }
        out.write_all(b"\n")
    }

    fn text(&self, out: &mut dyn Write, text: &str) -> io::Result<()> {
        match self.formulas {
            Formulas::Guarded if needs_guard(text) => quoted(out, &format!("'{text}")),
            _ => cell(out, text),
        }
    }
}

impl Layout for Csv {
    fn row(&mut self, out: &mut dyn Write, row: &[Value]) -> io::Result<()> {
        self.header(out)?;
        self.line(out, row)
    }

    fn finish(&mut self, out: &mut dyn Write) -> io::Result<()> {
        self.header(out)
    }
}

/// Text that looks guarded already is guarded too, so that taking one apostrophe off always restores it.
fn needs_guard(text: &str) -> bool {
    text.trim_start_matches('\'').starts_with(['=', '+', '-', '@', '\t', '\r'])
}

fn cell(out: &mut dyn Write, text: &str) -> io::Result<()> {
    // Readers guess the delimiter and trim bare cells, so all that could mislead them is quoted.
    let misleads = |c: char| c.is_control() || matches!(c, ',' | ';' | '|' | '"' | '\u{feff}');
    if text.is_empty() || text == NULL_MARK || text.trim() != text || text.contains(misleads) {
        quoted(out, text)
    } else {
        out.write_all(text.as_bytes())
    }
}

fn quoted(out: &mut dyn Write, text: &str) -> io::Result<()> {
    write!(out, "\"{}\"", text.replace('"', "\"\""))
}
