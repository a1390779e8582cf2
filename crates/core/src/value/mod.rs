//! Values, owned and borrowed.

mod borrowed;
mod coerce;
mod decimal;
mod from_value;
mod geography;
mod into_value;
mod json;
mod object_id;
mod text;

use bigdecimal::BigDecimal;
use chrono::{DateTime, NaiveDate, NaiveDateTime, NaiveTime, Utc};
use uuid::Uuid;

pub use borrowed::ValueRef;
pub use decimal::{canonical_decimal, decimal_text};
pub use from_value::FromValue;
pub use geography::Geography;
pub use object_id::ObjectId;

use crate::{Field, Record, Type};

/// One value of any [`Type`], or NULL. Plain Rust values convert into it, and `None` is NULL.
///
/// ```
/// # use quoin_core::{Type, Value};
/// assert_eq!(Value::from(None::<i64>), Value::Null);
/// assert_eq!(Value::from(1.5).coerce(&Type::decimal(5, 2))?.to_string(), "1.50");
/// # Ok::<(), quoin_core::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Value {
    /// NULL, or a missing field.
    #[default]
    Null,
    /// A `bool`.
    Bool(bool),
    /// An `int`.
    Int(i64),
    /// A `float`.
    Float(f64),
    /// A `decimal` or `bignumeric`.
    Decimal(BigDecimal),
    /// A `string`.
    String(String),
    /// A `binary`.
    Binary(Vec<u8>),
    /// A `date`.
    Date(NaiveDate),
    /// A `time`.
    Time(NaiveTime),
    /// A `naive_datetime`.
    NaiveDateTime(NaiveDateTime),
    /// A `utc_datetime`.
    UtcDateTime(DateTime<Utc>),
    /// A `uuid`.
    Uuid(Uuid),
    /// An `object_id`.
    ObjectId(ObjectId),
    /// A `json`.
    Json(serde_json::Value),
    /// A `geography`.
    Geography(Geography),
    /// An `array`.
    Array(Vec<Value>),
    /// A `struct`.
    Struct(Record),
}

impl Value {
    /// Whether this is NULL.
    pub fn is_null(&self) -> bool {
        matches!(self, Self::Null)
    }

    /// The type that the value has when nothing else decides.
    pub fn natural_type(&self) -> Type {
        match self {
            Self::Null => Type::Unknown,
            Self::Bool(_) => Type::Bool,
            Self::Int(_) => Type::Int,
            Self::Float(_) => Type::Float,
            Self::Decimal(number) => decimal::natural_type(number),
            Self::String(_) => Type::String,
            Self::Binary(_) => Type::Binary,
            Self::Date(_) => Type::Date,
            Self::Time(_) => Type::Time,
            Self::NaiveDateTime(_) => Type::NaiveDateTime,
            Self::UtcDateTime(_) => Type::UtcDateTime,
            Self::Uuid(_) => Type::Uuid,
            Self::ObjectId(_) => Type::ObjectId,
            Self::Json(_) => Type::Json,
            Self::Geography(_) => Type::Geography,
            Self::Array(items) => Type::array(
                items.iter().find(|item| !item.is_null()).map(Self::natural_type).unwrap_or_default(),
            ),
            Self::Struct(fields) => {
                Type::structure(fields.iter().map(|(name, value)| Field::new(name, value.natural_type())))
            }
        }
    }

    /// The value's sort and a short form of it, for an error message.
    pub fn describe(&self) -> String {
        const LONGEST: usize = 60;
        let sort = match self {
            Self::Null => return "NULL".into(),
            Self::Array(_) => return "an array".into(),
            Self::Struct(_) => return "a struct".into(),
            Self::Decimal(_) => Type::Decimal(None),
            other => other.natural_type(),
        };
        let text = self.to_string();
        let start: String = text.chars().take(LONGEST).flat_map(char::escape_debug).collect();
        format!("the {sort} `{start}{}`", if text.chars().nth(LONGEST).is_some() { "…" } else { "" })
    }
}
