//! One repo of a config.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use quoin_core::adapter::{Driver, Secret, Setting, Settings};
use quoin_core::{Error, Result, did_you_mean};
use quoin_repo::Repo;
use serde_json::Value as Json;

use super::file::{Entry, Section};
use super::variables::Variables;
use super::{Config, missing_file};
use crate::Registry;

const FOLDER_KEYS: [&str; 3] = ["migrations", "seeds", "backfills"];

/// The keys that say which database is meant and who logs in. They would override parts of a URL, so an
/// environment that names a database of its own does not inherit them.
const ADDRESS_KEYS: &[&str] = &[
    "adapter", "url", "hostname", "host", "port", "user", "username", "password", "database", "dbname",
    "project", "dataset", "endpoint", "auth",
];

/// One repo of a [`Config`], in one environment: its folders, and how to reach its database.
///
/// The variables in its connection settings are read only when it opens, so the folders are known even where
/// the database is not.
#[derive(Clone, Debug)]
#[must_use]
pub struct RepoConfig {
    name: String,
    root: PathBuf,
    migrations: PathBuf,
    seeds: PathBuf,
    backfills: PathBuf,
    base: Section,
    overlay: Section,
    given: Option<(Secret, PathBuf)>,
    variables: Variables,
    registry: Registry,
}

impl RepoConfig {
    pub(super) fn new(config: &Config, name: &str, mut base: Section, mut overlay: Section) -> Result<Self> {
        let [migrations, seeds, backfills] = FOLDER_KEYS.map(|key| {
            let entry = overlay.entries.remove(key).or(base.entries.remove(key));
            let path = entry.map(|entry| folder(key, &entry, &config.variables)).transpose()?;
            Ok::<_, Error>(config.root.join(path.as_deref().unwrap_or(key)))
        });
        Ok(Self {
            name: name.to_owned(),
            root: config.root.clone(),
            migrations: migrations?,
            seeds: seeds?,
            backfills: backfills?,
            base,
            overlay,
            given: None,
            variables: config.variables.clone(),
            registry: config.registry.clone(),
        })
    }

    /// Uses the database at `url` in place of all the file's connection settings, keeping the folders. A
    /// relative path in the URL starts from `directory`.
    pub fn with_url(self, url: impl Into<String>, directory: impl Into<PathBuf>) -> Self {
        Self { given: Some((Secret::new(url), directory.into())), ..self }
    }

    /// The repo's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The folder of its migrations.
    pub fn migrations(&self) -> &Path {
        &self.migrations
    }

    /// The folder of its seed files.
    pub fn seeds(&self) -> &Path {
        &self.seeds
    }

    /// The folder of its backfills.
    pub fn backfills(&self) -> &Path {
        &self.backfills
    }

    /// Its kind of backend.
    pub fn driver(&self) -> Result<&'static dyn Driver> {
        self.settings().map(|(driver, _)| driver)
    }

    /// Checks the settings and makes a repo that connects when it is first used.
    pub fn open(&self) -> Result<Repo> {
        let (driver, settings) = self.settings()?;
        // The folders' keys are among those to suggest.
        settings.refuse_unknown(&[driver.keys(), &FOLDER_KEYS, &["adapter"]].concat())?;
        self.registry.open(settings).map_err(|error| self.locate(error))
    }

    /// Makes the repo, and reaches its database before returning.
    pub async fn connect(&self) -> Result<Repo> {
        let repo = self.open()?;
        repo.ping().await?;
        Ok(repo)
    }

    pub(crate) fn settings(&self) -> Result<(&'static dyn Driver, Settings)> {
        if let Some((url, directory)) = &self.given {
            let settings = Settings::from_url(url.expose()).relative_to(directory);
            return Ok((self.registry.choose(&settings)?, settings));
        }
        if self.base.place.is_none() {
            return Err(missing_file(&self.root));
        }
        let mut settings = Settings::new().relative_to(&self.root);
        for (key, entry) in &self.overlay.entries {
            settings.set(key, setting(entry, &self.variables)?);
        }
        let moved = self.overlay_moves();
        let chosen = |settings: &Settings| self.registry.choose(settings).map_err(|error| self.locate(error));
        let mut inherited: Vec<_> = self.base.entries.iter().collect();
        if moved {
            // Another backend's keys stay behind, but a key that no backend reads goes on to be refused.
            let driver = chosen(&settings)?;
            let is_foreign = |key: &str| {
                !driver.keys().contains(&key)
                    && self.registry.drivers().any(|other| other.keys().contains(&key))
            };
            inherited.retain(|(key, _)| !ADDRESS_KEYS.contains(&key.as_str()) && !is_foreign(key));
            settings.absorb_url_parameters(|parameter| inherited.iter().any(|(key, _)| *key == parameter))?;
        }
        for (key, entry) in inherited {
            if settings.get(key).is_none() {
                settings.set(key, setting(entry, &self.variables)?);
            }
        }
        Ok((chosen(&settings)?, settings))
    }

    /// Whether the environment names a database of its own, rather than adjusting the repo's.
    fn overlay_moves(&self) -> bool {
        let [backend, base_backend] = [&self.overlay, &self.base].map(|section| {
            backend_of(section, &self.variables, &self.registry).map(|driver| driver.map(Driver::name).ok())
        });
        self.overlay.entries.contains_key("url") || backend.is_some() && backend != base_backend
    }

    fn locate(&self, error: Error) -> Error {
        if self.given.is_some() { error } else { self.base.locate(self.overlay.locate(error)) }
    }
}

