//! A project's backfills, by name.

use std::path::PathBuf;

use quoin_core::{Error, ErrorKind, Result, did_you_mean};

use crate::Backfill;

/// Backfills written in Rust, and those in a folder of TOML files. A file is read only when it is asked for.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Backfills {
    compiled: Vec<Backfill>,
    directory: Option<PathBuf>,
}

impl Backfills {
    /// None yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a backfill.
    pub fn with(mut self, backfill: Backfill) -> Self {
        self.compiled.push(backfill);
        self
    }

    /// Also looks for `NAME.toml` in `directory`, which need not exist.
    pub fn with_dir(self, directory: impl Into<PathBuf>) -> Self {
        Self { directory: Some(directory.into()), ..self }
    }

    /// Every name, sorted.
    pub fn names(&self) -> Result<Vec<String>> {
        let mut names: Vec<String> = self.compiled.iter().map(|backfill| backfill.name.clone()).collect();
        names.extend(self.files()?.into_iter().map(|(name, _)| name));
        names.sort();
        Ok(names)
    }

    /// The backfill called `name`.
    pub fn get(&self, name: &str) -> Result<Backfill> {
        let compiled = self.compiled.iter().filter(|backfill| backfill.name == name).cloned().map(Ok);
        let files = self
            .files()?
            .into_iter()
            .filter(|(known, _)| known == name)
            .map(|(_, path)| Backfill::from_file(path));
        let mut found = compiled.chain(files);
        match (found.next(), found.next()) {
            (Some(backfill), None) => backfill,
            (Some(_), Some(_)) => {
                Err(Error::config(format!("two backfills are called `{name}`")).with_hint("rename one"))
            }
            (None, _) => Err(Error::new(ErrorKind::NotFound, format!("there is no backfill `{name}`"))
                .with_hint(did_you_mean(name, self.names()?))),
        }
    }

    fn files(&self) -> Result<Vec<(String, PathBuf)>> {
        let Some(directory) = self.directory.as_ref().filter(|directory| directory.exists()) else {
            return Ok(Vec::new());
        };
        let paths = std::fs::read_dir(directory)
            .and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect::<std::io::Result<Vec<_>>>());
        let named = |path: PathBuf| {
            let name = path.file_stem()?.to_str()?.to_owned();
            (path.extension()?.eq_ignore_ascii_case("toml") && !name.starts_with('.')).then_some((name, path))
        };
        Ok(paths
            .map_err(|error| Error::io("list", directory, error))?
            .into_iter()
            .filter_map(named)
            .collect())
    }
}
