//! A project's `quoin.toml`.

mod dotenv;
mod file;
mod protection;
mod repo;
mod variables;

use std::path::{Path, PathBuf};

use quoin_core::adapter::Secret;
use quoin_core::files::TextFile;
use quoin_core::{Error, Place, Result, did_you_mean};
use quoin_repo::Repo;

use self::file::{ConfigFile, Section};
use self::protection::Environment;
pub use self::repo::RepoConfig;
use self::variables::Variables;
use crate::Registry;

const DEFAULT_REPO: &str = "main";
const ENV_VARIABLE: &str = "QUOIN_ENV";

/// A project's repos, as its `quoin.toml` and `.env` describe them.
///
/// ```no_run
/// # async fn example() -> quoin::Result<()> {
/// let repo = quoin::Config::load()?.connect("main").await?;
/// let for_tests = quoin::Config::load()?.with_env("test").connect("main").await?;
/// # Ok(()) }
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Config {
    root: PathBuf,
    file: Option<ConfigFile>,
    env: Option<String>,
    variables: Variables,
    registry: Registry,
}

impl Config {
    /// The name of the config file.
    pub const FILE_NAME: &str = "quoin.toml";

    /// Reads the `quoin.toml` in the working directory, or in the nearest folder above it.
    pub fn load() -> Result<Self> {
        Self::load_from("")
    }

    /// Reads the `quoin.toml` in `directory`, or in the nearest folder above it.
    pub fn load_from(directory: impl AsRef<Path>) -> Result<Self> {
        let config = Self::discover(directory)?;
        if config.file.is_some() { Ok(config) } else { Err(missing_file(&config.root)) }
    }

    /// Like [`load_from`](Self::load_from), but with no file the project is `directory` itself, and has one
    /// repo, which needs [`RepoConfig::with_url`] before it can connect.
    pub fn discover(directory: impl AsRef<Path>) -> Result<Self> {
        let directory = directory.as_ref();
        match find(directory)? {
            Some(path) => Self::read(path),
            None => Self::new(directory.to_owned(), None),
        }
    }

    /// Reads the config file at `path`, whatever its name, and the `.env` beside it.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let file = ConfigFile::parse(&TextFile::read(path)?)?;
        Self::new(path.parent().unwrap_or(Path::new("")).to_owned(), Some(file))
    }

    fn new(root: PathBuf, file: Option<ConfigFile>) -> Result<Self> {
        let variables = Variables::read(&root)?;
        Ok(Self { root, file, env: None, variables, registry: Registry::new() })
    }

    /// Lays the file's `[env.NAME]` over its repos, and `.env.NAME` over `.env`, whatever `QUOIN_ENV` says.
    pub fn with_env(self, name: impl Into<String>) -> Self {
        Self { env: Some(name.into()), ..self }
    }

    /// Sets a variable for `${NAME}`, ahead of the process's environment and `.env`.
    pub fn with_variable(mut self, name: impl Into<String>, value: impl Into<String>) -> Self {
        self.variables.set(name.into(), Secret::new(value));
        self
    }

    /// Chooses among these backends in place of the built-in ones.
    pub fn with_registry(self, registry: Registry) -> Self {
        Self { registry, ..self }
    }

    /// The project's folder, from which the file's relative paths start.
    pub fn root(&self) -> &Path {
        &self.root
    }

    /// The names of the repos, in alphabetical order.
    pub fn repo_names(&self) -> impl Iterator<Item = &str> {
        self.file.iter().flat_map(|file| file.repos.keys().map(String::as_str))
    }

    /// The only repo, or else the one called `main`.
    pub fn default_repo(&self) -> Result<RepoConfig> {
        let names: Vec<&str> = self.repo_names().collect();
        match (&self.file, names.as_slice()) {
            (_, [only]) => self.repo(only),
            (Some(file), _) if !names.contains(&DEFAULT_REPO) => {
                Err(Error::config("there are several repos, and none is called `main`")
                    .with_hint(format!("choose one of `{}` with `--repo`", names.join("`, `")))
                    .at(Place::new(&file.path)))
            }
            _ => self.repo(DEFAULT_REPO),
        }
    }

    /// The repo called `name`, in the chosen environment.
    pub fn repo(&self, name: &str) -> Result<RepoConfig> {
        let Some(file) = &self.file else {
            if name != DEFAULT_REPO || self.env.is_some() {
                return Err(missing_file(&self.root));
            }
            return RepoConfig::new(
                self,
                name,
                Section::default(),
                Section::default(),
                self.variables.clone(),
            );
        };
        self.refuse_unknown_keys(file)?;
        let base = file.repos.get(name).ok_or_else(|| {
            Error::config(format!("there is no repo `{name}`"))
                .with_hint(did_you_mean(name, self.repo_names()))
                .at(Place::new(&file.path))
        })?;
        let env = match &self.env {
            Some(env) => Some(env.clone()),
            None => self.variables.get(ENV_VARIABLE)?.filter(|env| !env.is_empty()),
        };
        let Some(env) = env else {
            return RepoConfig::new(self, name, base.clone(), Section::default(), self.variables.clone());
        };
        let changed = file.env(&env)?;
        let (overlay, variables) = (changed.get(name), self.variables.in_environment(&self.root, &env)?);
        let mut others = file.repos.iter().filter(|(other, _)| *other != name);
        let changes_others = !changed.is_empty()
            || others.any(|(_, section)| repo::differs_between(section, &variables, &self.variables));
        let environment = Environment { name: env, leaves_it_out: overlay.is_none() && changes_others };
        let repo =
            RepoConfig::new(self, name, base.clone(), overlay.cloned().unwrap_or_default(), variables)?;
        Ok(repo.in_environment(environment))
    }

    /// Finds a misspelt key anywhere in the file, so that it does not wait for the day its environment is used.
    fn refuse_unknown_keys(&self, file: &ConfigFile) -> Result<()> {
        for (name, base) in &file.repos {
            for overlay in [&Section::default()].into_iter().chain(file.overlays(name)) {
                repo::refuse_unknown_keys(self, base, overlay)?;
            }
        }
        Ok(())
    }

    /// Connects to the repo called `name`.
    pub async fn connect(&self, name: &str) -> Result<Repo> {
        self.repo(name)?.connect().await
    }
}

fn find(directory: &Path) -> Result<Option<PathBuf>> {
    let start = or_here(directory);
    let absolute = start.canonicalize().map_err(|error| Error::io("open the folder", start, error))?;
    let above = absolute.ancestors().skip(1);
    let mut candidates = [directory].into_iter().chain(above).map(|folder| folder.join(Config::FILE_NAME));
    // A dangling link counts, so that it is reported rather than passed over for another project's file.
    Ok(candidates.find(|path| path.symlink_metadata().is_ok()))
}

fn missing_file(directory: &Path) -> Error {
    let directory = std::path::absolute(or_here(directory)).unwrap_or_else(|_| directory.to_owned());
    Error::config(format!("there is no {} in {} or above it", Config::FILE_NAME, directory.display()))
        .with_hint("run `quoin init` to start a project, or name a database with `--url`")
}

fn or_here(directory: &Path) -> &Path {
    if directory.as_os_str().is_empty() { Path::new(".") } else { directory }
}
