//! A file's text, decoded a piece at a time.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, WINDOWS_1252};
use quoin_core::files::marked_encoding;
use quoin_core::{Error, ErrorKind, Place, Result};

pub(super) const CHUNK: usize = 64 << 10;
/// Past this, a row is taken for a quote or bracket that never closes, and is not held in memory.
const LONGEST_ROW: usize = 32 << 20;

/// A window on a file: the text from the current line on.
pub(super) struct Text {
    file: File,
    path: PathBuf,
    /// `None` while there has been only ASCII, which tells nothing about the encoding.
    decoder: Option<Decoder>,
    guessed: bool,
    bytes: Vec<u8>,
    buffer: String,
    start: usize,
    line: usize,
    bytes_read: u64,
    state: State,
}

#[derive(PartialEq)]
enum State {
    Reading,
    Ended,
    /// The buffer stops at bytes that could not be decoded, for this reason.
    Stuck(String),
}

impl Text {
    /// Reads `file`, which errors call `path`.
    pub(super) fn open(file: File, path: &Path, encoding: Option<&'static Encoding>) -> Result<Self> {
        let mut text = Self {
            file,
            path: path.into(),
            decoder: None,
            guessed: false,
            bytes: Vec::new(),
            buffer: String::new(),
            start: 0,
            line: 1,
            bytes_read: 0,
            state: State::Reading,
        };
        let last = text.read(CHUNK)?;
        if [&b"PK\x03\x04"[..], b"\xd0\xcf\x11\xe0", b"\x1f\x8b"]
            .iter()
            .any(|mark| text.bytes.starts_with(mark))
        {
            return Err(Error::new(ErrorKind::Io, "the file is a workbook or an archive, not text")
                .with_hint("save it as CSV, or unpack it")
                .at(Place::new(path)));
        }
        let marked = Encoding::for_bom(&text.bytes).map(|(marked, _)| marked);
        let known = marked.or(encoding).or_else(|| marked_encoding(&text.bytes));
        text.decoder = known.map(Encoding::new_decoder_without_bom_handling);
        text.decode(last)?;
        text.start = text.buffer.len() - text.buffer.trim_start_matches('\u{feff}').len();
        Ok(text)
    }

    /// The text that has been decoded and not yet consumed.
    pub(super) fn rest(&self) -> &str {
        &self.buffer[self.start..]
    }

    /// Whether [`rest`](Self::rest) runs to the end of the file.
    pub(super) fn is_whole(&self) -> bool {
        self.state == State::Ended
    }

    /// Moves past `length` bytes, which hold `lines` line ends.
    pub(super) fn consume(&mut self, length: usize, lines: usize) {
        self.start += length;
        self.line += lines;
    }

    /// Decodes more of the file. It at least doubles the rest, so that a long row is not scanned often.
    pub(super) fn extend(&mut self) -> Result<()> {
        if let State::Stuck(reason) = &self.state {
            return Err(Error::new(ErrorKind::Io, reason)
                .with_hint("save the file as UTF-8, or name its encoding with --encoding")
                .at(self.place(self.rest().len())));
        }
        if self.rest().len() > LONGEST_ROW {
            return Err(Error::invalid(format!("the row is longer than {} MiB", LONGEST_ROW >> 20))
                .with_hint("look for a quote that is never closed")
                .at(self.place(0)));
        }
        self.buffer.drain(..self.start);
        self.start = 0;
        self.bytes.clear();
        let last = self.read(self.buffer.len().max(CHUNK))?;
        self.decode(last)
    }

    /// The line that the rest starts on.
    pub(super) fn line(&self) -> usize {
        self.line
    }

    /// The place of the byte at `offset` of the rest.
    pub(super) fn place(&self, offset: usize) -> Place {
        let before = self.rest().as_bytes().get(..offset).unwrap_or_default();
        Place::new(&self.path).with_line(self.line + line_ends(before))
    }

    pub(super) fn bytes_read(&self) -> u64 {
        self.bytes_read
    }

