//! Values as JSON text that `jsonb` gives back unchanged.

use std::io::{self, Write};

use quoin_core::stored::{MAX_JSON_DEPTH, json_too_deep};
use quoin_core::{Error, Result, Value};
use serde::Serialize;
use serde_json::ser::{CharEscape, CompactFormatter, Formatter, Serializer};

use crate::driver::NAME;

pub(super) fn write_json(value: &Value, buffer: &mut Vec<u8>) -> Result<()> {
    let written = Stored(value).serialize(&mut Serializer::with_formatter(buffer, Jsonb { depth: 0 }));
    written.map_err(|error| {
        io::Error::from(error).downcast().unwrap_or_else(|error| Error::invalid(error.to_string()))
    })
}

pub(super) fn json_text(value: &Value) -> Result<String> {
    let mut buffer = Vec::new();
    write_json(value, &mut buffer)?;
    String::from_utf8(buffer).map_err(|error| Error::invalid(error.to_string()))
}

pub(super) fn nul_refused() -> Error {
    Error::unsupported(NAME, "the NUL character in text or JSON", "remove it, or store the value as `binary`")
}

/// A struct is stored without its NULL fields, so that rows from before a field was added equal later ones.
struct Stored<'a>(&'a Value);

impl Serialize for Stored<'_> {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.0 {
            Value::Array(items) => serializer.collect_seq(items.iter().map(Stored)),
            Value::Struct(fields) => serializer.collect_map(
                fields
                    .iter()
                    .filter(|(_, value)| !value.is_null())
                    .map(|(name, value)| (name.as_str(), Stored(value))),
            ),
            value => value.serialize(serializer),
        }
    }
}

struct Jsonb {
    depth: usize,
}

impl Jsonb {
    fn open<W: Write + ?Sized>(&mut self, writer: &mut W, bracket: &[u8]) -> io::Result<()> {
        self.depth += 1;
        if self.depth > MAX_JSON_DEPTH {
            return Err(io::Error::other(json_too_deep()));
        }
        writer.write_all(bracket)
    }

    fn close<W: Write + ?Sized>(&mut self, writer: &mut W, bracket: &[u8]) -> io::Result<()> {
        self.depth -= 1;
        writer.write_all(bracket)
    }
}

impl Formatter for Jsonb {
    /// `jsonb` writes `1e16` out as a whole number, but it keeps a `.0`.
    fn write_f64<W: Write + ?Sized>(&mut self, writer: &mut W, value: f64) -> io::Result<()> {
        write!(writer, "{value}{}", if value.fract() == 0.0 { ".0" } else { "" })
    }

    fn write_char_escape<W: Write + ?Sized>(&mut self, writer: &mut W, escape: CharEscape) -> io::Result<()> {
        match escape {
            CharEscape::AsciiControl(0) => Err(io::Error::other(nul_refused())),
            escape => CompactFormatter.write_char_escape(writer, escape),
        }
    }

    fn begin_array<W: Write + ?Sized>(&mut self, writer: &mut W) -> io::Result<()> {
        self.open(writer, b"[")
    }

    fn end_array<W: Write + ?Sized>(&mut self, writer: &mut W) -> io::Result<()> {
        self.close(writer, b"]")
    }

    fn begin_object<W: Write + ?Sized>(&mut self, writer: &mut W) -> io::Result<()> {
        self.open(writer, b"{")
    }

    fn end_object<W: Write + ?Sized>(&mut self, writer: &mut W) -> io::Result<()> {
        self.close(writer, b"}")
    }
}
