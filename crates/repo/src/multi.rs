//! Named steps that run in one transaction.

use std::any::{Any, type_name};
use std::fmt;
use std::sync::Arc;

use futures_util::future::BoxFuture;
use quoin_core::query::{Assignment, IntoList, Query};
use quoin_core::{Error, Name, Result, did_you_mean};

use crate::{Changeset, Destination, Existing, Insertable, Keyed, Repo};

type Outcome = Arc<dyn Any + Send + Sync>;

struct Step {
    name: Name,
    /// Why it is bound to fail, if that is known before anything is sent.
    refusal: Option<Error>,
    run: Box<dyn FnOnce(Repo, Outcomes) -> BoxFuture<'static, Result<Outcome>> + Send>,
}

/// Named steps, built as a plain value and run by [`Repo::multi`] in one transaction.
///
/// ```
/// # use quoin_repo::prelude::*;
/// async fn clear(repo: &Repo) -> Result<u64, Error> {
///     let steps = Multi::new().delete_all("lines", "order_lines").delete_all("orders", "orders");
///     repo.multi(steps).await?.take("orders")
/// }
/// ```
#[derive(Default)]
#[must_use = "a multi does nothing until a repo runs it"]
pub struct Multi {
    steps: Vec<Step>,
}

impl Multi {
    /// No steps yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds any work, which gets the transaction and the outcomes of the steps before it.
    pub fn run<T, F>(
        mut self,
        name: impl Into<Name>,
        work: impl FnOnce(Repo, Outcomes) -> F + Send + 'static,
    ) -> Self
    where
        T: Send + Sync + 'static,
        F: Future<Output = Result<T>> + Send + 'static,
    {
        let run = Box::new(|repo, outcomes| -> BoxFuture<'static, _> {
            let work = work(repo, outcomes);
            Box::pin(async { Ok(Arc::new(work.await?) as Outcome) })
        });
        self.steps.push(Step { name: name.into(), refusal: None, run });
        self
    }

    /// Adds a value for later steps.
    pub fn put(self, name: impl Into<Name>, value: impl Send + Sync + 'static) -> Self {
        self.run(name, |_, _| async { Ok(value) })
    }

    /// Adds an [insert](Repo::insert), whose outcome is the stored row.
    pub fn insert<I: Insertable<Stored: Send + Sync> + 'static>(self, name: impl Into<Name>, row: I) -> Self {
        let refusal = row.refusal();
        self.insert_with(name, |_| Ok(row)).refused(refusal)
    }

    /// Adds an insert of a row that is built from earlier outcomes.
    pub fn insert_with<I: Insertable<Stored: Send + Sync> + 'static>(
        self,
        name: impl Into<Name>,
        row: impl FnOnce(&Outcomes) -> Result<I> + Send + 'static,
    ) -> Self {
        self.run(name, |repo, outcomes| async move { repo.insert(row(&outcomes)?).await })
    }

    /// Adds an [update](Repo::update), whose outcome is the stored row.
    pub fn update<M: Keyed>(self, name: impl Into<Name>, changeset: Changeset<M>) -> Self {
        let refusal = changeset.refusal();
        self.update_with(name, |_| Ok(changeset)).refused(refusal)
    }

    /// Adds an update whose changeset is built from earlier outcomes.
    pub fn update_with<M: Keyed>(
        self,
        name: impl Into<Name>,
        changeset: impl FnOnce(&Outcomes) -> Result<Changeset<M>> + Send + 'static,
    ) -> Self {
        self.run(name, |repo, outcomes| async move { repo.update(changeset(&outcomes)?).await })
    }

    /// Adds a [delete](Repo::delete), whose outcome is `()`.
    pub fn delete<M: Keyed>(self, name: impl Into<Name>, row: impl Existing<M>) -> Self {
        let row = Changeset::of(row);
        let refusal = row.refusal();
        self.run(name, |repo, _| async move { repo.delete::<M>(row).await }).refused(refusal)
    }

    /// Adds an [`insert_all`](Repo::insert_all), whose outcome is the count, a `u64`.
    pub fn insert_all<R>(
        self,
        name: impl Into<Name>,
        table: impl Destination<R>,
        rows: impl IntoIterator<Item = R>,
    ) -> Self {
        match table.insert(rows) {
            Ok(insert) => self.run(name, |repo, _| async move { repo.execute(insert).await }),
            Err(error) => self.put(name, ()).refused(Some(error)),
        }
    }

    /// Adds an [`update_all`](Repo::update_all), whose outcome is the count, a `u64`.
    pub fn update_all(
        self,
        name: impl Into<Name>,
        query: impl Into<Query>,
        changes: impl IntoList<Assignment>,
    ) -> Self {
        let (query, changes) = (query.into(), changes.into_list());
        self.run(name, |repo, _| async move { repo.update_all(query, changes).await })
    }

    /// Adds a [`delete_all`](Repo::delete_all), whose outcome is the count, a `u64`.
    pub fn delete_all(self, name: impl Into<Name>, query: impl Into<Query>) -> Self {
        let query = query.into();
        self.run(name, |repo, _| async move { repo.delete_all(query).await })
    }

    /// Adds the steps of another.
    pub fn append(mut self, other: Multi) -> Self {
        self.steps.extend(other.steps);
        self
    }

    /// The steps' names, in order.
    pub fn names(&self) -> impl Iterator<Item = &Name> {
        self.steps.iter().map(|step| &step.name)
    }

    fn refused(mut self, refusal: Option<Error>) -> Self {
        if let Some(step) = self.steps.last_mut() {
            step.refusal = refusal;
        }
        self
    }
}

