//! The Rust types that a field may have.

use quoin_core::bigdecimal::BigDecimal;
use quoin_core::chrono::{DateTime, NaiveDate, NaiveDateTime, NaiveTime, Utc};
use quoin_core::uuid::Uuid;
use quoin_core::{FieldError, FromValue, Geography, ObjectId, Type, Value};
use serde_json::Value as Json;

use super::Fields;
use crate::changeset::input;

/// A Rust type that a model's field may have. Derive it with [`Enum`](crate::Enum),
/// [`Newtype`](crate::Newtype) or [`Embedded`](macro@crate::Embedded), or implement it by hand.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be stored in a column",
    label = "not a column type",
    note = "derive `Enum`, `Newtype` or `Embedded` for it, or mark the field `#[quoin(skip)]`"
)]
pub trait FieldType: FromValue + Send + Sync + 'static {
    /// What it is compared with: itself, without any `Option`.
    type Base: FieldType;

    /// What it is stored as: itself, without any `Option` or newtype.
    type Plain;

    /// Whether it can hold NULL.
    const OPTIONAL: bool = false;

    /// Its column type.
    fn ty() -> Type;

    /// The value to store.
    fn to_value(&self) -> Value;

    /// The value to store, without copying.
    fn into_value(self) -> Value {
        self.to_value()
    }

    /// Reads JSON or a form's text. Each error's `field` is a path inside the value, and empty for the whole.
    fn cast(input: &Json) -> Result<Self, Vec<FieldError>> {
        let value = input::scalar(input, &Self::ty())?;
        Self::from_value(value.into()).map_err(|_| input::invalid(&Self::ty()))
    }

    /// What a new row has when nothing is given.
    #[doc(hidden)]
    fn implied() -> Option<Value> {
        None
    }
}

macro_rules! plain {
    ($($ty:expr => $($rust:ty),+;)*) => {$($(
        #[diagnostic::do_not_recommend]
        impl FieldType for $rust {
            type Base = Self;
            type Plain = Self;

            fn ty() -> Type {
                $ty
            }

            fn to_value(&self) -> Value {
                self.into()
            }

            fn into_value(self) -> Value {
                self.into()
            }
        }
    )+)*};
}

plain! {
    Type::Bool => bool;
    Type::Int => i64, i32, i16, u32, u16;
    Type::Float => f64, f32;
    Type::BigNumeric => BigDecimal;
    Type::String => String;
    Type::Binary => Vec<u8>;
    Type::Date => NaiveDate;
    Type::Time => NaiveTime;
    Type::NaiveDateTime => NaiveDateTime;
    Type::UtcDateTime => DateTime<Utc>;
    Type::Uuid => Uuid;
    Type::ObjectId => ObjectId;
    Type::Json => Json;
    Type::Geography => Geography;
}

#[diagnostic::do_not_recommend]
impl<T: FieldType> FieldType for Option<T> {
    type Base = T::Base;
    type Plain = T::Plain;
    const OPTIONAL: bool = true;

    fn ty() -> Type {
        T::ty()
    }

    fn to_value(&self) -> Value {
        self.as_ref().map_or(Value::Null, T::to_value)
    }

    fn into_value(self) -> Value {
        self.map_or(Value::Null, T::into_value)
    }

    fn cast(input: &Json) -> Result<Self, Vec<FieldError>> {
        let absent = input.is_null() || (input::is_blank(input) && T::ty() != Type::Json);
        if absent { Ok(None) } else { T::cast(input).map(Some) }
    }
}

#[diagnostic::do_not_recommend]
impl<T: FieldType> FieldType for Vec<T> {
    type Base = Self;
    type Plain = Self;

    fn ty() -> Type {
        Type::array(T::ty())
    }

    fn to_value(&self) -> Value {
        Value::Array(self.iter().map(T::to_value).collect())
    }

    fn into_value(self) -> Value {
        Value::Array(self.into_iter().map(T::into_value).collect())
    }

    fn cast(input: &Json) -> Result<Self, Vec<FieldError>> {
        let (mut items, mut errors) = (Vec::new(), Vec::new());
        for (at, item) in input::list(input)?.into_iter().enumerate() {
            match T::cast(item) {
                Ok(item) => items.push(item),
                Err(faults) => errors.extend(input::under(at, faults)),
            }
        }
        if errors.is_empty() { Ok(items) } else { Err(errors) }
    }

    fn implied() -> Option<Value> {
        Some(Value::Array(Vec::new()))
    }
}

/// Text, bytes or a list.
#[diagnostic::on_unimplemented(message = "`{Self}` has no length")]
pub trait HasLength {}

impl HasLength for String {}
impl<T> HasLength for Vec<T> {}

/// A struct that is stored inside a column. Derive it: [`Embedded`](macro@crate::Embedded).
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not an embedded struct",
    note = "add `#[derive(Embedded)]` to it"
)]
pub trait Embedded: Fields + FieldType {}

/// An embedded struct or a `Vec` of them.
#[diagnostic::on_unimplemented(message = "`{Self}` is not an embedded struct or a `Vec` of them")]
pub trait Embeds {
    /// The struct.
    type Item: Embedded;

    /// Whether there may be several.
    const MANY: bool;
}

impl<E: Embedded> Embeds for E {
    type Item = E;
    const MANY: bool = false;
}

impl<E: Embedded> Embeds for Vec<E> {
    type Item = E;
    const MANY: bool = true;
}
