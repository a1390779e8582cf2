//! Running one job, so that the ledger always says how far it got.
//!
//! Units that can be in a transaction commit together with their record. Any other is announced in the ledger
//! first, so that after a crash exactly one unit is in doubt.

use std::time::Duration;

use backon::{BackoffBuilder, ExponentialBuilder};
use quoin_core::adapter::Isolation;
use quoin_core::chrono::Utc;
use quoin_core::{Capability, Error, ErrorKind, Result};
use quoin_repo::{Lease, Repo, Transaction};

use super::job::Job;
use super::{Event, Migrator};
use crate::ledger::{self, Direction, Entry, Progress};
use crate::plan::{Attempt, Checker};
use crate::step::{Op, Scope, Unit};
use crate::{fault, sql_file};

const LONGEST_FAILURE: usize = 1000;

pub(super) struct Execution<'a> {
    migrator: &'a Migrator,
    lease: &'a Lease,
    job: &'a Job<'a>,
    repo: Repo,
    entry: Entry,
    has_row: bool,
    /// Whether the row says that this job is under way.
    announced: bool,
    at: usize,
    attempt: Attempt,
    /// Whether the unit at hand may have taken effect without its record.
    in_doubt: bool,
}

impl<'a> Execution<'a> {
    pub(super) async fn run(
        migrator: &'a Migrator,
        lease: &'a Lease,
        job: &'a Job<'a>,
        position: u64,
    ) -> Result<()> {
        let any = |test: fn(&Unit) -> bool| job.units.iter().any(test);
        // Native statements may set up their session for one another, but a backfill needs the pool.
        let one_connection = any(|unit| matches!(unit.op, Op::Native { .. }))
            && !any(|unit| matches!(unit.op, Op::Backfill(_) | Op::ForgetBackfill(_)));
        let repo = if one_connection { migrator.repo.checkout().await? } else { migrator.repo.clone() };
        let entry = match (job.direction, &job.entry) {
            (Direction::Down, Some(entry)) => entry.clone(),
            (_, entry) => job.migration.new_entry(entry.as_ref().map_or(position, |entry| entry.position)),
        };
        let (at, attempt) = job.start();
        let (has_row, announced) = (job.entry.is_some(), job.progress().is_some());
        let in_doubt = attempt == Attempt::Interrupted;
        let mut execution =
            Self { migrator, lease, job, repo, entry, has_row, announced, at, attempt, in_doubt };
        let outcome = match execution.run_units().await {
            Ok(()) => Ok(()),
            Err(error) => Err(execution.note_failure(error).await),
        };
        if any(|unit| matches!(unit.op, Op::Native { setting: true, .. })) {
            // The application, or the next migration, must not inherit that session.
            migrator.repo.disconnect_all().await;
        }
        outcome
    }

    async fn run_units(&mut self) -> Result<()> {
        if self.at >= self.job.units.len() {
            self.lease.confirm(&self.repo).await?;
            return self.record(&self.repo, self.at, None).await;
        }
        for (at, unit) in self.job.units.iter().enumerate().take(self.at) {
            if matches!(unit.op, Op::Native { setting: true, .. }) {
                self.run_unit(&self.repo, unit, at).await?;
            }
        }
        while let Some(unit) = self.job.units.get(self.at) {
            let next = match self.transaction_can_hold(&self.repo, self.at).await? {
                true => self.run_together().await?,
                false => None,
            };
            self.at = match next {
                Some(next) => next,
                None => self.run_alone(unit).await?,
            };
            (self.has_row, self.announced, self.attempt, self.in_doubt) = (true, true, Attempt::First, false);
        }
        Ok(())
    }

    fn attempt_at(&self, at: usize) -> Attempt {
        if at == self.at { self.attempt } else { Attempt::First }
    }

