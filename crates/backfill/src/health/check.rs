//! A user's own checks, and what any check finds.

use std::fmt;
use std::sync::Arc;

use futures_util::FutureExt;
use quoin_core::adapter::Weight;
use quoin_core::query::Query;
use quoin_core::{Error, FromValue, Record, Result, Value};
use quoin_repo::Repo;

use crate::work::Pending;

/// A question to ask between batches. It is critical unless it is given another weight.
#[derive(Clone)]
#[must_use]
pub struct Check {
    name: String,
    weight: Weight,
    probe: Arc<dyn Fn(Repo) -> Pending<Verdict> + Send + Sync>,
}

/// A check's answer.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Verdict {
    /// All is well.
    Healthy,
    /// It is not, for this reason.
    Unhealthy(String),
    /// The probe failed or was too slow, for this reason.
    Unknown(String),
}

impl Verdict {
    pub(super) fn against(limit: f64, figure: f64) -> Self {
        if figure > limit {
            Self::Unhealthy(format!("{} is over {limit}", (figure * 1000.0).round() / 1000.0))
        } else {
            Self::Healthy
        }
    }
}

/// One check's latest answer.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Finding {
    /// The check's name.
    pub name: String,
    /// How much it matters.
    pub weight: Weight,
    /// Its answer.
    pub verdict: Verdict,
}

impl Check {
    /// Asks `probe`.
    pub fn new<F>(name: impl Into<String>, probe: impl Fn(Repo) -> F + Send + Sync + 'static) -> Self
    where
        F: Future<Output = Result<Verdict>> + Send + 'static,
    {
        Self { name: name.into(), weight: Weight::Critical, probe: Arc::new(move |repo| probe(repo).boxed()) }
    }

    /// Fails while a number that `query` gives is over `limit`.
    pub fn query(name: impl Into<String>, query: Query, limit: f64) -> Self {
        Self::new(name, move |repo| {
            let query = query.clone();
            async move { judge(&repo.all(query).await?, limit) }
        })
    }

    /// [`query`](Self::query), in the backend's own language.
    pub fn native(name: impl Into<String>, text: impl Into<String>, limit: f64) -> Self {
        let text: Arc<str> = text.into().into();
        Self::new(name, move |repo| {
            let text = text.clone();
            async move { judge(&repo.raw_all(&*text, Vec::<Value>::new()).await?, limit) }
        })
    }

    /// Sets how much its failing matters.
    pub fn weight(self, weight: Weight) -> Self {
        Self { weight, ..self }
    }

    pub(super) fn ask(&self, repo: &Repo) -> Pending<Verdict> {
        (self.probe)(repo.clone())
    }

    pub(super) fn finds(&self, verdict: Verdict) -> Finding {
        Finding { name: self.name.clone(), weight: self.weight, verdict }
    }
}

fn judge(rows: &[Record], limit: f64) -> Result<Verdict> {
    let mut greatest = f64::NEG_INFINITY;
    for row in rows {
        let [value] = row.values().collect::<Vec<_>>()[..] else {
            return Err(Error::query("a check's query must select one number"));
        };
        greatest = greatest.max(Option::<f64>::from_value(value.into())?.unwrap_or(f64::NEG_INFINITY));
    }
    Ok(Verdict::against(limit, greatest))
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.verdict {
            Verdict::Healthy => write!(f, "{} is in order", self.name),
            Verdict::Unhealthy(reason) => write!(f, "{}: {reason}", self.name),
            Verdict::Unknown(reason) => write!(f, "{} is unknown: {reason}", self.name),
        }
    }
}

impl fmt::Debug for Check {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Check")
            .field("name", &self.name)
            .field("weight", &self.weight)
            .finish_non_exhaustive()
    }
}
