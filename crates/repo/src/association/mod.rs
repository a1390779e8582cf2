//! Associations between models.

mod fetch;
pub(crate) mod path;
mod preload;
pub(crate) mod slot;

use std::fmt;

use path::{Path, all_equal, bound, key_of};
pub(crate) use preload::merge_preloads;
pub use preload::{Owners, Preload, Preloader};
use quoin_core::query::{Expr, Query, Source, any_of, exists, val};
use slot::Slot;
pub use slot::{BelongsTo, HasMany, HasOne, ManyToMany};

use crate::{Model, Select};

/// How an association's rows are tied to their owner.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// The owner holds the foreign key.
    BelongsTo,
    /// The rows hold it.
    Has,
    /// A join table holds both keys.
    ManyToMany,
    /// It follows other associations, and is read only.
    Through,
}

/// The way from a model `M` to its associated `T`s. A derive makes a constant for each, such as `User::POSTS`.
pub struct Association<M, T> {
    /// As in `User.posts`.
    pub(crate) label: &'static str,
    pub(crate) kind: Kind,
    pub(crate) many: bool,
    pub(crate) path: fn() -> Path<M, T>,
    pub(crate) slot: fn(&mut M) -> Slot<'_, T>,
}

impl<M, T> Association<M, T> {
    #[doc(hidden)]
    pub const fn new(
        label: &'static str,
        kind: Kind,
        many: bool,
        path: fn() -> Path<M, T>,
        slot: fn(&mut M) -> Slot<'_, T>,
    ) -> Self {
        Self { label, kind, many, path, slot }
    }

    /// The name of its field.
    pub fn name(self) -> &'static str {
        self.label.rsplit('.').next().unwrap_or(self.label)
    }
}

impl<M: Model, T: Model> Association<M, T> {
    /// A query for the rows associated with `owner`.
    pub fn of(self, owner: &M) -> Select<T> {
        self.of_all([owner])
    }

    /// A query for the rows associated with any of `owners`, each row once.
    pub fn of_all<'a>(self, owners: impl IntoIterator<Item = &'a M>) -> Select<T> {
        let path = Path::of(self);
        let fields = path.owner_fields();
        let keys = owners.into_iter().filter_map(|owner| key_of(owner, &fields));
        let owned = |columns: Vec<Expr>| match columns.as_slice() {
            [column] => column.clone().is_in(keys.flatten()),
            _ => any_of(keys.map(|key| all_equal(columns.clone(), key))),
        };
        let target = bound(&T::TABLE.binding(), &path.last().to);
        T::query().filter(match (path.between(), target.as_slice()) {
            (None, _) => owned(target),
            (Some((links, owner, link)), [column]) => {
                column.clone().in_query(links.filter(owned(owner)).select(link))
            }
            (Some((links, owner, link)), _) => {
                exists(links.filter(owned(owner)).filter(all_equal(link, target)).select(val(1)))
            }
        })
    }

    pub(crate) fn join(self, query: Query, join: fn(Query, Source, Expr) -> Query) -> Query {
        Path::of(self).join(query, self.name(), join)
    }

    #[doc(hidden)]
    pub fn unload_if(self, owner: &mut M, changed: &dyn Fn(&M, usize) -> bool) {
        if Path::of(self).owner_fields().into_iter().any(|at| changed(owner, at)) {
            match (self.slot)(owner) {
                Slot::One(state) => drop(state.take(self.label)),
                Slot::Many(state) => drop(state.take(self.label)),
            }
        }
    }
}

impl<M, T> Clone for Association<M, T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<M, T> Copy for Association<M, T> {}

impl<M, T> fmt::Debug for Association<M, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.label)
    }
}
