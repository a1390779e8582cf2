//! The `seed` command's flags.

use std::path::PathBuf;

use quoin::seed::{DateOrder, DecimalMark, Format, Mode, Seed};

use crate::failure::{Failure, Outcome};

const READING: &str = "Reading files";

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// CSV, TSV, JSON or JSON Lines files, named [NN_]TABLE.EXTENSION [default: the seeds folder]
    #[arg(value_name = "FILE")]
    pub(super) files: Vec<PathBuf>,
    /// Load the files into this table; without files, load only this table's seeds
    #[arg(long)]
    pub(super) table: Option<String>,
    /// Insert every row, where the default is to upsert by key
    #[arg(long, conflicts_with = "replace")]
    append: bool,
    /// Empty each table before loading it
    #[arg(long)]
    replace: bool,
    /// Write without a transaction, for a load that is too large for one
    #[arg(long)]
    no_transaction: bool,
    /// Check every row and write nothing
    #[arg(long)]
    pub(super) dry_run: bool,

    /// The encoding of files with no byte-order mark, such as windows-1251
    #[arg(long, value_name = "NAME", help_heading = READING)]
    encoding: Option<String>,
    /// The character between cells, or `tab`
    #[arg(long, value_name = "CHAR", value_parser = character, help_heading = READING)]
    delimiter: Option<char>,
    /// What comes before a number's fraction
    #[arg(long, value_name = "point|comma", help_heading = READING)]
    decimal_mark: Option<DecimalMark>,
    /// The order of dates such as 03/04/2026
    #[arg(long, value_name = "dmy|mdy|ymd", help_heading = READING)]
    date_order: Option<DateOrder>,
    /// The earliest year that a two-digit year may be, such as 1950
    #[arg(long, value_name = "YEAR", value_parser = clap::value_parser!(u16).range(1000..=9900), help_heading = READING)]
    years_from: Option<u16>,
    /// The character between an array's elements, in cells that are not JSON
    #[arg(long, value_name = "CHAR", value_parser = character, help_heading = READING)]
    list_separator: Option<char>,
    /// A word that means NULL in an unquoted cell, such as n/a; may be repeated
    #[arg(long, value_name = "WORD", help_heading = READING)]
    null: Vec<String>,
    /// A column of the files to leave out; may be repeated
    #[arg(long, value_name = "COLUMN", help_heading = READING)]
    ignore: Vec<String>,
    /// Keep the spaces around text, and the apostrophe that guards a formula
    #[arg(long, help_heading = READING)]
    raw: bool,
}

impl Args {
    /// A seed with everything but its files.
    pub(super) fn settings(&self) -> Outcome<Seed> {
        let mode = match (self.append, self.replace) {
            (true, _) => Mode::Append,
            (_, true) => Mode::Replace,
            _ => Mode::Upsert,
        };
        let seed = Seed::new().mode(mode).format(self.format().map_err(Failure::usage)?);
        Ok(if self.no_transaction { seed.no_transaction() } else { seed })
    }

    fn format(&self) -> quoin::Result<Format> {
        let mut format = if self.raw { Format::new().raw() } else { Format::new() };
        format = self.encoding.as_deref().into_iter().try_fold(format, Format::encoding)?;
        format = self.delimiter.into_iter().try_fold(format, Format::delimiter)?;
        format = self.decimal_mark.into_iter().fold(format, Format::decimal_mark);
        format = self.date_order.into_iter().fold(format, Format::date_order);
        format = self.years_from.into_iter().fold(format, Format::years_from);
        format = self.list_separator.into_iter().fold(format, Format::list_separator);
        format = self.null.iter().fold(format, Format::null);
        Ok(self.ignore.iter().fold(format, Format::ignore))
    }
}

fn character(text: &str) -> Result<char, &'static str> {
    match text {
        "tab" | "\\t" => Ok('\t'),
        _ => text.parse().map_err(|_| "expected one character, or `tab`"),
    }
}