    async fn transaction_can_hold(&self, repo: &Repo, at: usize) -> Result<bool> {
        let Some(unit) = self.job.units.get(at).filter(|unit| unit.scope != Scope::Outside) else {
            return Ok(false);
        };
        if !repo.supports(Capability::TransactionalDdl) {
            return Ok(at == self.at
                && matches!(unit.op, Op::Data(_))
                && repo.supports(Capability::Transactions));
        }
        let checked = Checker::live(repo).check(unit, self.attempt_at(at)).await;
        let plan =
            checked.and_then(|checked| checked.map(|checked| repo.driver().plan(&checked)).transpose());
        Ok(!plan.map_err(|error| blame(error, unit))?.is_some_and(|plan| plan.outside_transaction))
    }

    /// Runs as many units as one transaction can hold, and gives the next. `None` if there are no transactions.
    async fn run_together(&mut self) -> Result<Option<usize>> {
        let mut pauses = ExponentialBuilder::new()
            .with_min_delay(Duration::from_millis(100))
            .with_max_delay(Duration::from_secs(4))
            .with_max_times(self.migrator.lock_retries)
            .with_jitter()
            .build();
        loop {
            let outcome = match self.begin().await {
                Ok(transaction) => {
                    self.in_doubt = false;
                    self.fill(transaction).await
                }
                Err(error) if error.kind() == ErrorKind::Unsupported => return Ok(None),
                Err(error) => Err(error),
            };
            match outcome {
                Err(error) if error.kind() == ErrorKind::Conflict => {
                    let hint = "end the transaction that holds the lock, or allow more `--lock-retries`";
                    let pause = pauses.next().ok_or_else(|| error.with_hint(hint))?;
                    self.migrator.emit(Event::Retrying(pause));
                    tokio::time::sleep(pause).await;
                }
                outcome => return outcome.map(Some),
            }
        }
    }

    async fn begin(&self) -> Result<Transaction> {
        if !self.repo.supports(Capability::TransactionalDdl) {
            return self.repo.begin().await;
        }
        // Under a stricter default, renewing the lease at the end would collide with the heartbeat.
        let transaction = self.repo.new_transaction().isolation(Isolation::ReadCommitted);
        transaction.ddl().lock_timeout(self.migrator.lock_timeout).begin().await
    }

    async fn fill(&self, transaction: Transaction) -> Result<usize> {
        let work = async {
            let mut at = self.at;
            while let Some(unit) = self.job.units.get(at) {
                at = self.run_unit(&transaction, unit, at).await?;
                if unit.scope == Scope::Last || !self.transaction_can_hold(&transaction, at).await? {
                    break;
                }
            }
            match transaction.supports(Capability::TransactionalDdl) {
                true => self.lease.renew(&transaction).await?,
                false => self.lease.confirm(&self.repo).await?,
            }
            self.record(&transaction, at, None).await.map(|()| at)
        };
        match work.await {
            Ok(at) => transaction.commit().await.map(|()| at),
            Err(error) => {
                // The server undoes a transaction whose rollback fails, and the first error says more.
                let _ = transaction.rollback().await;
                Err(error)
            }
        }
    }

    async fn run_alone(&mut self, unit: &Unit) -> Result<usize> {
        let sign_of_repeat = if self.in_doubt { self.sign_of_repeat(unit)? } else { None };
        self.lease.confirm(&self.repo).await?;
        if !self.announced || self.attempt == Attempt::Failed {
            self.record(&self.repo, self.at, None).await?;
            (self.has_row, self.announced) = (true, true);
        }
        let next = match self.run_unit(&self.repo, unit, self.at).await {
            Err(error) if Some(error.kind()) == sign_of_repeat => self.at + 1,
            Err(error) => {
                self.in_doubt = is_inconclusive(&error);
                return Err(error);
            }
            Ok(next) => next,
        };
        self.in_doubt = true;
        self.lease.confirm(&self.repo).await?;
        self.record(&self.repo, next, None).await.map(|()| next)
    }

