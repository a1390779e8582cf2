//! A place in a table's order, and its stored form.

use std::fmt;

use quoin_core::{Error, ErrorKind, Record, Result, Type, Value};

/// A value for each column that a walk sorts by.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Key(pub(crate) Vec<Value>);

impl Key {
    /// JSON pairs of a type and a text form, which read back exactly.
    pub(crate) fn encode(&self) -> String {
        let pairs = self.0.iter().map(|value| [value.natural_type().to_string(), value.to_string()]);
        serde_json::Value::from_iter(pairs).to_string()
    }

    pub(crate) fn decode(stored: &str) -> Result<Self> {
        let damaged = || Error::new(ErrorKind::Decode, format!("the checkpoint `{stored}` is damaged"));
        let pairs: Vec<(String, String)> =
            serde_json::from_str(stored).map_err(|error| damaged().with_source(error))?;
        let values = pairs.iter().map(|(ty, text)| Value::parse(text, &ty.parse::<Type>()?));
        values.collect::<Result<_>>().map(Self).map_err(|error| damaged().with_source(error))
    }
}

impl From<Record> for Key {
    fn from(row: Record) -> Self {
        Self(row.into_iter().map(|(_, value)| value).collect())
    }
}

impl fmt::Display for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0[..] {
            [only] => only.fmt(f),
            several => write!(f, "({})", several.iter().map(Value::to_string).collect::<Vec<_>>().join(", ")),
        }
    }
}
