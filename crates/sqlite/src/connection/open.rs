//! Opening and setting up one connection.

use std::path::Path;

use quoin_core::{Error, ErrorKind, Result};
use rusqlite::config::DbConfig;
use rusqlite::{Connection, ErrorCode, OpenFlags};

use super::watch;
use crate::config::{Config, Mode};
use crate::error::Failure;
use crate::functions;

const CACHED_STATEMENTS: usize = 256;
const STEPS_BETWEEN_LOOKS: i32 = 2000;

pub(crate) fn open(config: &Config) -> Result<Connection> {
    connect(config).map_err(|error| {
        let target = config.target();
        if matches!(config.mode, Mode::ReadOnly | Mode::ReadWrite)
            && matches!(config.path.try_exists(), Ok(false))
        {
            return Error::new(ErrorKind::Undefined, format!("the database {target} does not exist"))
                .with_hint("run `quoin create`, or add `?mode=rwc` to the URL")
                .with_source(error);
        }
        Failure::from(error).into_error(None).context(format_args!("cannot open {target}"))
    })
}

fn connect(config: &Config) -> rusqlite::Result<Connection> {
    let access = match config.mode {
        Mode::ReadOnly => OpenFlags::SQLITE_OPEN_READ_ONLY,
        Mode::ReadWrite => OpenFlags::SQLITE_OPEN_READ_WRITE,
        Mode::Create | Mode::Memory => OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_CREATE,
    };
    let is_new = matches!(config.mode, Mode::Create | Mode::Memory)
        && config.path.metadata().ok().is_none_or(|file| file.len() == 0);
    let journal_mode = if is_new { config.for_new_file().journal_mode } else { config.journal_mode };
    let mut db = Connection::open_with_flags(&config.path, access | OpenFlags::SQLITE_OPEN_NO_MUTEX)?;
    watch::set_patience(config.busy_timeout);
    db.busy_handler(Some(watch::wait_for_lock))?;
    db.progress_handler(STEPS_BETWEEN_LOOKS, Some(watch::should_interrupt))?;
    db.set_prepared_statement_cache_capacity(CACHED_STATEMENTS);
    db.set_db_config(DbConfig::SQLITE_DBCONFIG_ENABLE_FKEY, true)?;
    // Otherwise a quoted name that matches no column is silently read as a string.
    db.set_db_config(DbConfig::SQLITE_DBCONFIG_DQS_DML, false)?;
    db.set_db_config(DbConfig::SQLITE_DBCONFIG_DQS_DDL, false)?;
    functions::register(&db)?;
    db.pragma_update(None, "synchronous", config.synchronous)?;
    if let Some(mode) = journal_mode.filter(|_| config.mode != Mode::ReadOnly) {
        set_journal_mode(&db, mode)?;
    }
    Ok(db)
}

/// Changing the mode upgrades a read lock, for which SQLite does not call the busy handler.
fn set_journal_mode(db: &Connection, mode: &str) -> rusqlite::Result<()> {
    let mut tries = 0;
    loop {
        match db.pragma_update(None, "journal_mode", mode) {
            Err(error)
                if error.sqlite_error_code() == Some(ErrorCode::DatabaseBusy)
                    && watch::wait_for_lock(tries) =>
            {
                tries = 1;
            }
            Err(error) if error.sqlite_error_code() == Some(ErrorCode::ReadOnly) => return Ok(()),
            outcome => return outcome,
        }
    }
}

/// Which file a path names. A connection whose file was deleted or replaced would write where nobody reads.
#[cfg(unix)]
pub(super) fn identity(path: &Path) -> Option<(u64, u64)> {
    use std::os::unix::fs::MetadataExt;
    std::fs::metadata(path).ok().map(|file| (file.dev(), file.ino()))
}

/// Elsewhere an open file cannot be deleted.
#[cfg(not(unix))]
pub(super) fn identity(_: &Path) -> Option<(u64, u64)> {
    None
}