    /// Refuses to repeat a unit that might do its work twice.
    fn sign_of_repeat(&self, unit: &Unit) -> Result<Option<ErrorKind>> {
        let sign = match &unit.op {
            Op::Native { text, repeatable: false, .. } => {
                self.repo.driver().script_syntax().and_then(|syntax| sql_file::sign_of_repeat(text, syntax))
            }
            Op::Data(_) => None,
            _ => return Ok(None),
        };
        let version = self.job.migration.version;
        sign.map(Some).ok_or_else(|| {
            blame(fault("the last run was cut off at this step, which may or may not have taken effect"), unit).with_hint(
                format!("look, then run `quoin repair {version} --step-done` or `quoin repair {version} --step-not-done`"),
            )
        })
    }

    /// Runs the unit at `at`, and gives the position of the next.
    async fn run_unit(&self, repo: &Repo, unit: &Unit, at: usize) -> Result<usize> {
        let prefixed = unit.prefix.as_ref().map_or_else(|| repo.clone(), |prefix| repo.with_prefix(prefix));
        let work = async {
            let mut checker = Checker::live(repo);
            match &unit.op {
                Op::Gate(gate) if !checker.opens(gate, unit.prefix.as_ref()).await? => {
                    return Ok(gate.guarded);
                }
                Op::Data(code) => code.0(prefixed).await?,
                Op::Backfill(name) => self.migrator.backfills.get(name)?.run(&prefixed).await.map(drop)?,
                Op::ForgetBackfill(name) => quoin_backfill::forget(&prefixed, name).await?,
                _ => {
                    if let Some(command) = checker.check(unit, self.attempt_at(at)).await? {
                        repo.run_checked(&command).await?;
                    }
                }
            }
            Ok(0)
        };
        work.await.map(|skipped| at + 1 + skipped).map_err(|error| blame(error, unit))
    }

    async fn record(&self, repo: &Repo, done: usize, failure: Option<String>) -> Result<()> {
        let Job { migration, direction, units, to_undo, .. } = self.job;
        let mut entry = self.entry.clone();
        entry.progress = (done < units.len()).then(|| Progress {
            direction: *direction,
            done,
            digest: self.job.digest(done),
            to_undo: *to_undo,
            failure,
        });
        match (direction, entry.progress.is_some()) {
            (Direction::Down, false) => ledger::delete(repo, entry.version).await,
            (Direction::Down, true) => ledger::update(repo, &entry, None).await,
            (Direction::Up, unfinished) => {
                entry.applied_at = Utc::now();
                match self.has_row {
                    true => {
                        ledger::update(repo, &entry, migration.kept_source().filter(|_| !unfinished)).await
                    }
                    false => ledger::insert(repo, &[(&entry, migration.kept_source())]).await,
                }
            }
        }
    }

    /// Records that the unit at hand surely did not finish, if that is so, and says how to go on.
    async fn note_failure(&self, error: Error) -> Error {
        let error = error.at(self.job.migration.place.clone());
        if !self.announced
            || self.in_doubt
            || is_inconclusive(&error)
            || self.lease.renew(&self.repo).await.is_err()
        {
            return error;
        }
        let failure = error.message().chars().filter(|c| !c.is_control()).take(LONGEST_FAILURE).collect();
        // If this fails too, the unit stays in doubt, which is safe.
        let _ = self.record(&self.repo, self.at, Some(failure)).await;
        let command = if self.job.direction == Direction::Up { "migrate" } else { "rollback" };
        let (at, all) = (self.at + 1, self.job.units.len());
        let next = format!("fix the cause, and `quoin {command}` resumes at step {at} of {all}");
        let hint = error.hint().map_or_else(|| next.clone(), |hint| format!("{hint}; {next}"));
        error.with_hint(hint)
    }
}

fn is_inconclusive(error: &Error) -> bool {
    matches!(error.kind(), ErrorKind::Connection | ErrorKind::UnknownOutcome | ErrorKind::Timeout)
}

fn blame(error: Error, unit: &Unit) -> Error {
    error.context(unit.summary()).at(unit.place.clone())
}
