//! What a file cannot always tell about itself.

use std::str::FromStr;

use encoding_rs::Encoding;
use quoin_core::{Error, Result};

/// How to read files. Everything is detected by default; an option settles what a file leaves ambiguous.
///
/// Each method is the `quoin seed` flag of the same name, which is how errors spell it.
///
/// ```
/// use quoin_seed::{DateOrder, DecimalMark, Format};
///
/// let british = Format::new().date_order(DateOrder::DayFirst).decimal_mark(DecimalMark::Point).null("n/a");
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Format {
    pub(crate) encoding: Option<&'static Encoding>,
    pub(crate) delimiter: Option<u8>,
    pub(crate) decimal_mark: Option<DecimalMark>,
    pub(crate) date_order: Option<DateOrder>,
    pub(crate) years_from: Option<u16>,
    pub(crate) list_separator: Option<char>,
    pub(crate) nulls: Vec<String>,
    pub(crate) ignored: Vec<String>,
    pub(crate) raw: bool,
}

impl Format {
    /// Detects everything.
    pub fn new() -> Self {
        Self::default()
    }

    /// The encoding of files with no byte-order mark, such as `windows-1251` or `shift_jis`.
    pub fn encoding(self, label: &str) -> Result<Self> {
        let encoding = Encoding::for_label_no_replacement(label.as_bytes()).ok_or_else(|| {
            Error::config(format!("unknown encoding `{}`", label.escape_debug()))
                .with_hint("use a name such as utf-8, utf-16le, windows-1250 or shift_jis")
        })?;
        Ok(Self { encoding: Some(encoding), ..self })
    }

    /// The character between cells: a tab, or ASCII punctuation other than `"`.
    pub fn delimiter(self, delimiter: char) -> Result<Self> {
        let usable = |byte: &u8| *byte == b'\t' || (byte.is_ascii_punctuation() && *byte != b'"');
        let byte = u8::try_from(delimiter).ok().filter(usable).ok_or_else(|| {
            Error::config(format!("`{}` cannot separate cells", delimiter.escape_debug()))
                .with_hint("use a tab, or punctuation such as `,`, `;` or `|`")
        })?;
        Ok(Self { delimiter: Some(byte), ..self })
    }

    /// The character before a number's fraction.
    pub fn decimal_mark(self, mark: DecimalMark) -> Self {
        Self { decimal_mark: Some(mark), ..self }
    }

    /// The order of dates that do not start with a four-digit year.
    pub fn date_order(self, order: DateOrder) -> Self {
        Self { date_order: Some(order), ..self }
    }

    /// The first of the hundred years that two-digit years fall in: from 1950, `49` is 2049.
    pub fn years_from(self, year: u16) -> Self {
        Self { years_from: Some(year), ..self }
    }

    /// The character between an array's elements, in cells that are not JSON.
    pub fn list_separator(self, separator: char) -> Self {
        Self { list_separator: Some(separator), ..self }
    }

    /// Adds a word that means NULL, such as `n/a`, in an unquoted cell of any column.
    pub fn null(mut self, word: impl Into<String>) -> Self {
        self.nulls.push(word.into());
        self
    }

    /// Leaves out a column of the file.
    pub fn ignore(mut self, column: impl Into<String>) -> Self {
        self.ignored.push(column.into());
        self
    }

    /// Takes text cells as they stand, with the spaces around them and any spreadsheet guard.
    pub fn raw(self) -> Self {
        Self { raw: true, ..self }
    }
}

/// The character before a number's fraction. The other one separates thousands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DecimalMark {
    /// `1,234.5`; parses from `point`.
    Point,
    /// `1.234,5`; parses from `comma`.
    Comma,
}

impl FromStr for DecimalMark {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text.to_ascii_lowercase().as_str() {
            "point" | "." => Ok(Self::Point),
            "comma" | "," => Ok(Self::Comma),
            _ => Err(Error::config("a decimal mark is `point` or `comma`")),
        }
    }
}

/// The order of a date's numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DateOrder {
    /// `31/01/2026`; parses from `dmy`.
    DayFirst,
    /// `01/31/2026`; parses from `mdy`.
    MonthFirst,
    /// `26/01/31`; parses from `ymd`.
    YearFirst,
}

impl FromStr for DateOrder {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text.to_ascii_lowercase().as_str() {
            "dmy" => Ok(Self::DayFirst),
            "mdy" => Ok(Self::MonthFirst),
            "ymd" => Ok(Self::YearFirst),
            _ => Err(Error::config("a date order is `dmy`, `mdy` or `ymd`")),
        }
    }
}
