//! Creating, clearing and deleting the file.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use quoin_core::adapter::{Storage, async_trait};
use quoin_core::{Capability, Error, ErrorKind, Name, Result};
use rusqlite::Connection;
use rusqlite::config::DbConfig;

use crate::adapter::SqliteAdapter;
use crate::config::{Config, Mode};
use crate::connection::open;
use crate::driver::NAME;
use crate::error::Failure;

const HEADER: &[u8] = b"SQLite format 3\0";
const COMPANIONS: [&str; 3] = ["-wal", "-shm", "-journal"];

#[async_trait]
impl Storage for SqliteAdapter {
    async fn exists(&self) -> Result<bool> {
        self.on_file(|config| {
            let exists =
                config.path.try_exists().map_err(|error| Error::io("look for", &config.path, error))?;
            Ok(exists || config.mode == Mode::Memory)
        })
        .await
    }

    async fn create_database(&self) -> Result<bool> {
        self.on_file(create).await
    }

    async fn drop_database(&self) -> Result<bool> {
        self.pool.disconnect_all().await;
        self.on_file(delete).await
    }

    /// In place, which keeps the file's owner, its permissions and any link to it.
    async fn reset_database(&self) -> Result<bool> {
        self.pool.disconnect_all().await;
        self.on_file(clear).await
    }

    fn under(&self, _: &Name) -> Result<Box<dyn Storage + '_>> {
        Err(Error::lacks(NAME, Capability::Prefixes))
    }
}

impl SqliteAdapter {
    async fn on_file(&self, work: fn(&Config) -> Result<bool>) -> Result<bool> {
        let config = self.pool.config.clone();
        let done = tokio::task::spawn_blocking(move || work(&config)).await;
        done.map_err(|error| {
            Error::new(ErrorKind::Io, "the work on the file was cut short").with_source(error)
        })?
    }
}

fn create(config: &Config) -> Result<bool> {
    refuse_read_only(config, "create")?;
    if let Some(folder) = config.path.parent() {
        fs::create_dir_all(folder).map_err(|error| Error::io("create", folder, error))?;
    }
    // SQLite takes an empty file for an empty database, and discards any log that an earlier one left beside it.
    let created = match File::create_new(&config.path).map(drop) {
        Ok(()) => true,
        Err(error) if error.kind() == io::ErrorKind::AlreadyExists => false,
        Err(error) => return Err(Error::io("create", &config.path, error)),
    };
    let is_empty = config.path.metadata().is_ok_and(|file| file.len() == 0);
    open(&if is_empty { config.for_new_file() } else { config.clone() }).map(|_| created)
}

fn delete(config: &Config) -> Result<bool> {
    refuse_read_only(config, "drop")?;
    let failed = |error| Error::io("delete", &config.path, error);
    // SQLite keeps its log beside the file that a link points to.
    let path = match fs::canonicalize(&config.path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(false),
        path => path.map_err(failed)?,
    };
    require_database(&path)?;
    let companions = COMPANIONS.iter().map(|suffix| {
        let mut name = path.clone().into_os_string();
        name.push(suffix);
        PathBuf::from(name)
    });
    for file in [path.clone(), config.path.clone()].into_iter().chain(companions) {
        match fs::remove_file(&file) {
            Err(error) if error.kind() != io::ErrorKind::NotFound => {
                return Err(Error::io("delete", &file, error));
            }
            _ => {}
        }
    }
    Ok(true)
}

fn clear(config: &Config) -> Result<bool> {
    refuse_read_only(config, "reset")?;
    if !config.path.exists() {
        return create(config).map(|created| !created);
    }
    require_database(&config.path)?;
    // A bare connection, since the file may be too damaged to be set up.
    let cleared = Connection::open(&config.path).and_then(|db| {
        db.busy_timeout(config.busy_timeout)?;
        // Reading first is what keeps a file in WAL mode.
        let _ = db.prepare("SELECT 1 FROM sqlite_schema");
        db.set_db_config(DbConfig::SQLITE_DBCONFIG_RESET_DATABASE, true)?;
        db.execute_batch("VACUUM")
    });
    cleared.map_err(|error| {
        Failure::from(error).into_error(None).context(format_args!("cannot reset {}", config.target()))
    })?;
    open(config).map(|_| true)
}

fn require_database(path: &Path) -> Result<()> {
    let mut start = Vec::new();
    let read = File::open(path).and_then(|file| file.take(HEADER.len() as u64).read_to_end(&mut start));
    read.map_err(|error| Error::io("read", path, error))?;
    if start.is_empty() || start == HEADER {
        return Ok(());
    }
    Err(Error::config(format!("{} is not a SQLite database, so it is left alone", path.display()))
        .with_hint("check the path in the URL"))
}

fn refuse_read_only(config: &Config, action: &str) -> Result<()> {
    if config.mode != Mode::ReadOnly {
        return Ok(());
    }
    Err(Error::config(format!("cannot {action} {} in `mode=ro`", config.target()))
        .with_hint("leave the mode out"))
}
