//! Splitting delimited text into cells.
//!
//! The `csv` crate does not tell whether a cell was quoted, which is what sets `""` apart from NULL, and it
//! takes a quote that never closes for a cell that runs to the end of the file.

use std::borrow::Cow;
use std::ops::Range;

use super::text::line_ends;

/// Where a cell's text is, without its quotes.
#[derive(Clone, Debug)]
pub(super) struct Span {
    pub(super) range: Range<usize>,
    pub(super) quoted: bool,
}

impl Span {
    /// The cell's text, given the text that was split.
    pub(super) fn text<'a>(&self, row: &'a str) -> Cow<'a, str> {
        let text = &row[self.range.clone()];
        if self.quoted && text.contains('"') { text.replace("\"\"", "\"").into() } else { text.into() }
    }

    pub(super) fn is_blank(&self, row: &str) -> bool {
        !self.quoted && row[self.range.clone()].trim_start().is_empty()
    }
}

/// How much text a row takes up, with its line end.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Extent {
    pub(super) length: usize,
    pub(super) lines: usize,
}

/// Why no row could be split off.
#[derive(Debug)]
pub(super) enum Unsplit {
    /// The row may go on in text that has not been read yet.
    Incomplete,
    /// The quote at this offset has no proper end.
    Unclosed(usize),
}

/// Splits the first row of `text` into `cells`. `whole` says that no more text follows.
pub(super) fn split(
    text: &str,
    delimiter: u8,
    whole: bool,
    cells: &mut Vec<Span>,
) -> Result<Extent, Unsplit> {
    let bytes = text.as_bytes();
    let ends_cell = |byte: u8| byte == delimiter || byte == b'\n' || byte == b'\r';
    let past_spaces = |at: usize| at + bytes[at..].iter().take_while(|byte| **byte == b' ').count();
    let (mut at, mut lines) = (0, 1);
    cells.clear();
    loop {
        let opening = past_spaces(at);
        let mut quoted = None;
        if bytes.get(opening) == Some(&b'"') {
            let missing = if whole { Unsplit::Unclosed(opening) } else { Unsplit::Incomplete };
            let closing = closing_quote(bytes, opening + 1).ok_or(missing)?;
            let (inside, after) = (opening + 1..closing, past_spaces(closing + 1));
            if bytes.get(after).copied().is_none_or(ends_cell) {
                quoted = Some((inside, after));
            } else if bytes[inside].iter().copied().any(ends_cell) {
                return Err(Unsplit::Unclosed(opening));
            }
        }
        if let Some((range, after)) = quoted {
            lines += line_ends(&bytes[range.clone()]);
            cells.push(Span { range, quoted: true });
            at = after;
        } else {
            // Quotes that do not enclose the cell are part of it, as in `"Big" Al`.
            let end =
                bytes[at..].iter().copied().position(ends_cell).map_or(bytes.len(), |length| at + length);
            cells.push(Span { range: at..end, quoted: false });
            at = end;
        }
        let line_end = match bytes[at..] {
            [first, ..] if first == delimiter => {
                at += 1;
                continue;
            }
            [] | [b'\r'] | [b'\r', b'\r'] if !whole => return Err(Unsplit::Incomplete),
            [] => 0,
            [b'\r', b'\r', b'\n', ..] => 3,
            [b'\r', b'\n', ..] => 2,
            _ => 1,
        };
        return Ok(Extent { length: at + line_end, lines });
    }
}

fn closing_quote(bytes: &[u8], mut at: usize) -> Option<usize> {
    loop {
        at += memchr::memchr(b'"', &bytes[at..])?;
        if bytes.get(at + 1) != Some(&b'"') {
            return Some(at);
        }
        at += 2;
    }
}

/// Undoes what keeps a spreadsheet from reading text as a formula or a number: `'=A1` and `="007"`.
pub(super) fn unguard(text: &str) -> &str {
    match text.as_bytes() {
        [b'\'', ..] if text.trim_start_matches('\'').starts_with(['=', '+', '-', '@', '\t', '\r']) => {
            &text[1..]
        }
        [b'=', b'"', inside @ .., b'"'] if !inside.contains(&b'"') => &text[2..text.len() - 1],
        _ => text,
    }
}
