//! A value that borrows from a driver's buffer.

use std::borrow::Cow;

use bigdecimal::BigDecimal;
use chrono::{DateTime, NaiveDate, NaiveDateTime, NaiveTime, Utc};
use uuid::Uuid;

use super::{Geography, ObjectId, Value};
use crate::Record;

macro_rules! value_ref {
    (copied: $($copied:ident($plain:ty)),*; borrowed: $($borrowed:ident($target:ty)),*) => {
        /// A [`Value`] that may borrow from the row that it is read from.
        #[derive(Clone, Debug, PartialEq)]
        #[non_exhaustive]
        pub enum ValueRef<'a> {
            /// NULL, or a missing field.
            Null,
            $(#[doc = concat!("See [`Value::", stringify!($copied), "`].")] $copied($plain),)*
            $(#[doc = concat!("See [`Value::", stringify!($borrowed), "`].")] $borrowed(Cow<'a, $target>),)*
        }

        impl ValueRef<'_> {
            /// Copies whatever is borrowed.
            pub fn into_owned(self) -> Value {
                match self {
                    Self::Null => Value::Null,
                    $(Self::$copied(value) => Value::$copied(value),)*
                    $(Self::$borrowed(value) => Value::$borrowed(value.into_owned()),)*
                }
            }
        }

        impl<'a> From<&'a Value> for ValueRef<'a> {
            fn from(value: &'a Value) -> Self {
                match value {
                    Value::Null => Self::Null,
                    $(Value::$copied(value) => Self::$copied(*value),)*
                    $(Value::$borrowed(value) => Self::$borrowed(Cow::Borrowed(value)),)*
                }
            }
        }

        impl From<Value> for ValueRef<'_> {
            fn from(value: Value) -> Self {
                match value {
                    Value::Null => Self::Null,
                    $(Value::$copied(value) => Self::$copied(value),)*
                    $(Value::$borrowed(value) => Self::$borrowed(Cow::Owned(value)),)*
                }
            }
        }
    };
}

value_ref! {
    copied: Bool(bool), Int(i64), Float(f64), Date(NaiveDate), Time(NaiveTime), NaiveDateTime(NaiveDateTime),
        UtcDateTime(DateTime<Utc>), Uuid(Uuid), ObjectId(ObjectId);
    borrowed: Decimal(BigDecimal), String(str), Binary([u8]), Json(serde_json::Value), Geography(Geography),
        Array([Value]), Struct(Record)
}

impl ValueRef<'_> {
    /// Whether this is NULL.
    pub fn is_null(&self) -> bool {
        matches!(self, Self::Null)
    }
}
