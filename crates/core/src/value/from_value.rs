//! [`Value`] into Rust values.

use std::borrow::Cow;

use bigdecimal::BigDecimal;
use chrono::{DateTime, NaiveDate, NaiveDateTime, NaiveTime, Utc};
use uuid::Uuid;

use super::{Geography, ObjectId, Value, ValueRef};
use crate::{Error, ErrorKind, Record, Result, Type};

/// A Rust type that one column can be read into.
#[diagnostic::on_unimplemented(message = "`{Self}` cannot be read from a column")]
pub trait FromValue: Sized {
    /// Converts exactly, or fails with `Decode`.
    fn from_value(value: ValueRef<'_>) -> Result<Self>;
}

fn unexpected(expected: impl std::fmt::Display, found: &Value) -> Error {
    let error = Error::decode(expected, found.describe());
    if found.is_null() { error.with_hint("read it into an `Option`") } else { error }
}

/// The slow path, for a column of a neighbouring type.
#[cold]
fn converted<T: FromValue>(value: ValueRef<'_>, ty: &Type) -> Result<T> {
    match value.into_owned() {
        value @ (Value::Null | Value::Json(serde_json::Value::Null)) => {
            Err(unexpected(ty, &value.coerce(ty)?))
        }
        value => T::from_value(value.coerce(ty).map_err(|error| error.with_kind(ErrorKind::Decode))?.into()),
    }
}

macro_rules! from_value {
    ($($rust:ty: $variant:ident as $ty:expr, $take:expr;)*) => {$(
        impl FromValue for $rust {
            #[inline]
            fn from_value(value: ValueRef<'_>) -> Result<Self> {
                match value {
                    ValueRef::$variant(value) => Ok($take(value)),
                    other => converted(other, &$ty),
                }
            }
        }
    )*};
}

from_value! {
    bool: Bool as Type::Bool, Self::from;
    i64: Int as Type::Int, Self::from;
    f64: Float as Type::Float, Self::from;
    BigDecimal: Decimal as Type::BigNumeric, Cow::into_owned;
    String: String as Type::String, Cow::into_owned;
    Vec<u8>: Binary as Type::Binary, Cow::into_owned;
    NaiveDate: Date as Type::Date, Self::from;
    NaiveTime: Time as Type::Time, Self::from;
    NaiveDateTime: NaiveDateTime as Type::NaiveDateTime, Self::from;
    DateTime<Utc>: UtcDateTime as Type::UtcDateTime, Self::from;
    Uuid: Uuid as Type::Uuid, Self::from;
    ObjectId: ObjectId as Type::ObjectId, Self::from;
    Geography: Geography as Type::Geography, Cow::into_owned;
}

macro_rules! from_int {
    ($($rust:ty),*) => {$(
        impl FromValue for $rust {
            fn from_value(value: ValueRef<'_>) -> Result<Self> {
                let int = i64::from_value(value)?;
                int.try_into().map_err(|_| Error::decode(concat!("an int that fits ", stringify!($rust)), int))
            }
        }
    )*};
}

from_int!(i32, i16, u16, u32, u64, usize);

impl FromValue for f32 {
    fn from_value(value: ValueRef<'_>) -> Result<Self> {
        let wide = f64::from_value(value)?;
        let narrow = wide as f32;
        // 0.1 is no f32, but it is what the nearest f32 prints as.
        let exact = wide.is_nan() || f64::from(narrow) == wide || narrow.to_string() == wide.to_string();
        if exact { Ok(narrow) } else { Err(Error::decode("a float that fits f32", wide)) }
    }
}

impl FromValue for Value {
    fn from_value(value: ValueRef<'_>) -> Result<Self> {
        Ok(value.into_owned())
    }
}

impl FromValue for serde_json::Value {
    fn from_value(value: ValueRef<'_>) -> Result<Self> {
        Ok(match value {
            ValueRef::Json(json) => json.into_owned(),
            other => other.into_owned().to_json(),
        })
    }
}

impl FromValue for Record {
    fn from_value(value: ValueRef<'_>) -> Result<Self> {
        match value.into_owned() {
            Value::Struct(fields) => Ok(fields),
            Value::Json(serde_json::Value::Object(fields)) => Ok(fields.into_iter().collect()),
            other => Err(unexpected("a struct", &other)),
        }
    }
}

impl<T: FromValue> FromValue for Option<T> {
    #[inline]
    fn from_value(value: ValueRef<'_>) -> Result<Self> {
        match value {
            ValueRef::Null => Ok(None),
            ValueRef::Json(json) if json.is_null() => Ok(None),
            value => T::from_value(value).map(Some),
        }
    }
}

impl<T: FromValue> FromValue for Vec<T> {
    fn from_value(value: ValueRef<'_>) -> Result<Self> {
        let items = match value.into_owned() {
            Value::Array(items) => items,
            Value::Json(serde_json::Value::Array(items)) => items.into_iter().map(Value::Json).collect(),
            other => return Err(unexpected("an array", &other)),
        };
        items.into_iter().map(|item| T::from_value(item.into())).collect()
    }
}
