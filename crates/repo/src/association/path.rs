//! The way from one model's table to another's.

use std::marker::PhantomData;

use quoin_core::query::{Expr, Query, Source, all_of, from};
use quoin_core::{Name, TableName, Value};

use super::Association;
use crate::model::key_fields;
use crate::{Col, FieldType, Fields, Keyed, Model};

/// One join: the columns `from` of the table before equal the columns `to` of `table`.
#[derive(Clone, Debug)]
pub(crate) struct Hop {
    pub(crate) from: Vec<Name>,
    pub(crate) table: TableName,
    pub(crate) to: Vec<Name>,
    source: Source,
}

/// The joins that lead from `M` to `T`.
#[derive(Debug)]
pub struct Path<M, T> {
    pub(crate) first: Hop,
    pub(crate) rest: Vec<Hop>,
    marker: PhantomData<fn() -> (M, T)>,
}

/// Columns of `M` whose types are the tuple `K`.
#[derive(Debug)]
pub struct Side<M, K>(Vec<Name>, PhantomData<fn() -> (M, K)>);

impl<M: Keyed> Side<M, M::Key> {
    /// The key.
    pub fn key() -> Self {
        Self(key_fields(M::FIELD_INFO).map(|(_, field)| field.column()).collect(), PhantomData)
    }
}

/// A tuple of one model's columns.
pub trait IntoSide<M, K> {
    /// Their names and types.
    fn side(self) -> Side<M, K>;
}

macro_rules! sides {
    ($(($($field:ident $at:tt),*))*) => {$(
        impl<M: Fields, $($field: FieldType),*> IntoSide<M, ($($field::Base,)*)> for ($(Col<M, $field>,)*) {
            fn side(self) -> Side<M, ($($field::Base,)*)> {
                Side(vec![$(self.$at.name()),*], PhantomData)
            }
        }
    )*};
}

sides!((A 0) (A 0, B 1) (A 0, B 1, C 2) (A 0, B 1, C 2, D 3));

/// Holds for one type alone, with a message that suits a foreign key.
#[diagnostic::on_unimplemented(
    message = "this association would compare `{Self}` with `{K}`",
    label = "the foreign key and the key that it refers to must have the same types"
)]
pub trait SameKey<K> {}

impl<K> SameKey<K> for K {}

impl<M: Model, T: Model> Path<M, T> {
    /// `M`'s columns equal `T`'s.
    pub fn direct<A: SameKey<B>, B>(from: Side<M, A>, to: Side<T, B>) -> Self {
        Self { first: Hop::onto::<T>(from.0, to.0), rest: Vec::new(), marker: PhantomData }
    }

    /// A row of `link`, under `M`'s prefix, holds both keys.
    pub fn linked<A, B>(link: &'static str, columns: [&'static str; 2]) -> Self
    where
        M: Keyed<Key = (A,)>,
        T: Keyed<Key = (B,)>,
    {
        let [owner, target] = columns.map(|column| vec![Name::from_static(column)]);
        let table = TableName::new(link).or_prefix(M::TABLE.name().prefix.as_ref());
        Self {
            first: Hop { from: Side::<M, _>::key().0, source: Source::from(&table), table, to: owner },
            rest: vec![Hop::onto::<T>(target, Side::<T, _>::key().0)],
            marker: PhantomData,
        }
    }

    /// The path of an association.
    pub fn of(association: Association<M, T>) -> Self {
        (association.path)()
    }

    /// Goes on along another association.
    pub fn then<U: Model>(mut self, association: Association<T, U>) -> Path<M, U> {
        let next = Path::of(association);
        self.rest.push(next.first);
        self.rest.extend(next.rest);
        Path { first: self.first, rest: self.rest, marker: PhantomData }
    }

    /// The indexes of `M`'s fields that it starts from.
    pub(crate) fn owner_fields(&self) -> Vec<usize> {
        field_indexes::<M>(&self.first.from)
    }

    pub(crate) fn last(&self) -> &Hop {
        self.rest.last().unwrap_or(&self.first)
    }

    pub(super) fn join(&self, mut query: Query, name: &str, join: fn(Query, Source, Expr) -> Query) -> Query {
        let mut before = M::TABLE.binding();
        for (at, hop) in [&self.first].into_iter().chain(&self.rest).enumerate() {
            let binding = match at == self.rest.len() {
                _ if !query.has_binding(&hop.table.name) => hop.table.name.clone(),
                true => name.into(),
                false => format!("{name}_{}", at + 1).into(),
            };
            query = join(query, hop.source.clone().alias(&binding), hop.on(&before, &binding));
            before = binding;
        }
        query
    }

    /// For a path of several hops, a query over the tables between, with the columns that hold the owner's
    /// key and those that point to the target.
    pub(super) fn between(&self) -> Option<(Query, Vec<Expr>, Vec<Expr>)> {
        let (last, middle) = self.rest.split_last()?;
        let binding = |at: usize| Name::from(format!("link_{at}"));
        let mut query = from(self.first.source.clone().alias(binding(0)));
        for (at, hop) in middle.iter().enumerate() {
            query =
                query.join(hop.source.clone().alias(binding(at + 1)), hop.on(&binding(at), &binding(at + 1)));
        }
        Some((query, bound(&binding(0), &self.first.to), bound(&binding(middle.len()), &last.from)))
    }
}

impl Hop {
    fn onto<T: Model>(from: Vec<Name>, to: Vec<Name>) -> Self {
        Self { from, table: T::TABLE.name(), to, source: T::TABLE.into() }
    }

    fn on(&self, before: &Name, binding: &Name) -> Expr {
        all_equal(bound(binding, &self.to), bound(before, &self.from))
    }
}

pub(crate) fn field_indexes<M: Fields>(columns: &[Name]) -> Vec<usize> {
    columns
        .iter()
        .filter_map(|column| M::FIELD_INFO.iter().position(|field| *column == field.column))
        .collect()
}

pub(crate) fn bound(binding: &Name, columns: &[Name]) -> Vec<Expr> {
    columns.iter().map(|column| Expr::column(Some(binding.clone()), column)).collect()
}

pub(crate) fn all_equal<R: Into<Expr>>(left: Vec<Expr>, right: impl IntoIterator<Item = R>) -> Expr {
    all_of(left.into_iter().zip(right).map(|(left, right)| left.eq(right)))
}

/// The values of these fields, unless one is NULL, which joins nothing.
pub(crate) fn key_of<M: Fields>(model: &M, fields: &[usize]) -> Option<Vec<Value>> {
    fields.iter().map(|&at| Some(model.field_value(at)).filter(|value| !value.is_null())).collect()
}
