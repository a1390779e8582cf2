//! Compile-time checks that a field's type suits its role.

use quoin_core::ObjectId;
use quoin_core::chrono::{DateTime, NaiveDateTime, Utc};
use quoin_core::uuid::Uuid;

use super::{Col, FieldType, Fields, Role};

macro_rules! roles {
    ($($check:ident $trait:ident [$($bound:tt)*] $message:literal $note:literal: $($ty:ty),*;)*) => {$(
        #[diagnostic::on_unimplemented(message = $message, label = $note)]
        pub trait $trait {}

        $(#[diagnostic::do_not_recommend] impl $trait for $ty {})*

        /// Compiles only for a type that suits the role.
        pub const fn $check<T: $($bound)*>() {}
    )*};
}

roles! {
    assert_auto Auto [FieldType<Plain: Auto>] "an `auto` field cannot be a `{Self}`" "use an integer, a `Uuid` or an `ObjectId`":
        i64, i32, i16, u32, u16, Uuid, ObjectId;
    assert_timestamp Timestamp [FieldType<Plain: Timestamp>] "a timestamp cannot be a `{Self}`" "use `DateTime<Utc>` or `NaiveDateTime`":
        DateTime<Utc>, NaiveDateTime;
    assert_version Version [Version] "a `version` field cannot be a `{Self}`" "use `i64`, `i32` or `u32`":
        i64, i32, u32;
}

/// The index of a field that a partial row names, which must be a stored one.
pub const fn stored_index<M: Fields, T>(field: Col<M, T>) -> usize {
    assert!(
        !matches!(M::FIELD_INFO[field.index()].role, Role::Virtual),
        "a partial row cannot have a virtual field"
    );
    field.index()
}
