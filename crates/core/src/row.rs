//! Rows on their way from a driver into the caller's type.

use bigdecimal::BigDecimal;
use chrono::{DateTime, NaiveDate, NaiveDateTime, NaiveTime, Utc};
use uuid::Uuid;

use crate::{Error, FromValue, Geography, ObjectId, Record, Result, Value, ValueRef};

/// A view of one row in a driver's own buffer. A column is decoded only when it is read.
pub trait Row {
    /// How many columns there are.
    fn width(&self) -> usize;

    /// The name of a column, or `""` past the last.
    fn name(&self, index: usize) -> &str;

    /// Decodes a column.
    fn value(&self, index: usize) -> Result<ValueRef<'_>>;

    /// Whether a document lacks the field altogether. Its value is NULL, but a model gives it its default.
    fn is_missing(&self, _index: usize) -> bool {
        false
    }
}

impl dyn Row + '_ {
    /// Reads a column into a Rust type. An error names the column.
    #[inline]
    pub fn get<T: FromValue>(&self, index: usize) -> Result<T> {
        self.value(index)
            .and_then(T::from_value)
            .map_err(|error| error.context(format_args!("column `{}`", self.name(index))))
    }

    /// The index of the column called `name`.
    pub fn position(&self, name: &str) -> Option<usize> {
        (0..self.width()).find(|&index| self.name(index) == name)
    }
}

impl Row for Record {
    fn width(&self) -> usize {
        self.len()
    }

    fn name(&self, index: usize) -> &str {
        self.entry(index).map_or("", |(name, _)| name)
    }

    fn value(&self, index: usize) -> Result<ValueRef<'_>> {
        let (_, value) = self
            .entry(index)
            .ok_or_else(|| Error::decode(format_args!("{} columns", index + 1), self.len()))?;
        Ok(value.into())
    }
}

/// Takes rows as an adapter reads them. An error stops the reading.
pub trait RowSink: Send {
    /// Takes the next row.
    fn accept(&mut self, row: &dyn Row) -> Result<()>;
}

impl<T: FromRow + Send> RowSink for Vec<T> {
    fn accept(&mut self, row: &dyn Row) -> Result<()> {
        self.push(T::from_row(row)?);
        Ok(())
    }
}

/// Discards the rows.
impl RowSink for () {
    fn accept(&mut self, _: &dyn Row) -> Result<()> {
        Ok(())
    }
}

/// A Rust type that a whole row can be read into: a model, a [`Record`], a tuple, or a lone value.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be read from a row",
    note = "use a model, a `Record`, a tuple of column types, or one column type"
)]
pub trait FromRow: Sized {
    /// Decodes the row.
    fn from_row(row: &dyn Row) -> Result<Self>;
}

impl FromRow for Record {
    fn from_row(row: &dyn Row) -> Result<Self> {
        (0..row.width()).map(|index| Ok((row.name(index), row.get::<Value>(index)?))).collect()
    }
}

fn expect_width(row: &dyn Row, width: usize) -> Result<()> {
    if row.width() == width {
        return Ok(());
    }
    let names: Vec<&str> = (0..row.width()).map(|index| row.name(index)).collect();
    let found = format!("{} ({})", names.len(), names.join(", "));
    Err(Error::decode(format_args!("{width} column(s)"), found)
        .with_hint("select as many columns as the Rust type has"))
}

macro_rules! lone_value {
    ($($rust:ty),*) => {$(
        impl FromRow for $rust {
            fn from_row(row: &dyn Row) -> Result<Self> {
                expect_width(row, 1)?;
                row.get(0)
            }
        }
    )*};
}

lone_value!(
    bool,
    i16,
    i32,
    i64,
    u16,
    u32,
    u64,
    usize,
    f32,
    f64,
    BigDecimal,
    String,
    Vec<u8>,
    Value,
    serde_json::Value
);
lone_value!(NaiveDate, NaiveTime, NaiveDateTime, DateTime<Utc>, Uuid, ObjectId, Geography);

impl<T: FromValue> FromRow for Option<T> {
    fn from_row(row: &dyn Row) -> Result<Self> {
        <(Self,)>::from_row(row).map(|(value,)| value)
    }
}

impl<T: FromValue> FromRow for Vec<T> {
    fn from_row(row: &dyn Row) -> Result<Self> {
        <(Self,)>::from_row(row).map(|(value,)| value)
    }
}

macro_rules! tuples {
    ([$($done:ident $at:tt)*]) => {};
    ([$($done:ident $at:tt)*] $next:ident $index:tt $($rest:tt)*) => {
        impl<$($done: FromValue,)* $next: FromValue> FromRow for ($($done,)* $next,) {
            fn from_row(row: &dyn Row) -> Result<Self> {
                expect_width(row, $index + 1)?;
                Ok(($(row.get($at)?,)* row.get($index)?,))
            }
        }
        tuples!([$($done $at)* $next $index] $($rest)*);
    };
}

tuples!([] A 0 B 1 C 2 D 3 E 4 F 5 G 6 H 7 I 8 J 9 K 10 L 11);
