//! Saying what to preload.

use std::any::Any;
use std::fmt;
use std::sync::Arc;

use futures_util::future::{BoxFuture, try_join_all};
use quoin_core::Result;
use quoin_core::query::{Expr, IntoList, Order};

use super::Association;
use crate::{Model, Repo, Select};

/// An association to load, with the rows and the order wanted. It starts from the association's constant:
/// `User::POSTS.order_by(Post::TITLE).preload(Post::COMMENTS)`.
#[must_use]
pub struct Preload<M, T> {
    pub(super) association: Association<M, T>,
    pub(super) select: Select<T>,
}

impl<M: Model, T: Model> From<Association<M, T>> for Preload<M, T> {
    fn from(association: Association<M, T>) -> Self {
        Self { association, select: T::query() }
    }
}

macro_rules! refinements {
    ($($(#[$doc:meta])* $method:ident($argument:ident: $ty:ty);)*) => {
        impl<M: Model, T: Model> Preload<M, T> {$(
            $(#[$doc])*
            pub fn $method(self, $argument: $ty) -> Self {
                Self { select: self.select.$method($argument), ..self }
            }
        )*}

        impl<M: Model, T: Model> Association<M, T> {$(
            $(#[$doc])*
            pub fn $method(self, $argument: $ty) -> Preload<M, T> {
                Preload::from(self).$method($argument)
            }
        )*}
    };
}

refinements! {
    /// Preloads only the rows for which `condition` is true.
    filter(condition: impl Into<Expr>);
    /// Sorts each owner's preloaded rows. Ties, and rows with no order, go by their key.
    order_by(keys: impl IntoList<Order>);
    /// Preloads at most this many rows for each owner.
    limit(rows: u64);
    /// Preloads these associations of the preloaded rows in turn.
    preload(associations: impl IntoList<Preloader<T>>);
}

/// Puts fetched rows into their owners.
pub(super) type Attach<M> = Box<dyn FnOnce(&mut [M]) + Send>;

trait Load<M>: Send + Sync + fmt::Debug {
    fn fetch<'a>(&'a self, repo: &'a Repo, owners: &[M]) -> BoxFuture<'a, Result<Attach<M>>>;

    fn as_any(&self) -> &dyn Any;

    /// Both as one, if they load the same association.
    fn merged(&self, later: &dyn Any) -> Option<Preloader<M>>;
}

impl<M: Model, T: Model> Load<M> for Preload<M, T> {
    fn fetch<'a>(&'a self, repo: &'a Repo, owners: &[M]) -> BoxFuture<'a, Result<Attach<M>>> {
        Box::pin(self.fetch_for(repo, self.group(owners)))
    }

    fn as_any(&self) -> &dyn Any {
        self
    }

    fn merged(&self, later: &dyn Any) -> Option<Preloader<M>> {
        let later =
            later.downcast_ref::<Self>().filter(|later| later.association.label == self.association.label)?;
        let Select { query, preloads, .. } = later.select.clone();
        let mut select =
            query.filter.into_iter().fold(self.select.clone(), Select::filter).order_by(query.order_by);
        select.query.limit = query.limit.or(select.query.limit);
        merge_preloads(&mut select.preloads, preloads);
        Some(Preloader(Arc::new(Self { association: self.association, select })))
    }
}

impl<M, T> fmt::Debug for Preload<M, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple(self.association.label).field(&self.select).finish()
    }
}

impl<M, T> Clone for Preload<M, T> {
    fn clone(&self) -> Self {
        Self { association: self.association, select: self.select.clone() }
    }
}

/// Any association of `M` to preload. Pass an [`Association`], a [`Preload`] or a tuple of them.
pub struct Preloader<M>(Arc<dyn Load<M>>);

impl<M> Clone for Preloader<M> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<M> fmt::Debug for Preloader<M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl<M: Model, T: Model> IntoList<Preloader<M>> for Preload<M, T> {
    fn add_to(self, list: &mut Vec<Preloader<M>>) {
        list.push(Preloader(Arc::new(self)));
    }
}

impl<M: Model, T: Model> IntoList<Preloader<M>> for Association<M, T> {
    fn add_to(self, list: &mut Vec<Preloader<M>>) {
        Preload::from(self).add_to(list);
    }
}

/// Adds preloads. An association that is named twice is loaded once, with what both ask for.
pub(crate) fn merge_preloads<M>(preloads: &mut Vec<Preloader<M>>, added: Vec<Preloader<M>>) {
    for later in added {
        match preloads.iter_mut().find_map(|earlier| Some((earlier.0.merged(later.0.as_any())?, earlier))) {
            Some((merged, earlier)) => *earlier = merged,
            None => preloads.push(later),
        }
    }
}

/// One model or several, to preload associations of.
pub trait Owners<M> {
    /// The models.
    fn as_owners(&mut self) -> &mut [M];
}

macro_rules! owners {
    ($([$($generics:tt)*] $owners:ty => $slice:expr;)*) => {$(
        impl<M: Model, $($generics)*> Owners<M> for $owners {
            fn as_owners(&mut self) -> &mut [M] {
                $slice(self)
            }
        }
    )*};
}

owners! {
    [] M => std::slice::from_mut;
    [] Option<M> => Option::as_mut_slice;
    [] Vec<M> => Vec::as_mut_slice;
    [] [M] => std::convert::identity;
    [const N: usize] [M; N] => <[M; N]>::as_mut_slice;
}

impl Repo {
    /// Loads associations of models that were read before, with one query each, replacing what they held.
    pub async fn preload<M: Model>(
        &self,
        owners: &mut (impl Owners<M> + ?Sized),
        associations: impl IntoList<Preloader<M>>,
    ) -> Result<()> {
        let mut preloads = Vec::new();
        merge_preloads(&mut preloads, associations.into_list());
        self.run_preloads(owners.as_owners(), &preloads).await
    }

    pub(crate) async fn run_preloads<M>(&self, owners: &mut [M], preloads: &[Preloader<M>]) -> Result<()> {
        let fetches: Vec<_> = preloads.iter().map(|preload| preload.0.fetch(self, owners)).collect();
        let mut attachments = Vec::new();
        if self.descriptions.is_private() {
            // One connection runs them in turn anyway, and dropping one midway could spoil its transaction.
            for fetch in fetches {
                attachments.push(fetch.await?);
            }
        } else {
            attachments = try_join_all(fetches).await?;
        }
        attachments.into_iter().for_each(|attach| attach(owners));
        Ok(())
    }
}