/// Refuses a key that no backend reads, unless its table may be meant for one that this build lacks.
pub(super) fn refuse_unknown_keys(config: &Config, base: &Section, overlay: &Section) -> Result<()> {
    let backend = |section| backend_of(section, &config.variables, &config.registry);
    if let Some(Err(_)) = backend(overlay).or_else(|| backend(base)) {
        return Ok(());
    }
    let mut valid: BTreeSet<&str> = config.registry.drivers().flat_map(Driver::keys).copied().collect();
    valid.extend(["url", "adapter"].iter().chain(&FOLDER_KEYS));
    let written = if overlay.place.is_some() { overlay } else { base };
    match written.entries.iter().find(|(key, _)| !valid.contains(key.as_str())) {
        Some((key, entry)) => Err(Error::config(format!("unknown key `{key}`"))
            .with_hint(did_you_mean(key, valid))
            .at(entry.place.clone())),
        None => Ok(()),
    }
}

/// The backend that a table's own keys choose, if they choose one.
fn backend_of(
    section: &Section,
    variables: &Variables,
    registry: &Registry,
) -> Option<Result<&'static dyn Driver>> {
    let (key, entry) =
        ["adapter", "url"].into_iter().find_map(|key| Some((key, section.entries.get(key)?)))?;
    Some(setting(entry, variables).and_then(|setting| {
        let mut settings = Settings::new();
        settings.set(key, setting);
        registry.choose(&settings)
    }))
}

fn setting(entry: &Entry, variables: &Variables) -> Result<Setting> {
    let text = match expand(entry, variables)? {
        Json::String(text) => text,
        other => other.to_string(),
    };
    Ok(Setting::new(text, Some(entry.place.clone())))
}

fn folder(key: &str, entry: &Entry, variables: &Variables) -> Result<String> {
    match expand(entry, variables)? {
        Json::String(path) if !path.is_empty() => Ok(path),
        _ => {
            Err(Error::config(format!("`{key}` must be a folder's path, in quotes")).at(entry.place.clone()))
        }
    }
}

fn expand(entry: &Entry, variables: &Variables) -> Result<Json> {
    fn fill(json: &mut Json, variables: &Variables) -> Result<()> {
        match json {
            Json::String(text) => variables.expand(text).map(|expanded| *text = expanded),
            Json::Array(items) => items.iter_mut().try_for_each(|item| fill(item, variables)),
            Json::Object(fields) => fields.values_mut().try_for_each(|field| fill(field, variables)),
            _ => Ok(()),
        }
    }
    let parsed =
        serde_json::from_str(entry.json.expose()).map_err(|_| Error::config("the value nests too deep"));
    parsed
        .and_then(|mut json| fill(&mut json, variables).map(|()| json))
        .map_err(|error| error.at(entry.place.clone()))
}
