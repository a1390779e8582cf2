//! Row locks.

use super::Query;

/// A lock on the rows that a query reads, held until its transaction ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[must_use]
pub struct Lock {
    /// Whom it keeps out.
    pub strength: LockStrength,
    /// What to do about a row that is locked already.
    pub wait: LockWait,
}

/// Whom a [`Lock`] keeps out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum LockStrength {
    /// Writers and all other locks.
    Update,
    /// Writers.
    Share,
}

/// What a [`Lock`] does about a row that is locked already.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LockWait {
    /// Waits for it.
    Wait,
    /// Leaves it out.
    SkipLocked,
    /// Fails with `Conflict`.
    NoWait,
}

impl Lock {
    /// `for update`.
    pub fn update() -> Self {
        Self { strength: LockStrength::Update, wait: LockWait::Wait }
    }

    /// `for share`.
    pub fn share() -> Self {
        Self { strength: LockStrength::Share, wait: LockWait::Wait }
    }

    /// Leaves out rows that are locked already.
    pub fn skip_locked(self) -> Self {
        Self { wait: LockWait::SkipLocked, ..self }
    }

    /// Fails on a row that is locked already.
    pub fn nowait(self) -> Self {
        Self { wait: LockWait::NoWait, ..self }
    }
}

impl Query {
    /// Locks the rows that it reads.
    pub fn lock(mut self, lock: Lock) -> Self {
        self.lock = Some(lock);
        self
    }
}
