//! One array of objects, with an object on each line.

use std::io::{self, Write};

use quoin::{Value, serde_json};

use super::Layout;

pub(super) struct Json {
    columns: Vec<String>,
    started: bool,
}

impl Json {
    pub(super) fn new(columns: Vec<String>) -> Self {
        Self { columns, started: false }
    }
}

impl Layout for Json {
    fn row(&mut self, out: &mut dyn Write, row: &[Value]) -> io::Result<()> {
        out.write_all(if self.started { b",\n  {" } else { b"[\n  {" })?;
        self.started = true;
        for (at, (column, value)) in self.columns.iter().zip(row).enumerate() {
            out.write_all(if at == 0 { b"" } else { b"," })?;
            serde_json::to_writer(&mut *out, column)?;
            out.write_all(b":")?;
            serde_json::to_writer(&mut *out, value)?;
        }
        out.write_all(b"}")
    }

    fn finish(&mut self, out: &mut dyn Write) -> io::Result<()> {
        out.write_all(if self.started { b"\n]\n" } else { b"[]\n" })
    }
}
