//! Quoin's [`Repo`], with models, changesets, associations and transactions, over any adapter.
//!
//! Applications depend on the `quoin` crate, which re-exports this one.

#![cfg_attr(not(test), warn(unused_crate_dependencies))]

mod association;
#[doc(hidden)]
pub mod bookkeeping;
mod changeset;
mod lease;
mod model;
mod multi;
mod other_ledgers;
mod repo;
mod select;
pub mod testing;
mod transaction;

pub use association::{Association, BelongsTo, HasMany, HasOne, ManyToMany, Owners, Preload, Preloader};
pub use changeset::{Changeset, Existing, OnReplace};
pub use lease::Lease;
pub use model::{
    Col, Cols, Embedded, Embeds, FieldType, Fields, HasLength, IntoField, IntoKey, Keyed, Lookup, Model,
    NewRow, Operand, Partial, TableOf, Typed,
};
pub use multi::{Multi, MultiError, Outcomes};
pub use quoin_macros::{Embedded, Enum, FromRow, Model, Newtype, Partial};
// `validate_format` takes this crate's patterns, so users need the same version.
pub use regex;
pub use repo::{Destination, Insertable, IntoStatement, Kept, Operation, Repo, Rows, Truncation, Write};
pub use select::{IntoSelect, Select};
pub use transaction::{Transaction, TransactionBuilder};

/// What most code that uses a repo needs.
pub mod prelude {
    pub use quoin_core::adapter::{Explain, Isolation};
    pub use quoin_core::query::OnConflict;
    pub use quoin_core::{Error, ErrorKind, FromRow, Record, Value, record};

    pub use crate::{
        BelongsTo, Changeset, Embedded, Enum, FromRow, HasMany, HasOne, ManyToMany, Model, Multi, NewRow,
        Newtype, OnReplace, Partial, Repo, Select, Transaction,
    };
}

/// What the derives' code calls. It is not part of the API.
#[doc(hidden)]
pub mod __private {
    pub use crate::association::Kind;
    pub use crate::association::path::{IntoSide, Path, Side};
    pub use crate::changeset::input::variant;
    pub use crate::changeset::{cast_embedded, from_cells, from_whole};
    pub use crate::model::decode::{
        by_name, embedded_from_value, embedded_to_value, embedded_type, field, model_by_name,
        partial_by_name, read,
    };
    pub use crate::model::role::{assert_auto, assert_timestamp, assert_version, stored_index};
    pub use crate::model::rows::{Cells, partial_cells, whole_cells};
    pub use crate::model::table::structure;
    pub use crate::model::{FieldInfo, Role};
}
