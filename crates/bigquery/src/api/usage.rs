//! Counting what a repo has cost.

use std::sync::atomic::{AtomicU64, Ordering};

/// What a repo has used since it was opened. Subtract two readings to measure the work between them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Usage {
    /// The jobs that have ended, failed ones included.
    pub jobs: u64,
    /// The bytes that they were billed for.
    pub bytes_billed: u64,
    /// How often a request or a job was repeated because of a rate limit.
    pub rate_limit_retries: u64,
}

#[derive(Debug, Default)]
pub(crate) struct Counters {
    jobs: AtomicU64,
    bytes_billed: AtomicU64,
    rate_limit_retries: AtomicU64,
}

impl Counters {
    pub(super) fn job_ended(&self, bytes_billed: u64) {
        self.jobs.fetch_add(1, Ordering::Relaxed);
        self.bytes_billed.fetch_add(bytes_billed, Ordering::Relaxed);
    }

    pub(super) fn rate_limited(&self) {
        self.rate_limit_retries.fetch_add(1, Ordering::Relaxed);
    }

    pub(crate) fn read(&self) -> Usage {
        Usage {
            jobs: self.jobs.load(Ordering::Relaxed),
            bytes_billed: self.bytes_billed.load(Ordering::Relaxed),
            rate_limit_retries: self.rate_limit_retries.load(Ordering::Relaxed),
        }
    }
}
