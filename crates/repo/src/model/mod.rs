//! Structs that stand for a table's rows.

mod column;
pub(crate) mod decode;
mod field_type;
mod info;
mod lookup;
mod operand;
mod query;
pub(crate) mod role;
pub(crate) mod rows;
pub(crate) mod table;

pub use column::{Col, Cols, Typed};
pub use field_type::{Embedded, Embeds, FieldType, HasLength};
pub use info::{FieldInfo, Role};
pub(crate) use info::{columns, key_fields, select_list};
pub use lookup::Lookup;
pub use operand::{IntoField, IntoKey, Operand};
use quoin_core::query::from;
use quoin_core::{FromRow, Result, Row, Value, ValueRef};
pub use rows::NewRow;
pub use table::TableOf;

use crate::Select;

/// A struct whose fields a [`Changeset`](crate::Changeset) can change: a [`Model`] or an [`Embedded`] struct.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is neither a model nor an embedded struct",
    note = "add `#[derive(Model)]` or `#[derive(Embedded)]` to it"
)]
pub trait Fields: Sized + Send + Sync + 'static {
    #[doc(hidden)]
    const STRUCT_NAME: &'static str;

    /// The stored fields, and after them the virtual ones.
    #[doc(hidden)]
    const FIELD_INFO: &'static [FieldInfo];

    /// Reads the stored fields from the row's first columns.
    #[doc(hidden)]
    fn decode_fields(row: &dyn Row) -> Result<Self>;

    #[doc(hidden)]
    fn field_value(&self, index: usize) -> Value;

    #[doc(hidden)]
    fn assign_field(&mut self, index: usize, value: ValueRef<'_>) -> Result<()>;
}

/// A struct that stands for a table's rows. Derive it: [`Model`](macro@crate::Model).
///
/// ```standalone_crate
/// # extern crate self as quoin;
/// # pub use {quoin_core::*, quoin_repo::*};
/// # fn main() {}
/// #[derive(Model)]
/// #[quoin(table = "users")]
/// struct User {
///     #[quoin(key, auto)]
///     id: i64,
///     age: Option<i64>,
/// }
///
/// async fn adults(repo: &Repo) -> quoin::Result<Vec<User>> {
///     repo.all(User::query().filter(User::AGE.gte(18)).order_by(User::ID)).await
/// }
/// ```
#[diagnostic::on_unimplemented(message = "`{Self}` is not a model", note = "add `#[derive(Model)]` to it")]
pub trait Model: Fields + FromRow {
    /// The table, to join or to insert many rows into.
    const TABLE: TableOf<Self>;

    /// A query for every row.
    fn query() -> Select<Self> {
        let mut query = from(Self::TABLE);
        query.select = select_list::<Self>(columns(Self::FIELD_INFO));
        Select::new(query, Self::decode_fields)
    }

    /// Unloads the associations that hang on a field for which `changed` holds.
    #[doc(hidden)]
    fn unload_associations(&mut self, changed: &dyn Fn(&Self, usize) -> bool);
}

/// A model with a key, by which one row is found, changed or deleted.
#[diagnostic::on_unimplemented(
    message = "`{Self}` has no key",
    note = "mark its key's fields with `#[quoin(key)]`"
)]
pub trait Keyed: Model {
    /// The types of the key's fields, as a tuple.
    type Key;
}

/// Some of a model's fields, to read or to insert. Derive it: [`Partial`](macro@crate::Partial).
pub trait Partial: Sized + Send {
    /// The whole model.
    type Of: Model;

    #[doc(hidden)]
    const FIELD_INDEXES: &'static [usize];

    #[doc(hidden)]
    fn decode_fields(row: &dyn Row) -> Result<Self>;

    /// A query for these fields of every row.
    fn query() -> Select<Self> {
        Self::Of::query().select_as()
    }
}
