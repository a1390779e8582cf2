//! Finding a delimited file's header and delimiter: the line and the character that name most columns.

use std::cmp::Reverse;

use super::columns::Columns;
use super::split::{Span, split, unguard};
use super::text::line_ends;

const DELIMITERS: [u8; 4] = [b',', b';', b'\t', b'|'];
/// How many lines, blank ones aside, may stand above the header.
const MOST_TITLE_LINES: usize = 30;

/// Where the header starts, and what parts its cells.
pub(super) struct Header {
    pub(super) offset: usize,
    pub(super) delimiter: u8,
    /// How many lines with text on them are above it.
    pub(super) titles: usize,
}

impl Header {
    /// Searches the start of a file. `usual` is the delimiter to take when the header has only one cell.
    pub(super) fn find(text: &str, usual: u8, columns: &Columns) -> Option<Self> {
        let declared = declared_delimiter(text);
        let delimiters = match columns.format().delimiter.or(declared) {
            Some(given) => vec![given],
            None => [usual].into_iter().chain(DELIMITERS).collect(),
        };
        let is_blank = |line: &str| line.chars().all(|c| c.is_whitespace() || ",;|".contains(c));
        let lines = text.split_inclusive(['\n', '\r']).scan(0, |next, line| {
            let offset = std::mem::replace(next, *next + line.len());
            Some((offset, line))
        });
        let starts = lines.filter(|(_, line)| !is_blank(line)).skip(declared.iter().count());
        let mut cells = Vec::new();
        let mut candidates = Vec::new();
        for (titles, (offset, _)) in starts.take(MOST_TITLE_LINES + 1).enumerate() {
            let row = &text[offset..];
            for &delimiter in &delimiters {
                // A line that cannot be split still stands, so that reading it explains the fault.
                let names = split(row, delimiter, true, &mut cells).map_or(&[][..], |_| &cells);
                let header = Self { offset, delimiter, titles };
                candidates.push((fit(names, row, columns), header));
            }
        }
        // Of equally good lines, the first.
        candidates.into_iter().min_by_key(|(fit, _)| Reverse(*fit)).map(|(_, header)| header)
    }

    /// How many lines are above it.
    pub(super) fn lines_above(&self, text: &str) -> usize {
        line_ends(&text.as_bytes()[..self.offset])
    }
}

/// How much a row looks like the header. Its width counts only where known names cannot decide.
fn fit(cells: &[Span], row: &str, columns: &Columns) -> (usize, usize) {
    let names = cells.iter().filter(|cell| !cell.is_blank(row)).map(|cell| name(cell, row));
    let known = names.clone().filter(|name| columns.knows(name)).count();
    match known {
        // Nothing tells a title from the header of a table that takes any column, except being alone.
        _ if columns.is_open() => (names.count().min(2), 0),
        0 => (0, names.count().min(2)),
        // Split by the wrong delimiter, `id;` still spells a column's name.
        _ => (known, usize::from(!names.clone().any(|name| name.contains([',', ';', '\t', '|'])))),
    }
}

/// The name in a header's cell.
pub(super) fn name(cell: &Span, row: &str) -> String {
    let text = cell.text(row);
    unguard(if cell.quoted { &text } else { text.trim() }).to_owned()
}

/// The delimiter in a first line of `sep=;`, which is there for Excel.
fn declared_delimiter(text: &str) -> Option<u8> {
    match text.split(['\n', '\r']).next()?.trim_matches('"').as_bytes() {
        [b's' | b'S', b'e' | b'E', b'p' | b'P', b'=', delimiter] if delimiter.is_ascii() => Some(*delimiter),
        _ => None,
    }
}