impl fmt::Debug for Multi {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.names()).finish()
    }
}

/// What the steps of a [`Multi`] gave, by name.
#[derive(Clone, Default)]
pub struct Outcomes(Vec<(Name, Outcome)>);

impl Outcomes {
    /// The outcome of the step called `name`, which must be a `T`.
    pub fn get<T: 'static>(&self, name: &str) -> Result<&T> {
        self.0[self.position(name)?].1.downcast_ref().ok_or_else(|| {
            Error::query(format!("the outcome of step `{name}` is not a `{}`", type_name::<T>()))
        })
    }

    /// Takes an outcome out, once the steps have run.
    pub fn take<T: Send + Sync + 'static>(&mut self, name: &str) -> Result<T> {
        self.get::<T>(name)?;
        let (_, outcome) = self.0.remove(self.position(name)?);
        outcome.downcast().ok().and_then(Arc::into_inner).ok_or_else(|| {
            Error::query(format!("the outcome of step `{name}` is still shared"))
                .with_hint("borrow it with `get`")
        })
    }

    fn position(&self, name: &str) -> Result<usize> {
        self.0.iter().position(|(known, _)| known == name).ok_or_else(|| {
            Error::query(format!("no step called `{name}` has run"))
                .with_hint(did_you_mean(name, self.0.iter().map(|(known, _)| known)))
        })
    }
}

impl fmt::Debug for Outcomes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.0.iter().map(|(name, _)| name)).finish()
    }
}

/// Why a [`Multi`] failed. `?` turns it into an [`Error`] of the same kind that names the step.
#[derive(Debug)]
#[non_exhaustive]
pub struct MultiError {
    /// The step that failed, or `None` if beginning or committing did.
    pub step: Option<Name>,
    /// The failure.
    pub error: Error,
    /// What the steps before it gave. Their writes were rolled back.
    pub outcomes: Outcomes,
}

impl From<Error> for MultiError {
    fn from(error: Error) -> Self {
        Self { step: None, error, outcomes: Outcomes::default() }
    }
}

impl From<MultiError> for Error {
    fn from(failure: MultiError) -> Self {
        match failure.step {
            Some(step) => failure.error.context(format_args!("step `{step}`")),
            None => failure.error,
        }
    }
}

impl fmt::Display for MultiError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.step.iter().try_for_each(|step| write!(f, "step `{step}`: "))?;
        self.error.fmt(f)
    }
}

impl std::error::Error for MultiError {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        self.error.source()
    }
}

impl Repo {
    /// Runs the steps in one transaction. A repeated name or an invalid changeset fails before it begins.
    pub async fn multi(&self, Multi { mut steps }: Multi) -> Result<Outcomes, MultiError> {
        let mut names = std::collections::HashSet::new();
        for Step { name, refusal, .. } in &mut steps {
            let repeated =
                (!names.insert(name.clone())).then(|| Error::query("another step has the same name"));
            if let Some(error) = repeated.or(refusal.take()) {
                return Err(MultiError { step: Some(name.clone()), ..error.into() });
            }
        }
        self.try_transaction(|transaction| async move {
            let mut outcomes = Outcomes::default();
            for Step { name, run, .. } in steps {
                match run(transaction.clone(), outcomes.clone()).await {
                    Ok(outcome) => outcomes.0.push((name, outcome)),
                    Err(error) => return Err(MultiError { step: Some(name), error, outcomes }),
                }
            }
            Ok(outcomes)
        })
        .await
    }
}
