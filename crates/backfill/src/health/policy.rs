//! When checks run, and how their findings become a response.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use quoin_core::adapter::{Measure, Weight};
use quoin_core::{Error, Result, did_you_mean};
use serde::Deserialize;

use super::{Check, Finding, Verdict};

/// Settings by backend, then by measure.
type ByMeasure<T> = BTreeMap<String, BTreeMap<String, T>>;

/// A backfill's checks and its response to them. Amend it with [`Backfill::health`](crate::Backfill::health).
#[derive(Clone, Debug)]
#[must_use]
pub struct Policy {
    pub(crate) built_in: bool,
    pub(crate) mode: Mode,
    pub(crate) interval: Duration,
    pub(crate) stale_after: Duration,
    pub(crate) halt_after: Duration,
    pub(crate) on_unknown: Response,
    pub(crate) combine: Combine,
    pub(crate) limits: ByMeasure<f64>,
    pub(crate) weights: ByMeasure<Weight>,
    pub(crate) checks: Vec<Check>,
}

/// When checks run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Mode {
    /// Between batches, which wait for them.
    Sync,
    /// In the background, while batches use the latest findings.
    Async,
}

/// What a backfill does next, from mildest to gravest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Response {
    /// Runs the next batch.
    Proceed,
    /// Shrinks the batches and rests longer.
    Slow,
    /// Waits for the server to recover.
    Pause,
    /// Ends the run, which can be resumed.
    Halt,
}

type Judge = dyn Fn(&[Finding]) -> Response + Send + Sync;

/// How findings become a [`Response`].
#[derive(Clone)]
#[non_exhaustive]
pub enum Combine {
    /// Any critical failure pauses, and any warning slows.
    FailFast,
    /// Pauses once this share of the checks fails, a critical one counting twice; a smaller share slows.
    Fraction(f64),
    /// The function decides, on unknown findings too.
    Custom(Arc<Judge>),
}

impl Default for Policy {
    fn default() -> Self {
        Self {
            built_in: true,
            mode: Mode::Sync,
            interval: Duration::from_secs(1),
            stale_after: Duration::from_secs(30),
            halt_after: Duration::from_secs(30 * 60),
            on_unknown: Response::Slow,
            combine: Combine::FailFast,
            limits: ByMeasure::new(),
            weights: ByMeasure::new(),
            checks: Vec::new(),
        }
    }
}