    /// Whether the file is being read as Windows-1252 for want of anything better.
    pub(super) fn is_guessed(&self) -> bool {
        self.guessed
    }

    /// Appends up to `wanted` bytes, and tells whether they were the last.
    fn read(&mut self, wanted: usize) -> Result<bool> {
        let read = (&mut self.file).take(wanted as u64).read_to_end(&mut self.bytes);
        let read = read.map_err(|error| Error::io("read", &self.path, error))?;
        self.bytes_read += read as u64;
        Ok(read < wanted)
    }

    fn decode(&mut self, mut last: bool) -> Result<()> {
        if self.decoder.is_none() && !self.bytes.is_ascii() {
            // The first accent may be the chunk's last byte, which is too little to judge by.
            last = last || self.read(CHUNK)?;
            self.guessed = utf8_in(&self.bytes).is_none();
            let encoding = if self.guessed { WINDOWS_1252 } else { UTF_8 };
            self.decoder = Some(encoding.new_decoder_without_bom_handling());
        }
        let doubt = if self.guessed { not_western(&self.bytes) } else { None };
        let bytes = &self.bytes[..doubt.map_or(self.bytes.len(), |(at, _)| at)];
        let mut ascii = UTF_8.new_decoder_without_bom_handling();
        let decoder = self.decoder.as_mut().unwrap_or(&mut ascii);
        self.buffer
            .reserve(decoder.max_utf8_buffer_length_without_replacement(bytes.len()).unwrap_or_default());
        let (outcome, _) = decoder.decode_to_string_without_replacement(bytes, &mut self.buffer, last);
        if outcome != DecoderResult::InputEmpty {
            self.state = State::Stuck(format!("the line is not {} text", decoder.encoding().name()));
        } else if let Some((_, reason)) = doubt {
            self.state = State::Stuck(reason.into());
        } else if last {
            // DOS programs end a file with Ctrl-Z.
            self.buffer.truncate(self.buffer.trim_end_matches('\u{1a}').len());
            self.state = State::Ended;
        }
        Ok(())
    }
}

/// Where the first UTF-8 letter is, unless there are so few that they may be chance.
fn utf8_in(bytes: &[u8]) -> Option<usize> {
    const STRAYS_PER_CHANCE_LETTER: usize = 20;
    let (mut first, mut letters, mut strays, mut offset) = (None, 0, 0, 0);
    for chunk in bytes.utf8_chunks() {
        for (at, _) in chunk.valid().char_indices().filter(|(_, c)| !c.is_ascii()) {
            first.get_or_insert(offset + at);
            letters += 1;
        }
        strays += chunk.invalid().len();
        offset += chunk.valid().len() + chunk.invalid().len();
    }
    first.filter(|_| letters * STRAYS_PER_CHANCE_LETTER > strays)
}

/// Where and why the bytes stop looking like Windows-1252, whose accents stand among plain letters.
fn not_western(bytes: &[u8]) -> Option<(usize, &'static str)> {
    let is_foreign_word = |run: &[u8]| run.iter().all(|byte| *byte > 0xa0) && run.first() != run.last();
    let is_unassigned = |byte: &u8| matches!(byte, 0x81 | 0x8d | 0x8f | 0x90 | 0x9d);
    utf8_in(bytes).map(|at| (at, "the line is UTF-8, but earlier lines are not")).or_else(|| {
        let at =
            bytes.windows(5).position(is_foreign_word).or_else(|| bytes.iter().position(is_unassigned))?;
        Some((at, "the line is neither UTF-8 nor Windows-1252 text"))
    })
}

/// Counts line ends of every sort.
pub(super) fn line_ends(bytes: &[u8]) -> usize {
    let is_end =
        |&at: &usize| bytes[at] == b'\n' || !matches!(bytes[at + 1..], [b'\n', ..] | [b'\r', b'\n', ..]);
    memchr::memchr2_iter(b'\n', b'\r', bytes).filter(is_end).count()
}
