//! An open connection's state: its transaction, savepoints and cursors.

use std::time::Duration;

use rusqlite::Connection;
use rusqlite::config::DbConfig;

use super::{Cursor, Dangling, Id, Turn, watch};
use crate::error::{Outcome, aborted, ended};

pub(crate) struct Session<'db> {
    db: &'db Connection,
    busy_timeout: Duration,
    transaction: Option<Open>,
    cursors: Vec<(Id, Cursor<'db>)>,
}

/// How a transaction starts.
#[derive(Debug)]
pub(crate) struct Start {
    pub(crate) id: Id,
    pub(crate) turn: Turn,
    pub(crate) lock_timeout: Option<Duration>,
}

struct Open {
    /// The transaction, then each savepoint in it.
    levels: Vec<(Id, Turn)>,
    failed: bool,
    /// What dangled before native SQL first ran with foreign keys off. The commit allows no more.
    dangling: Option<Dangling>,
}

impl<'db> Session<'db> {
    pub(super) fn new(db: &'db Connection, busy_timeout: Duration) -> Self {
        Self { db, busy_timeout, transaction: None, cursors: Vec::new() }
    }

    pub(crate) fn db(&self) -> &'db Connection {
        self.db
    }

    pub(super) fn is_in_use(&self) -> bool {
        self.transaction.is_some() || !self.cursors.is_empty() || !self.db.is_autocommit()
    }

    /// Runs a statement for an executor in transaction or savepoint `level`, or in none.
    pub(crate) fn statement<T>(
        &mut self,
        level: Option<Id>,
        work: impl FnOnce(&mut Self) -> Outcome<T>,
    ) -> Outcome<T> {
        self.require_sound(level)?;
        let outcome = work(self);
        // A caller that has gone did not see it fail, and a stream that is dropped early has not failed at all.
        if outcome.is_err() && !watch::is_cancelled() {
            self.spoil();
        }
        outcome
    }

    /// Leaves the transaction, if there is one, fit only to be rolled back.
    pub(crate) fn spoil(&mut self) {
        self.transaction.iter_mut().for_each(|open| open.failed = true);
    }

    fn require_sound(&self, level: Option<Id>) -> Outcome<()> {
        match &self.transaction {
            _ if level.is_some_and(|id| self.depth_of(id).is_none()) => Err(ended().into()),
            Some(open) if open.failed => Err(aborted().into()),
            // SQLite rolls everything back when a write is interrupted or the disk fills.
            Some(_) if self.db.is_autocommit() => Err(ended().into()),
            _ => Ok(()),
        }
    }

    fn depth_of(&self, id: Id) -> Option<usize> {
        self.transaction.as_ref()?.levels.iter().position(|(level, _)| *level == id)
    }

    /// Starts a transaction or, inside one, a savepoint.
    pub(crate) fn begin(&mut self, start: Start) -> Outcome<()> {
        if let Some(open) = &mut self.transaction {
            control(self.db, &format!("SAVEPOINT quoin_{}", open.levels.len()))?;
            open.levels.push((start.id, start.turn));
            return Ok(());
        }
        watch::set_patience(start.lock_timeout.unwrap_or(self.busy_timeout));
        let begun = begin_writing(self.db);
        watch::set_patience(self.busy_timeout);
        begun?;
        self.transaction = Some(Open { levels: vec![(start.id, start.turn)], failed: false, dangling: None });
        Ok(())
    }

    /// Commits, or else rolls back and says why.
    pub(crate) fn commit(&mut self, id: Id) -> Outcome<()> {
        let outcome = self.require_sound(Some(id)).and_then(|()| self.release(id));
        if outcome.is_err() {
            self.roll_back(id)?;
        }
        outcome
    }

    fn release(&mut self, id: Id) -> Outcome<()> {
        let (Some(depth), Some(open)) = (self.depth_of(id), &mut self.transaction) else { return Ok(()) };
        if depth > 0 {
            control(self.db, &format!("RELEASE quoin_{depth}"))?;
            open.levels.truncate(depth);
            return Ok(());
        }
        if let Some(before) = &open.dangling {
            before.require_no_more(self.db)?;
        }
        self.cursors.clear();
        control(self.db, "COMMIT")?;
        self.end()
    }

    /// Rolls back, unless that level has ended.
    pub(crate) fn roll_back(&mut self, id: Id) -> Outcome<()> {
        let (Some(depth), Some(open)) = (self.depth_of(id), &mut self.transaction) else { return Ok(()) };
        if depth == 0 {
            self.cursors.clear();
            let undone = roll_back_all(self.db);
            return self.end().and(undone);
        }
        open.levels.truncate(depth);
        open.failed = true;
        if !self.db.is_autocommit() {
            control(self.db, &format!("ROLLBACK TO quoin_{depth}"))?;
            control(self.db, &format!("RELEASE quoin_{depth}"))?;
            open.failed = false;
        }
        Ok(())
    }

    fn end(&mut self) -> Outcome<()> {
        if self.transaction.take().is_some_and(|open| open.dangling.is_some()) {
            self.db.set_db_config(DbConfig::SQLITE_DBCONFIG_ENABLE_FKEY, true)?;
        }
        Ok(())
    }

    /// Undoes what native SQL left behind, before the connection serves someone else.
    pub(crate) fn reset(&mut self) {
        self.cursors.clear();
        self.transaction = None;
        let restored = self.db.set_db_config(DbConfig::SQLITE_DBCONFIG_ENABLE_FKEY, true);
        if let Err(error) = roll_back_all(self.db).and(restored.map_err(Into::into)) {
            tracing::warn!(?error, "cannot reset a SQLite connection");
        }
    }

    /// Runs `work` so that all of it happens or none.
    pub(crate) fn atomically<T>(&self, work: impl FnOnce(&Connection) -> Outcome<T>) -> Outcome<T> {
        if !self.db.is_autocommit() {
            return in_savepoint(self.db, || work(self.db));
        }
        begin_writing(self.db)?;
        let outcome = work(self.db).and_then(|value| control(self.db, "COMMIT").map(|()| value));
        if outcome.is_err() {
            roll_back_all(self.db)?;
        }
        outcome
    }

    /// Runs several reads on one state of the database.
    pub(crate) fn in_snapshot<T>(&self, work: impl FnOnce(&Connection) -> Outcome<T>) -> Outcome<T> {
        in_savepoint(self.db, || load_schema(self.db).and_then(|()| work(self.db)))
    }

    pub(crate) fn in_transaction(&self) -> bool {
        self.transaction.is_some()
    }

    /// Makes the commit check the foreign keys, which are about to go unenforced.
    pub(crate) fn check_foreign_keys_at_commit(&mut self) -> Outcome<()> {
        if let Some(open @ Open { dangling: None, .. }) = &mut self.transaction {
            open.dangling = Some(Dangling::everywhere(self.db)?);
        }
        Ok(())
    }

    pub(crate) fn keep_cursor(&mut self, id: Id, cursor: Cursor<'db>) {
        self.cursors.push((id, cursor));
    }

    pub(crate) fn take_cursor(&mut self, id: Id) -> Outcome<Cursor<'db>> {
        let at = self.cursors.iter().position(|(known, _)| *known == id).ok_or_else(ended)?;
        Ok(self.cursors.swap_remove(at).1)
    }
}

