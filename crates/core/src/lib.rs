//! Quoin's vocabulary: values, types, the query and DDL trees, the adapter traits and errors.
//!
//! A statement travels one way: a builder or parser makes the tree, [`check`] resolves and types it once,
//! and an [`adapter`] translates and runs it. Applications depend on the `quoin` crate, not on this one.

#![cfg_attr(not(test), warn(unused_crate_dependencies))]

pub mod adapter;
mod capability;
pub mod check;
pub mod ddl;
mod error;
#[doc(hidden)]
pub mod files;
mod name;
pub mod query;
mod record;
mod row;
#[doc(hidden)]
pub mod stored;
mod types;
mod value;

pub use capability::Capability;
pub use error::{ConstraintKind, Error, ErrorKind, FieldError, Place, Result, Violation};
pub use name::{Name, TableName, did_you_mean, distinct_names};
pub use record::Record;
pub use row::{FromRow, Row, RowSink};
pub use types::{Field, Precision, Type};
pub use value::{FromValue, Geography, ObjectId, Value, ValueRef, canonical_decimal, decimal_text};

// These crates' types are part of `Value`, so users need the same versions.
pub use {bigdecimal, chrono, serde_json, uuid};
