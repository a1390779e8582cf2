//! Running the checks, and keeping their latest findings.

use std::collections::HashMap;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use futures_util::future::join_all;
use quoin_core::adapter::{Basis, Measure, Reading, Weight};
use quoin_core::{Result, TableName};
use quoin_repo::Repo;

use super::{Finding, Mode, Policy, Response, Verdict};

/// Even with no interval, a waiting run must not spin.
const SHORTEST_WAIT: Duration = Duration::from_millis(50);

#[derive(Debug)]
pub(crate) struct Monitor {
    repo: Repo,
    table: Option<TableName>,
    pub(super) policy: Policy,
    measures: Vec<Measure>,
    /// Held for a whole round of checks, so that workers share one.
    counters: tokio::sync::Mutex<Counters>,
    latest: Mutex<Option<(Instant, Vec<Finding>)>>,
}

/// The reading that each counter's growth is measured from.
#[derive(Debug, Default)]
struct Counters(HashMap<(&'static str, Option<String>), (Instant, f64)>);

impl Counters {
    fn figure(&mut self, basis: Basis, reading: &Reading, now: Instant) -> f64 {
        let earlier =
            self.0.entry((reading.measure, reading.subject.clone())).or_insert((now, reading.value));
        let growth = (reading.value - earlier.1).max(0.0);
        match basis {
            Basis::Budget => growth,
            Basis::Rate => {
                growth / (now - std::mem::replace(earlier, (now, reading.value)).0).as_secs_f64().max(1e-3)
            }
            _ => reading.value,
        }
    }
}

impl Monitor {
    pub(crate) fn new(repo: &Repo, table: Option<TableName>, policy: &Policy) -> Result<Self> {
        let offered = repo.adapter().health().map_or(&[][..], |health| health.measures());
        let measures = policy.measures(repo.driver().name(), offered)?;
        Ok(Self {
            repo: repo.clone(),
            table,
            policy: policy.clone(),
            measures,
            counters: Default::default(),
            latest: Mutex::default(),
        })
    }

    pub(super) fn interval(&self) -> Duration {
        self.policy.interval.max(SHORTEST_WAIT)
    }

    /// Keeps the findings fresh where the policy says so. It never returns.
    pub(crate) async fn watch(&self) -> std::convert::Infallible {
        if self.policy.mode == Mode::Sync {
            return std::future::pending().await;
        }
        loop {
            self.refresh().await;
            tokio::time::sleep(self.interval()).await;
        }
    }

    /// The response, and what is not in order.
    pub(super) async fn assess(&self) -> (Response, Option<String>) {
        if self.policy.mode == Mode::Sync || self.latest().is_none() {
            self.refresh().await;
        }
        let (taken, mut findings) = self.latest().unwrap_or((Instant::now(), Vec::new()));
        if taken.elapsed() > self.policy.stale_after.saturating_add(self.interval()) {
            findings
                .iter_mut()
                .for_each(|finding| finding.verdict = Verdict::Unknown("its last answer is too old".into()));
        }
        let is_budget = |finding: &Finding| {
            self.measures.iter().any(|measure| measure.name == finding.name && measure.basis == Basis::Budget)
        };
        let spent = findings.iter().any(|finding| {
            is_budget(finding)
                && finding.weight == Weight::Critical
                && matches!(finding.verdict, Verdict::Unhealthy(_))
        });
        let faults: Vec<String> = findings
            .iter()
            .filter(|finding| finding.verdict != Verdict::Healthy)
            .map(ToString::to_string)
            .collect();
        (
            if spent { Response::Halt } else { self.policy.respond(&findings) },
            (!faults.is_empty()).then(|| faults.join(", ")),
        )
    }

    fn latest(&self) -> Option<(Instant, Vec<Finding>)> {
        self.latest.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    async fn refresh(&self) {
        let mut counters = self.counters.lock().await;
        if self.latest().is_some_and(|(taken, _)| taken.elapsed() < self.policy.interval) {
            return;
        }
        let own = self.policy.checks.iter().map(async |check| {
            check.finds(self.in_time(check.ask(&self.repo)).await.unwrap_or_else(Verdict::Unknown))
        });
        let own: Vec<_> = own.collect();
        let (mut findings, own) = tokio::join!(self.built_in(&mut counters), join_all(own));
        findings.extend(own);
        *self.latest.lock().unwrap_or_else(PoisonError::into_inner) = Some((Instant::now(), findings));
    }

    async fn built_in(&self, counters: &mut Counters) -> Vec<Finding> {
        let Some(health) = self.repo.adapter().health().filter(|_| !self.measures.is_empty()) else {
            return Vec::new();
        };
        let (sample, now) = (self.in_time(health.sample(self.table.as_ref())).await, Instant::now());
        let readings = match sample {
            Ok(readings) => readings,
            Err(cause) => {
                return vec![Finding {
                    name: "the server's load".into(),
                    weight: Weight::Critical,
                    verdict: Verdict::Unknown(cause),
                }];
            }
        };
        let finding = |measure: &Measure| {
            let own = readings.iter().filter(|reading| reading.measure == measure.name);
            let worst = own
                .map(|reading| (counters.figure(measure.basis, reading, now), &reading.subject))
                .max_by(|a, b| a.0.total_cmp(&b.0));
            let verdict =
                match worst.map(|(figure, subject)| (Verdict::against(measure.limit, figure), subject)) {
                    Some((Verdict::Unhealthy(reason), Some(subject))) => {
                        Verdict::Unhealthy(format!("{reason} for {subject}"))
                    }
                    Some((verdict, _)) => verdict,
                    None => Verdict::Healthy,
                };
            Finding { name: measure.name.into(), weight: measure.weight, verdict }
        };
        self.measures.iter().map(finding).collect()
    }

    async fn in_time<T>(&self, probe: impl Future<Output = Result<T>>) -> Result<T, String> {
        let answer = tokio::time::timeout(self.policy.stale_after, probe).await;
        answer.map_err(|_| "its probe took too long".to_owned())?.map_err(|error| error.to_string())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_counter_is_judged_by_its_growth_alone() {
        let (start, measure) = (Instant::now(), Measure::new("m", Basis::Rate, 0.0, Weight::Warning));
        let figures = |basis| {
            let mut counters = Counters::default();
            [(0, 9e9), (2, 9e9 + 10.0), (4, 9e9 + 10.0), (6, 5.0)].map(|(second, value)| {
                counters.figure(basis, &measure.reads(value), start + Duration::from_secs(second))
            })
        };
        assert_eq!(figures(Basis::Rate), [0.0, 5.0, 0.0, 0.0]);
        assert_eq!(figures(Basis::Budget), [0.0, 10.0, 10.0, 0.0]);
    }
}
