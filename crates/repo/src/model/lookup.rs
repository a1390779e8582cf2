//! Finding models by their keys and fields.

use quoin_core::query::{Expr, all_of};
use quoin_core::{FromRow, Record, Result, Value};

use super::{Col, FieldType, IntoKey, Keyed, Model, Operand, key_fields};
use crate::Repo;
use crate::repo::not_found;

/// A field, or a tuple of fields, to find rows by the values `V`.
#[diagnostic::on_unimplemented(message = "rows cannot be found by `{Self}` with the value `{V}`")]
pub trait Lookup<V> {
    /// The model that has the fields.
    type Model: Model;

    /// That each field equals its value.
    fn equals(self, values: V) -> Expr;
}

impl<M: Model, T: FieldType, V: Operand<T::Base>> Lookup<V> for Col<M, T> {
    type Model = M;

    fn equals(self, value: V) -> Expr {
        self.eq(value)
    }
}

macro_rules! tuples {
    ($(($($field:ident $value:ident $at:tt),*))*) => {$(
        impl<M: Model, $($field: Lookup<$value, Model = M>, $value),*> Lookup<($($value,)*)> for ($($field,)*) {
            type Model = M;

            fn equals(self, values: ($($value,)*)) -> Expr {
                all_of([$(self.$at.equals(values.$at)),*])
            }
        }
    )*};
}

tuples!((A U 0, B V 1) (A U 0, B V 1, C W 2) (A U 0, B V 1, C W 2, D X 3));

fn key_of<M: Model>(model: &M) -> Vec<Value> {
    key_fields(M::FIELD_INFO).map(|(at, _)| model.field_value(at)).collect()
}

impl Repo {
    /// The row with this key, if there is one. A composite key is a tuple.
    pub async fn get<M: Keyed>(&self, key: impl IntoKey<M::Key>) -> Result<Option<M>> {
        self.by_key(key.into_key()).await
    }

    /// The row with this key, or `NotFound`.
    pub async fn get_or_fail<M: Keyed>(&self, key: impl IntoKey<M::Key>) -> Result<M> {
        self.get(key).await?.ok_or_else(|| not_found(Some(&M::TABLE.name())))
    }

    /// The only row whose fields have these values, if there is one. Several are `MultipleRows`.
    pub async fn get_by<L: Lookup<V>, V>(&self, fields: L, values: V) -> Result<Option<L::Model>> {
        self.one(L::Model::query().filter(fields.equals(values))).await
    }

    /// The only row whose fields have these values, or `NotFound`.
    pub async fn get_by_or_fail<L: Lookup<V>, V>(&self, fields: L, values: V) -> Result<L::Model> {
        self.one_or_fail(L::Model::query().filter(fields.equals(values))).await
    }

    /// Every row whose fields have these values.
    pub async fn all_by<L: Lookup<V>, V>(&self, fields: L, values: V) -> Result<Vec<L::Model>> {
        self.all(L::Model::query().filter(fields.equals(values))).await
    }

    /// The model's row as it is now, if it is still there. Its associations are not loaded.
    pub async fn reload<M: Keyed>(&self, model: &M) -> Result<Option<M>> {
        self.by_key(key_of(model)).await
    }

    /// The model's row as it is now, or `NotFound`.
    pub async fn reload_or_fail<M: Keyed>(&self, model: &M) -> Result<M> {
        self.reload(model).await?.ok_or_else(|| not_found(Some(&M::TABLE.name())))
    }

    /// Reads a row that came from elsewhere, such as a [`raw`](Self::raw) statement, by its columns' names.
    pub fn load<T: FromRow>(&self, row: &Record) -> Result<T> {
        T::from_row(row)
    }
}
