//! Gathering migrations from folders, from the binary and from code.

mod embedded;
mod file_name;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub use embedded::EmbeddedDir;
pub(crate) use file_name::{FileName, Role};
use quoin_core::files::TextFile;
use quoin_core::{Error, Place, Result};

use crate::fault;
use crate::migration::{Body, Migration};

/// A project's migrations, in order of version. Two with one version are an error.
///
/// ```
/// use quoin_migrate::{Migration, Migrations};
///
/// let rename = Migration::change(20260131120000, "rename_people", |m| {
///     m.rename_table("people", "users");
/// });
/// let migrations = Migrations::new().with(rename.clone())?;
/// assert_eq!(migrations.get(20260131120000).map(Migration::name), Some("rename_people"));
/// assert!(migrations.with(rename).is_err());
/// # Ok::<(), quoin_core::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Migrations(BTreeMap<u64, Arc<Migration>>);

impl Migrations {
    /// No migrations.
    pub fn new() -> Self {
        Self::default()
    }

    /// The TOML and SQL files in a folder.
    pub fn from_dir(folder: impl AsRef<Path>) -> Result<Self> {
        Self::new().with_dir(folder)
    }

    /// Adds the TOML and SQL files in a folder.
    pub fn with_dir(self, folder: impl AsRef<Path>) -> Result<Self> {
        let files = list(folder.as_ref())?.into_iter().map(|path| (path, ()));
        self.with_files(files, |path, ()| TextFile::read(path))
    }

    /// Adds the files that [`embed!`](crate::embed) compiled in.
    pub fn with_embedded(self, folder: EmbeddedDir) -> Result<Self> {
        let files = folder.files().map(|file| (folder.path().join(file.path()), file.contents()));
        self.with_files(files, |path, bytes| TextFile::decode(path, bytes))
    }

    /// Adds a migration written in Rust.
    pub fn with(mut self, migration: Migration) -> Result<Self> {
        if i64::try_from(migration.version).is_err() {
            return Err(fault("the version is too large").at(migration.place));
        }
        match (self.get(migration.version), &migration.body) {
            (None, _) | (Some(Migration { body: Body::Unregistered, .. }), Body::Rust(_)) => {
                self.0.insert(migration.version, Arc::new(migration));
            }
            (Some(Migration { body: Body::Rust(_), .. }), Body::Unregistered) => {}
            (Some(other), _) => return Err(duplicate(migration.version, &other.place, migration.place)),
        }
        Ok(self)
    }

    /// The migrations, oldest first.
    pub fn iter(&self) -> impl DoubleEndedIterator<Item = &Migration> {
        self.0.values().map(Arc::as_ref)
    }

    /// The migration of this version.
    pub fn get(&self, version: u64) -> Option<&Migration> {
        self.0.get(&version).map(Arc::as_ref)
    }

    fn with_files<T>(
        mut self,
        files: impl Iterator<Item = (PathBuf, T)>,
        read: impl Fn(&Path, T) -> Result<TextFile>,
    ) -> Result<Self> {
        let (mut migrations, mut downs) = (Vec::new(), BTreeMap::new());
        for (path, contents) in files {
            let Some(FileName { version, name, role }) = FileName::parse(&path)? else { continue };
            let body = match role {
                Role::Rust => Body::Unregistered,
                Role::Toml => Body::Toml(read(&path, contents)?),
                Role::Up | Role::Sql => Body::Sql { up: read(&path, contents)?, down: None },
                Role::Down => match downs.insert(version, (name, read(&path, contents)?)) {
                    Some((_, other)) => {
                        return Err(duplicate(version, &Place::new(other.path()), Place::new(path)));
                    }
                    None => continue,
                },
            };
            migrations.push(Migration { version, name, place: Place::new(path), body });
        }
        for mut migration in migrations {
            if let Body::Sql { down, .. } = &mut migration.body
                && downs.get(&migration.version).is_some_and(|(name, _)| *name == migration.name)
            {
                *down = downs.remove(&migration.version).map(|(_, file)| file);
            }
            self = self.with(migration)?;
        }
        match downs.into_values().next() {
            Some((_, orphan)) => {
                Err(fault("expected an `.up.sql` file of the same version and name beside this one")
                    .at(Place::new(orphan.path())))
            }
            None => Ok(self),
        }
    }
}

/// The paths in a folder, by name.
pub(crate) fn list(folder: &Path) -> Result<Vec<PathBuf>> {
    let paths =
        std::fs::read_dir(folder).and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut paths: Vec<PathBuf> =
        paths.map_err(|error| Error::io("read the migrations in", folder, error))?;
    paths.sort_unstable_by(|a, b| a.as_os_str().cmp(b.as_os_str()));
    Ok(paths)
}

fn duplicate(version: u64, first: &Place, second: Place) -> Error {
    fault(format!("duplicate version {version}, which {first} has too"))
        .with_hint("give the one that has not been applied a new version")
        .at(second)
}
