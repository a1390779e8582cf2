//! Where a table's rows come from. A source can be read more than once.

use std::fmt;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use quoin_core::adapter::Driver;
use quoin_core::ddl::Table;
use quoin_core::query::{OnConflict, Stamp};
use quoin_core::{Error, Name, Place, Result};
use tempfile::NamedTempFile;

use super::columns::Columns;
use super::{Reader, Row};
use crate::Format;

/// The file extensions that mark a seed file.
pub(crate) const EXTENSIONS: [&str; 5] = ["csv", "tsv", "json", "jsonl", "ndjson"];

/// A file or a list of rows, with what has been learned of its columns.
#[derive(Debug)]
pub(crate) struct Source {
    origin: Origin,
    columns: Columns,
}

#[derive(Debug)]
pub(super) enum Origin {
    File(DataFile),
    Given(Arc<Given>),
}

#[derive(Debug)]
pub(super) struct DataFile {
    pub(super) path: PathBuf,
    /// `None` if the extension does not tell.
    pub(super) syntax: Option<Syntax>,
    /// What a pipe held, since a pipe can be read only once.
    copy: Option<NamedTempFile>,
    size: u64,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Syntax {
    /// With the delimiter that the extension suggests.
    Delimited(u8),
    Json,
}

/// Rows that a program hands over.
#[derive(Clone)]
pub(crate) struct Given {
    pub(crate) table: Name,
    pub(crate) columns: Vec<Name>,
    pub(crate) rows: Vec<Row>,
    /// The indexes, ascending, of the models whose `auto` key was made just now and so matches no stored row.
    pub(crate) made_keys: Vec<usize>,
    /// A model's own way to update a stored row, which minds its timestamps and version.
    pub(crate) upsert: Option<OnConflict>,
    /// The automatic timestamps among the rows.
    pub(crate) stamps: Vec<Stamp>,
}

impl Source {
    pub(crate) fn file(path: &Path, table: Arc<Table>, format: Arc<Format>) -> Result<Self> {
        let file = DataFile::new(path).map_err(|error| Error::io("read", path, error))?;
        Ok(Self { origin: Origin::File(file), columns: Columns::new(table, format) })
    }

    pub(crate) fn given(mut rows: Arc<Given>, table: Arc<Table>, driver: &dyn Driver) -> Self {
        if rows.stamps.iter().any(|stamp| stamp.digits(&table, driver).is_some()) {
            let given = Arc::make_mut(&mut rows);
            for stamp in &given.stamps {
                stamp.fit_rows(&table, driver, &given.columns, &mut given.rows);
            }
        }
        Self { origin: Origin::Given(rows), columns: Columns::new(table, Arc::default()) }
    }

    /// Starts reading from the first row.
    pub(crate) fn read(&mut self) -> Result<Reader<'_>> {
        Reader::open(&self.origin, &mut self.columns)
    }

    /// Whether a header gives the columns. Otherwise they are known only once every row has been read.
    pub(crate) fn has_header(&self) -> bool {
        matches!(self.origin, Origin::File(DataFile { syntax: Some(Syntax::Delimited(_)), .. }))
    }

    /// The file's size in bytes, or 0 for rows that are not from a file.
    pub(crate) fn size(&self) -> u64 {
        match &self.origin {
            Origin::File(file) => file.size,
            Origin::Given(_) => 0,
        }
    }

    /// Puts the place of the row at `line` on an error.
    pub(crate) fn locate(&self, error: Error, line: usize) -> Error {
        self.origin.locate(error, line)
    }

    /// Names the file, or the table that the rows are for, on an error that has no closer place.
    pub(crate) fn blame(&self, error: Error) -> Error {
        match &self.origin {
            Origin::File(file) => error.at(Place::new(&file.path)),
            Origin::Given(_) => error,
        }
    }

    /// The row at `line`, in words.
    pub(crate) fn row_name(&self, line: usize) -> String {
        self.origin.row_name(line)
    }
}

impl Origin {
    pub(super) fn locate(&self, error: Error, line: usize) -> Error {
        match self {
            Self::File(file) => error.at(Place::new(&file.path).with_line(line)),
            Self::Given(_) => error.context(self.row_name(line)),
        }
    }

    fn row_name(&self, line: usize) -> String {
        match self {
            Self::File(_) => format!("{self}:{line}"),
            Self::Given(_) => format!("row {line} of {self}"),
        }
    }
}

impl fmt::Display for Origin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::File(file) => file.path.display().fmt(f),
            Self::Given(given) => write!(f, "the rows for `{}`", given.table),
        }
    }
}

impl DataFile {
    fn new(path: &Path) -> std::io::Result<Self> {
        let mut file = File::open(path)?;
        let metadata = file.metadata()?;
        let (mut copy, mut size) = (None, metadata.len());
        if !metadata.is_file() {
            size = std::io::copy(&mut file, copy.insert(NamedTempFile::new()?))?;
        }
        let syntax = match path.extension().unwrap_or_default().to_ascii_lowercase().to_str() {
            Some("csv") => Some(Syntax::Delimited(b',')),
            Some("tsv") => Some(Syntax::Delimited(b'\t')),
            Some("json" | "jsonl" | "ndjson") => Some(Syntax::Json),
            _ => None,
        };
        Ok(Self { path: path.into(), syntax, copy, size })
    }

    pub(super) fn open(&self) -> Result<File> {
        let file = self.copy.as_ref().map_or_else(|| File::open(&self.path), NamedTempFile::reopen);
        file.map_err(|error| Error::io("read", &self.path, error))
    }
}

impl Syntax {
    pub(super) fn of_text(start: &str) -> Self {
        if start.trim_start().starts_with(['[', '{']) { Self::Json } else { Self::Delimited(b',') }
    }
}

impl Given {
    /// A program's values get none of the allowances made for files: they fit as they would in an insert.
    pub(super) fn fill(&self, index: usize, columns: &mut Columns, row: &mut Row) -> Result<()> {
        for (name, cell) in self.columns.iter().zip(self.rows.get(index).into_iter().flatten()) {
            if let Some(value) = cell
                && let Some(target) = columns.exact_target(name)?
            {
                columns.put(&target, row, |_, ty| value.clone().coerce(ty))?;
            }
        }
        Ok(())
    }
}

/// The rows may hold a model's redacted fields, so this only counts them.
impl fmt::Debug for Given {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Given")
            .field("table", &self.table)
            .field("rows", &self.rows.len())
            .finish_non_exhaustive()
    }
}