macro_rules! settings {
    ($($(#[$doc:meta])* $name:ident: $ty:ty;)*) => {$(
        $(#[$doc])*
        pub fn $name(self, $name: $ty) -> Self {
            Self { $name, ..self }
        }
    )*};
}

impl Policy {
    settings! {
        /// Whether the backend's own checks run. They do by default.
        built_in: bool;
        /// When checks run: between batches by default.
        mode: Mode;
        /// The least time between two rounds of checks: a second by default.
        interval: Duration;
        /// A probe that takes longer than this, or findings that much overdue, count as unknown: 30 s by default.
        stale_after: Duration;
        /// How long to wait for recovery before halting: 30 minutes by default.
        halt_after: Duration;
        /// The response to a failed or stale probe: slowing down by default.
        on_unknown: Response;
        /// How findings combine: [`Combine::FailFast`] by default.
        combine: Combine;
    }

    /// Adds a check of your own.
    pub fn check(mut self, check: Check) -> Self {
        self.checks.push(check);
        self
    }

    /// Sets the limit of one of `backend`'s own measures.
    pub fn limit(mut self, backend: &str, measure: &str, limit: f64) -> Self {
        self.limits.entry(backend.into()).or_default().insert(measure.into(), limit);
        self
    }

    /// Sets the weight of one of `backend`'s own measures.
    pub fn weight(mut self, backend: &str, measure: &str, weight: Weight) -> Self {
        self.weights.entry(backend.into()).or_default().insert(measure.into(), weight);
        self
    }

    /// The backend's measures with this policy's limits and weights.
    pub(super) fn measures(&self, backend: &str, offered: &[Measure]) -> Result<Vec<Measure>> {
        if matches!(self.combine, Combine::Fraction(share) if !(0.0..=1.0).contains(&share)) {
            return Err(Error::config("the failing fraction is a number from 0 to 1"));
        }
        // Other backends' settings are skipped, so a misspelt name would be too.
        let misspelt = |name: &&String| *name != backend && did_you_mean(name, [backend]).starts_with("did");
        if let Some(name) = self.limits.keys().chain(self.weights.keys()).find(misspelt) {
            return Err(Error::config(format!("the health settings name the backend `{name}`"))
                .with_hint(did_you_mean(name, [backend])));
        }
        let (limits, weights) = (self.limits.get(backend), self.weights.get(backend));
        let mut named =
            limits.into_iter().flat_map(BTreeMap::keys).chain(weights.into_iter().flat_map(BTreeMap::keys));
        if let Some(unknown) = named.find(|name| offered.iter().all(|measure| measure.name != *name)) {
            let hint = did_you_mean(unknown, offered.iter().map(|measure| measure.name));
            return Err(Error::config(format!("{backend} has no health measure `{unknown}`")).with_hint(hint));
        }
        let settled = |measure: &Measure| {
            let limit = limits.and_then(|limits| limits.get(measure.name)).unwrap_or(&measure.limit);
            let weight = weights.and_then(|weights| weights.get(measure.name)).unwrap_or(&measure.weight);
            Measure::new(measure.name, measure.basis, *limit, *weight)
        };
        Ok(offered.iter().filter(|_| self.built_in).map(settled).collect())
    }

    pub(super) fn respond(&self, findings: &[Finding]) -> Response {
        let weighty = || findings.iter().filter(|finding| finding.weight != Weight::Info);
        let failing = || weighty().filter(|finding| matches!(finding.verdict, Verdict::Unhealthy(_)));
        let points = |finding: &Finding| if finding.weight == Weight::Critical { 2.0 } else { 1.0 };
        let grave = match &self.combine {
            Combine::Custom(judge) => return judge(findings),
            Combine::FailFast => failing().any(|finding| finding.weight == Weight::Critical),
            Combine::Fraction(share) => {
                failing().map(points).sum::<f64>() >= share * weighty().map(points).sum::<f64>()
            }
        };
        let known = failing()
            .next()
            .map_or(Response::Proceed, |_| if grave { Response::Pause } else { Response::Slow });
        let unknown = weighty().any(|finding| matches!(finding.verdict, Verdict::Unknown(_)));
        if unknown { known.max(self.on_unknown) } else { known }
    }
}

impl fmt::Debug for Combine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::FailFast => f.write_str("FailFast"),
            Self::Fraction(share) => write!(f, "Fraction({share})"),
            Self::Custom(_) => f.write_str("Custom"),
        }
    }
}

#[cfg(test)]
mod tests {
    use Response::{Halt, Pause, Proceed, Slow};
    use Weight::{Critical, Info, Warning};

    use super::*;

    /// The response when, of a critical check, two warnings and a note, those at `failing` fail.
    fn response(policy: Policy, failing: &[usize], verdict: fn(String) -> Verdict) -> Response {
        let finding = |(at, weight)| Finding {
            name: "c".into(),
            weight,
            verdict: if failing.contains(&at) { verdict("x".into()) } else { Verdict::Healthy },
        };
        policy.respond(
            &[Critical, Warning, Warning, Info].into_iter().enumerate().map(finding).collect::<Vec<_>>(),
        )
    }

    #[test]
    fn findings_combine_by_weight_share_or_function() {
        let by = |combine: Combine, failing: &[usize]| {
            response(Policy::default().combine(combine), failing, Verdict::Unhealthy)
        };
        assert_eq!(
            [&[][..], &[3], &[1, 2], &[0]].map(|failing| by(Combine::FailFast, failing)),
            [Proceed, Proceed, Slow, Pause]
        );
        assert_eq!(
            [&[][..], &[0], &[1, 2], &[0, 1]].map(|failing| by(Combine::Fraction(0.75), failing)),
            [Proceed, Slow, Slow, Pause]
        );
        let strict = Combine::Custom(Arc::new(|all| {
            if all.iter().all(|finding| finding.verdict == Verdict::Healthy) { Proceed } else { Halt }
        }));
        assert_eq!([&[][..], &[3]].map(|failing| by(strict.clone(), failing)), [Proceed, Halt]);
    }

    #[test]
    fn an_unknown_finding_gets_the_stated_response() {
        assert_eq!(response(Policy::default(), &[0], Verdict::Unknown), Slow);
        assert_eq!(response(Policy::default().on_unknown(Halt), &[1], Verdict::Unknown), Halt);
        assert_eq!(response(Policy::default().on_unknown(Halt), &[3], Verdict::Unknown), Proceed);
    }
}
