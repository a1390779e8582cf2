//! The four sorts of work, behind one shape.

use std::sync::Arc;

use futures_util::future::BoxFuture;
use quoin_core::Result;
use quoin_core::query::{Assignment, Expr, Order, Query};
use quoin_repo::Repo;

use crate::health::Gate;

pub(crate) type Pending<T> = BoxFuture<'static, Result<T>>;
/// Reads a range's rows in an order, and hands them to the user.
type Handler = dyn Fn(Repo, Expr, Vec<Order>) -> Pending<u64> + Send + Sync;
/// Takes the stored state, if there is one yet, and a batch size.
type Stepper = dyn Fn(Repo, Option<String>, u64) -> Pending<Step<String>> + Send + Sync;

#[derive(Clone)]
pub(crate) enum Work {
    Update(Query, Vec<Assignment>),
    Each(Query, Arc<Handler>),
    Steps(Arc<Stepper>),
    Once(Arc<dyn Fn(Repo, Gate) -> Pending<u64> + Send + Sync>),
}

/// What one call of a [stepwise](crate::Backfill::steps) operation did.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Step<S> {
    pub(crate) next: Option<S>,
    pub(crate) rows: u64,
}

impl<S> Step<S> {
    /// It changed `rows` rows, and goes on from `state`.
    pub fn next(state: S, rows: u64) -> Self {
        Self { next: Some(state), rows }
    }

    /// It changed `rows` rows, and that was the last.
    pub fn done(rows: u64) -> Self {
        Self { next: None, rows }
    }
}

impl Work {
    /// The rows to walk, for the sorts that walk a table.
    pub(crate) fn base(&self) -> Option<&Query> {
        match self {
            Self::Update(base, _) | Self::Each(base, _) => Some(base),
            Self::Steps(_) | Self::Once(_) => None,
        }
    }
}
