//! A project's backfills, by name.

use std::path::PathBuf;

use quoin_core::{Error, ErrorKind, Result, did_you_mean};

use crate::Backfill;

/// Backfills written in Rust, and those in folders of TOML files. A file is read only when it is asked for.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Backfills {
    compiled: Vec<Backfill>,
    directories: Vec<PathBuf>,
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
    pub fn with_dir(mut self, directory: impl Into<PathBuf>) -> Self {
        self.directories.push(directory.into());
        self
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
        let mut files = Vec::new();
        for directory in self.directories.iter().filter(|directory| directory.exists()) {
            let unlisted = |error| Error::io("list", directory, error);
            for entry in std::fs::read_dir(directory).map_err(unlisted)? {
                files.extend(named(entry.map_err(unlisted)?.path()));
            }
        }
        Ok(files)
    }
}

fn named(path: PathBuf) -> Option<(String, PathBuf)> {
    let name = path.file_stem()?.to_str()?.to_owned();
    (path.extension()?.eq_ignore_ascii_case("toml") && !name.starts_with('.')).then_some((name, path))
}
