//! Running one workload's contenders in turns.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use futures_util::future::BoxFuture;

use crate::data::key;
use crate::{Fingerprint, Timings};

/// A call's time, and the fingerprint of its result.
type Sample = (Duration, u64);
type Chore<T> = Box<dyn Fn() -> BoxFuture<'static, Result<T>> + Send + Sync>;

/// One library's way to do a workload whose input is `I`.
pub struct Contender<I> {
    library: &'static str,
    call: Box<dyn Fn(I) -> BoxFuture<'static, Result<Sample>> + Send + Sync>,
}

impl<I: Send + 'static> Contender<I> {
    /// Only `call` is timed: not cloning `handle`, making the input, or checking and dropping the result.
    pub fn new<H, F, T>(library: &'static str, handle: &H, call: fn(H, I) -> F) -> Self
    where
        H: Clone + Send + Sync + 'static,
        F: Future<Output = Result<T>> + Send + 'static,
        T: Fingerprint,
    {
        let handle = handle.clone();
        let call = move |input| -> BoxFuture<'static, _> {
            let handle = handle.clone();
            Box::pin(async move {
                let started = Instant::now();
                let result = call(handle, input).await?;
                Ok((started.elapsed(), result.fingerprint()))
            })
        };
        Self { library, call: Box::new(call) }
    }
}

impl Contender<i64> {
    /// The same lookup from `tasks` tasks at once, `calls` times in each, timed as a whole.
    pub fn in_tasks(self, tasks: i64, calls: i64) -> Contender<()> {
        let (library, lookup) = (self.library, Arc::new(self));
        Contender::new(library, &(lookup, tasks, calls), |(lookup, tasks, calls), ()| async move {
            let mut running = tokio::task::JoinSet::new();
            for task in 0..tasks {
                let lookup = lookup.clone();
                running.spawn(async move {
                    let mut found = 0_u64;
                    for call in 0..calls {
                        found = found.wrapping_add((lookup.call)(key(task * calls + call)).await?.1);
                    }
                    Ok(found)
                });
            }
            running.join_all().await.into_iter().collect::<Result<Vec<u64>>>()
        })
    }
}

/// A workload and its contenders.
pub struct Contest<I> {
    contenders: Vec<Contender<I>>,
    calls: i64,
    input: Box<dyn Fn(i64) -> I + Send + Sync>,
    before: Option<Chore<()>>,
    stored: Option<Chore<u64>>,
}

impl<I: Send + 'static> Contest<I> {
    /// In each of its turns a contender makes `calls` calls, whose inputs come from their numbers.
    pub fn new(
        contenders: Vec<Contender<I>>,
        calls: i64,
        input: impl Fn(i64) -> I + Send + Sync + 'static,
    ) -> Self {
        Self { contenders, calls, input: Box::new(input), before: None, stored: None }
    }

    /// For writes: `before` sets the scene for each turn, and `stored` fingerprints what the turn left.
    pub fn writing<H, B, S>(self, handle: &H, before: fn(H) -> B, stored: fn(H) -> S) -> Self
    where
        H: Clone + Send + Sync + 'static,
        B: Future<Output = Result<()>> + Send + 'static,
        S: Future<Output = Result<u64>> + Send + 'static,
    {
        let (first, second) = (handle.clone(), handle.clone());
        Self {
            before: Some(Box::new(move || Box::pin(before(first.clone())))),
            stored: Some(Box::new(move || Box::pin(stored(second.clone())))),
            ..self
        }
    }

    /// Gives each contender a turn in every round, after one round to warm up. It fails if two results differ.
    pub async fn run(self, rounds: usize) -> Result<Vec<Timings>> {
        let mut timings: Vec<_> = self.contenders.iter().map(|it| Timings::new(it.library)).collect();
        let mut agreed = None;
        for round in 0..=rounds {
            for at in order(round, self.contenders.len()) {
                let library = self.contenders[at].library;
                let (times, results) = self.turn(&self.contenders[at]).await.context(library)?;
                let (first, expected) = agreed.get_or_insert_with(|| (library, results.clone()));
                ensure!(results == *expected, "{library} and {first} give different results");
                if round > 0 {
                    timings[at].add_turn(times);
                }
            }
        }
        Ok(timings)
    }

    async fn turn(&self, contender: &Contender<I>) -> Result<(Vec<Duration>, Vec<u64>)> {
        if let Some(before) = &self.before {
            before().await?;
        }
        let (mut times, mut results) = (Vec::new(), Vec::new());
        for call in 0..self.calls {
            let (time, result) = (contender.call)((self.input)(call)).await?;
            times.push(time);
            results.push(result);
        }
        if let Some(stored) = &self.stored {
            results.push(stored().await?);
        }
        Ok((times, results))
    }
}

/// Each round starts with another contender and every other one runs backwards, so that none always follows
/// the same rival.
fn order(round: usize, contenders: usize) -> Vec<usize> {
    let mut order: Vec<usize> = (0..contenders).map(|at| (at + round / 2) % contenders).collect();
    if round % 2 == 1 {
        order.reverse();
    }
    order
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_contender_with_another_result_fails_the_run() {
        let giving = |library, result: u64| Contender::new(library, &result, |it, ()| async move { Ok(it) });
        assert!(Contest::new(vec![giving("a", 1), giving("b", 1)], 1, drop).run(1).await.is_ok());
        let error = Contest::new(vec![giving("a", 1), giving("b", 2)], 1, drop).run(1).await.unwrap_err();
        assert_eq!(error.to_string(), "b and a give different results");
    }
}
