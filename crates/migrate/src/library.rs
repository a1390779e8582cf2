//! Schemas that a crate ships in numbered versions.

use std::collections::BTreeMap;

use quoin_core::ddl::Table;
use quoin_core::files::TextFile;
use quoin_core::{Error, Name, Place, Result, TableName};
use quoin_repo::Repo;

use crate::ledger::Direction;
use crate::{EmbeddedDir, fault};

/// A library's own tables, functions and triggers, which its host installs and upgrades from a migration.
///
/// Each version is a folder such as `v01`, with `v01_up.sql` and `v01_down.sql`. In them `$SCHEMA$` stands for the
/// quoted prefix, and a `--SPLIT--` line ends a statement.
#[derive(Clone, Debug)]
#[must_use]
pub struct Library {
    marker: Marker,
    folders: Vec<(Name, EmbeddedDir)>,
}

/// The table or view whose comment holds a library's installed version.
#[derive(Clone, Debug)]
pub(crate) struct Marker {
    pub(crate) library: Name,
    pub(crate) table: Name,
}

/// A move to one of a [`Library`]'s versions, for [`Steps::library`](crate::dsl::Steps::library).
#[derive(Clone, Debug)]
#[must_use]
pub struct LibraryChange {
    library: Library,
    direction: Direction,
    to: Option<u32>,
}

/// Stands before the units of one version.
#[derive(Clone, Debug)]
pub(crate) struct Gate {
    pub(crate) marker: Marker,
    version: u32,
    direction: Direction,
    latest: u32,
    /// How many units follow it.
    pub(crate) guarded: usize,
}

pub(crate) struct VersionScript {
    pub(crate) gate: Gate,
    pub(crate) file: TextFile,
}

impl Library {
    /// A library that keeps its installed version on `tracked_on`, a table, view or materialized view that its
    /// first version creates, as the comment `NAME version=N`.
    pub fn new(name: impl Into<Name>, tracked_on: impl Into<Name>) -> Self {
        Self { marker: Marker { library: name.into(), table: tracked_on.into() }, folders: Vec::new() }
    }

    /// Adds the versions for one backend, from [`embed!`](crate::embed).
    pub fn versions(mut self, backend: impl Into<Name>, folder: EmbeddedDir) -> Self {
        self.folders.push((backend.into(), folder));
        self
    }

    /// Installs the versions that are missing, up to the latest.
    pub fn up(&self) -> LibraryChange {
        LibraryChange { library: self.clone(), direction: Direction::Up, to: None }
    }

    /// Removes every installed version.
    pub fn down(&self) -> LibraryChange {
        LibraryChange { direction: Direction::Down, ..self.up() }
    }

    /// The version installed under the repo's prefix, or 0.
    pub async fn installed_version(&self, repo: &Repo) -> Result<u32> {
        self.marker.version_on(repo.describe(&self.marker.table).await?.as_deref())
    }
}

impl LibraryChange {
    /// Stops with this version installed.
    pub fn to(self, version: u32) -> Self {
        Self { to: Some(version), ..self }
    }

    pub(crate) fn outline(&self) -> String {
        let way = if self.direction == Direction::Up { "up" } else { "down" };
        format!("library {} {way} {}", self.library.marker.library, self.to.map_or(-1, i64::from))
    }

    /// The scripts that could be needed, in the order that they would run.
    pub(crate) fn scripts(&self, backend: &str) -> Result<Vec<VersionScript>> {
        let Library { marker, folders } = &self.library;
        let (_, folder) = folders.iter().find(|(name, _)| name == backend).ok_or_else(|| {
            let feature = format_args!("the schema of {}", marker.library);
            Error::unsupported(backend, feature, "name the library's backends in the step's `only`")
        })?;
        let mut files = version_files(folder)?;
        let latest = files.keys().map(|(version, _)| *version).max().unwrap_or(0);
        let up = self.direction == Direction::Up;
        let to = self.to.unwrap_or(if up { latest } else { 0 });
        if to > latest || latest == 0 {
            return Err(fault(format!("{} has no version {}", marker.library, to.max(1)))
                .with_hint(format!("its latest is {latest}")));
        }
        let (mut rising, mut falling) = (1..=to, (to..latest).rev().map(|below| below + 1));
        let versions: &mut dyn Iterator<Item = u32> = if up { &mut rising } else { &mut falling };
        let script = |version| {
            let file = files.remove(&(version, up)).ok_or_else(|| {
                let way = if up { "up" } else { "down" };
                fault(format!("{} lacks v{version:02}/v{version:02}_{way}.sql", marker.library))
            })?;
            let gate =
                Gate { marker: marker.clone(), version, direction: self.direction, latest, guarded: 0 };
            Ok(VersionScript { gate, file })
        };
        versions.map(script).collect()
    }
}

/// The files by version, and by whether they go up.
fn version_files(folder: &EmbeddedDir) -> Result<BTreeMap<(u32, bool), TextFile>> {
    let mut files = BTreeMap::new();
    for file in folder.nested_files() {
        let path = folder.path().join(file.path());
        let name = path.file_name().and_then(|name| name.to_str()).filter(|name| !name.starts_with('.'));
        let Some(stem) = name.and_then(|name| name.strip_suffix(".sql")) else { continue };
        let key = stem.strip_prefix('v').and_then(|stem| stem.split_once('_')).and_then(|(digits, way)| {
            let version = digits.parse::<u32>().ok().filter(|version| *version > 0)?;
            matches!(way, "up" | "down").then_some((version, way == "up"))
        });
        let Some(key) = key.filter(|key| !files.contains_key(key)) else {
            let error = fault("expected one vNN_up.sql and one vNN_down.sql for each version, from v01");
            return Err(error.at(Place::new(path)));
        };
        files.insert(key, TextFile::decode(path, file.contents())?);
    }
    Ok(files)
}

impl Marker {
    pub(crate) fn name(&self, prefix: Option<&Name>) -> TableName {
        TableName::new(&self.table).or_prefix(prefix)
    }

    pub(crate) fn comment(&self, version: u32) -> Option<String> {
        (version > 0).then(|| format!("{} version={version}", self.library))
    }

    pub(crate) fn version_on(&self, table: Option<&Table>) -> Result<u32> {
        let Some(comment) = table.and_then(|table| table.comment.as_deref()) else { return Ok(0) };
        let version =
            comment.strip_prefix(self.library.as_str()).and_then(|rest| rest.strip_prefix(" version="));
        version.and_then(|digits| digits.trim().parse().ok()).ok_or_else(|| {
            fault(format!("the comment on `{}` should hold the version of {}", self.table, self.library))
                .with_hint(format!(
                    "set it to `{} version=N`, with the version that is installed",
                    self.library
                ))
        })
    }
}

impl Gate {
    /// The version that is installed once its units have run.
    pub(crate) fn outcome(&self) -> u32 {
        self.version - u32::from(self.direction == Direction::Down)
    }

    pub(crate) fn is_open(&self, installed: u32) -> Result<bool> {
        match self.direction {
            Direction::Up => Ok(installed < self.version),
            Direction::Down if installed <= self.latest => Ok(installed >= self.version),
            Direction::Down => {
                let library = &self.marker.library;
                Err(fault(format!(
                    "version {installed} of {library} is installed, but this program knows {}",
                    self.latest
                ))
                .with_hint(format!("upgrade {library}")))
            }
        }
    }
}
