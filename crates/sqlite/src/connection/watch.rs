//! What the running job is allowed, where SQLite's callbacks on the same thread can see it.

use std::cell::{Cell, RefCell};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use chrono::{DateTime, Utc};

/// When a job must stop.
#[derive(Clone, Debug, Default)]
pub(super) struct Limits {
    pub(super) cancelled: Arc<AtomicBool>,
    pub(super) deadline: Option<Instant>,
}

thread_local! {
    static LIMITS: RefCell<Option<Limits>> = const { RefCell::new(None) };
    static SHIELDED: Cell<bool> = const { Cell::new(false) };
    static PATIENCE: Cell<Duration> = const { Cell::new(Duration::ZERO) };
    static BUSY_SINCE: Cell<Option<Instant>> = const { Cell::new(None) };
    static NOW: Cell<Option<DateTime<Utc>>> = const { Cell::new(None) };
}

pub(super) fn within<T>(limits: Limits, work: impl FnOnce() -> T) -> T {
    LIMITS.set(Some(limits));
    NOW.set(None);
    let result = work();
    LIMITS.set(None);
    result
}

/// Runs `work` to its end. SQLite can report an interrupt after a `COMMIT` or `BEGIN` has taken effect.
pub(crate) fn uninterrupted<T>(work: impl FnOnce() -> T) -> T {
    let before = SHIELDED.replace(true);
    let result = work();
    SHIELDED.set(before);
    result
}

/// Whether the job's caller has gone, or its time is up.
pub(crate) fn should_stop() -> bool {
    is_cancelled()
        || LIMITS.with_borrow(|limits| limits.as_ref()?.deadline).is_some_and(|end| Instant::now() >= end)
}

pub(super) fn is_cancelled() -> bool {
    LIMITS
        .with_borrow(|limits| limits.as_ref().is_some_and(|limits| limits.cancelled.load(Ordering::Relaxed)))
}

pub(super) fn should_interrupt() -> bool {
    !SHIELDED.get() && should_stop()
}

/// Sets how long this thread waits for another connection's lock.
pub(super) fn set_patience(patience: Duration) {
    PATIENCE.set(patience);
}

/// Pauses before another try at a lock, or gives up.
///
/// SQLite's own handler backs off to 100 ms and so starves the longest waiter. Short, uneven pauses give
/// every process the same chance.
pub(super) fn wait_for_lock(tries: i32) -> bool {
    let since = BUSY_SINCE.get().filter(|_| tries > 0).unwrap_or_else(Instant::now);
    BUSY_SINCE.set(Some(since));
    let waited = since.elapsed();
    if waited >= PATIENCE.get() || should_stop() {
        return false;
    }
    std::thread::sleep(Duration::from_micros(200 + u64::from(waited.subsec_nanos() % 1800)));
    true
}

/// The clock, read once for each job.
pub(crate) fn now() -> DateTime<Utc> {
    let now = NOW.get().unwrap_or_else(Utc::now);
    NOW.set(Some(now));
    now
}
