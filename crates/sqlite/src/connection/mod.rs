//! Connections. Each lives on a thread of its own, so SQLite never blocks the async runtime.
//!
//! A thread runs its jobs in the order sent. That makes dropping a future safe: whatever cleans up after it
//! is queued before the connection goes back to the pool, and so runs before anyone else's statement.

mod cursor;
mod foreign_keys;
mod open;
mod pool;
mod session;
pub(crate) mod watch;
mod worker;

use std::sync::atomic::{AtomicU64, Ordering};

pub(crate) use cursor::Cursor;
pub(crate) use foreign_keys::{Dangling, with_checks_put_off, with_foreign_keys_named, without_foreign_keys};
pub(crate) use open::open;
pub(crate) use pool::{Lease, Pool, Turn, Writers};
pub(crate) use session::{Session, Start, in_savepoint, load_schema, rehearse};
pub(crate) use worker::{Pending, Worker};

/// Names a transaction, a savepoint or a cursor. It is made before its job is sent, so that cleanup can be
/// queued whether or not the job ever runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Id(u64);

impl Id {
    pub(crate) fn fresh() -> Self {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        Self(NEXT.fetch_add(1, Ordering::Relaxed))
    }
}
