//! Creating and deleting the file.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use quoin_core::adapter::{Storage, async_trait};
use quoin_core::{Error, ErrorKind, Result};

use crate::adapter::SqliteAdapter;
use crate::config::{Config, Mode};
use crate::connection::open;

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
    open(config).map(|_| created)
}

fn delete(config: &Config) -> Result<bool> {
    refuse_read_only(config, "drop")?;
    let failed = |error| Error::io("delete", &config.path, error);
    // SQLite keeps its log beside the file that a link points to.
    let path = match fs::canonicalize(&config.path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(false),
        path => path.map_err(failed)?,
    };
    if !is_database(&path).map_err(failed)? {
        return Err(Error::config(format!(
            "{} is not a SQLite database, so it is left alone",
            path.display()
        ))
        .with_hint("check the path in the URL"));
    }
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

fn is_database(path: &Path) -> io::Result<bool> {
    let mut start = Vec::new();
    File::open(path)?.take(HEADER.len() as u64).read_to_end(&mut start)?;
    Ok(start.is_empty() || start == HEADER)
}

fn refuse_read_only(config: &Config, action: &str) -> Result<()> {
    if config.mode != Mode::ReadOnly {
        return Ok(());
    }
    Err(Error::config(format!("cannot {action} {} in `mode=ro`", config.target()))
        .with_hint("leave the mode out"))
}