/// Pragmas answer from the schema as it was last loaded, and only a read notices that it has changed.
pub(crate) fn load_schema(db: &Connection) -> Outcome<()> {
    db.prepare_cached("SELECT 1 FROM sqlite_schema LIMIT 1")?.exists([])?;
    Ok(())
}

/// Runs `work`, and undoes it if it fails.
pub(crate) fn in_savepoint<T>(db: &Connection, work: impl FnOnce() -> Outcome<T>) -> Outcome<T> {
    control(db, "SAVEPOINT quoin_statement")?;
    let outcome = work();
    if !db.is_autocommit() {
        if outcome.is_err() {
            control(db, "ROLLBACK TO quoin_statement")?;
        }
        control(db, "RELEASE quoin_statement")?;
    }
    outcome
}

/// Runs `work` inside a transaction, and undoes it.
pub(crate) fn rehearse<T>(db: &Connection, work: impl FnOnce() -> Outcome<T>) -> Outcome<T> {
    in_savepoint(db, || work().and_then(|value| control(db, "ROLLBACK TO quoin_statement").map(|()| value)))
}

/// Takes the write lock at once: a transaction that reads first cannot wait for it later.
fn begin_writing(db: &Connection) -> Outcome<()> {
    control(db, if db.is_readonly("main")? { "BEGIN" } else { "BEGIN IMMEDIATE" })
}

fn roll_back_all(db: &Connection) -> Outcome<()> {
    if db.is_autocommit() { Ok(()) } else { control(db, "ROLLBACK") }
}

fn control(db: &Connection, sql: &str) -> Outcome<()> {
    watch::uninterrupted(|| db.prepare_cached(sql)?.raw_execute())?;
    Ok(())
}
