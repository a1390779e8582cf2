//! Carrying stored values through SQLite's JSON, which has no BLOBs and may round a float.

use quoin_core::{Error, Result, Type, Value};
use rusqlite::Connection;
use rusqlite::types::ValueRef as Stored;
use serde::{Deserialize, Serialize};

use super::{lenient, strict};

#[derive(Serialize, Deserialize)]
enum Packed {
    Null,
    Integer(i64),
    Real(u64),
    Text(String),
    Blob(Vec<u8>),
}

pub(super) fn register(db: &Connection) -> rusqlite::Result<()> {
    lenient(db, "pack", -1, |a| Ok(pack((0..a.0.len()).map(|index| a.stored(index))).into()))?;
    strict(db, "unpack", 2, |a| unpack(a.text(0)?, a.get(1, &Type::Int)?))
}

/// A row of values as text.
pub(crate) fn pack<'a>(row: impl IntoIterator<Item = Stored<'a>>) -> String {
    let packed = |stored| match stored {
        Stored::Null => Packed::Null,
        Stored::Integer(int) => Packed::Integer(int),
        Stored::Real(real) => Packed::Real(f64::to_bits(real)),
        Stored::Text(text) => Packed::Text(String::from_utf8_lossy(text).into()),
        Stored::Blob(bytes) => Packed::Blob(Vec::from(bytes)),
    };
    serde_json::to_string(&row.into_iter().map(packed).collect::<Vec<_>>()).unwrap_or_default()
}

fn unpack(row: &str, place: usize) -> Result<Value> {
    let row: Vec<Packed> = serde_json::from_str(row).map_err(|error| Error::decode("a packed row", error))?;
    Ok(match row.into_iter().nth(place) {
        None | Some(Packed::Null) => Value::Null,
        Some(Packed::Integer(int)) => Value::Int(int),
        Some(Packed::Real(bits)) => Value::Float(f64::from_bits(bits)),
        Some(Packed::Text(text)) => Value::String(text),
        Some(Packed::Blob(bytes)) => Value::Binary(bytes),
    })
}
