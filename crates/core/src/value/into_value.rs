//! Rust values into [`Value`].

use bigdecimal::BigDecimal;
use chrono::{DateTime, NaiveDate, NaiveDateTime, NaiveTime, Utc};
use uuid::Uuid;

use super::{Geography, ObjectId, Value};
use crate::Record;

macro_rules! into_value {
    ($($variant:ident: $($rust:ty),+;)*) => {$($(
        impl From<$rust> for Value {
            fn from(value: $rust) -> Self {
                Self::$variant(value.into())
            }
        }

        impl From<&$rust> for Value {
            fn from(value: &$rust) -> Self {
                Self::$variant(<$rust>::clone(value).into())
            }
        }
    )+)*};
}

into_value! {
    Bool: bool;
    Int: i64, i32, i16, u32, u16;
    Float: f64, f32;
    Decimal: BigDecimal;
    String: String, &str;
    Binary: Vec<u8>, &[u8];
    Date: NaiveDate;
    Time: NaiveTime;
    NaiveDateTime: NaiveDateTime;
    UtcDateTime: DateTime<Utc>;
    Uuid: Uuid;
    ObjectId: ObjectId;
    Json: serde_json::Value;
    Geography: Geography;
    Struct: Record;
}

impl From<&Value> for Value {
    fn from(value: &Value) -> Self {
        value.clone()
    }
}

impl<T: Into<Value>> From<Option<T>> for Value {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Null, Into::into)
    }
}

impl<T: Into<Value>> From<Vec<T>> for Value {
    fn from(items: Vec<T>) -> Self {
        Self::Array(items.into_iter().map(Into::into).collect())
    }
}

impl<T: Into<Value>, const N: usize> From<[T; N]> for Value {
    fn from(items: [T; N]) -> Self {
        Vec::from(items).into()
    }
}
