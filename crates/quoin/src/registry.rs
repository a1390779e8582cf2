//! The backends that a URL or a config can choose.

use quoin_core::adapter::{Driver, Settings};
use quoin_core::{Error, Result, did_you_mean};
use quoin_repo::Repo;

static BUILT_IN: &[&dyn Driver] = &[
    #[cfg(feature = "postgres")]
    &quoin_postgres::Postgres,
    #[cfg(feature = "sqlite")]
    &quoin_sqlite::Sqlite,
    #[cfg(feature = "mongo")]
    &quoin_mongo::Mongo,
    #[cfg(feature = "bigquery")]
    &quoin_bigquery::BigQuery,
];

/// The words that choose a backend whose cargo feature may be off, each with that feature.
const FEATURES: [(&str, &[&str]); 4] = [
    ("postgres", &["postgres", "postgresql", "ecto"]),
    ("sqlite", &["sqlite"]),
    ("mongo", &["mongo", "mongodb", "mongodb+srv"]),
    ("bigquery", &["bigquery"]),
];

/// Connects to the database at `url`, on any built-in backend.
///
/// ```
/// # #[cfg(feature = "sqlite")]
/// # quoin::block_on(async {
/// let repo = quoin::connect("sqlite::memory:").await?;
/// # Ok::<(), quoin::Error>(()) }).unwrap();
/// ```
pub async fn connect(url: impl Into<String>) -> Result<Repo> {
    Registry::new().connect(url).await
}

/// The backends that a URL's scheme or a config's `adapter` key can choose.
///
/// Add your own with [`with`](Self::with), and hand the result to
/// [`Config::with_registry`](crate::Config::with_registry).
#[derive(Clone, Debug)]
#[must_use]
pub struct Registry {
    drivers: Vec<&'static dyn Driver>,
}

impl Default for Registry {
    fn default() -> Self {
        Self::new()
    }
}

impl Registry {
    /// The built-in backends whose cargo features are on.
    pub fn new() -> Self {
        Self { drivers: BUILT_IN.to_vec() }
    }

    /// Adds a backend. It takes over from any that has the same name or one of its schemes.
    pub fn with(mut self, driver: &'static dyn Driver) -> Self {
        self.drivers.retain(|known| known.name() != driver.name());
        self.drivers.push(driver);
        self
    }

    /// Every backend.
    pub fn drivers(&self) -> impl Iterator<Item = &'static dyn Driver> + '_ {
        self.drivers.iter().copied()
    }

    /// The backend called `name`, or an error that suggests the nearest.
    pub fn driver(&self, name: &str) -> Result<&'static dyn Driver> {
        self.drivers()
            .find(|driver| driver.name() == name)
            .ok_or_else(|| self.unknown("adapter", name, self.drivers().map(Driver::name)))
    }

    /// Makes a repo that connects when it is first used. The `adapter` key or the URL chooses the backend.
    pub fn open(&self, settings: Settings) -> Result<Repo> {
        let driver = self.choose(&settings)?;
        settings.check_keys(driver)?;
        Ok(Repo::new(driver.open(settings)?))
    }

    /// Makes a repo for `url`, and reaches its database before returning.
    pub async fn connect(&self, url: impl Into<String>) -> Result<Repo> {
        let repo = self.open(Settings::from_url(url))?;
        repo.ping().await?;
        Ok(repo)
    }

    pub(crate) fn choose(&self, settings: &Settings) -> Result<&'static dyn Driver> {
        let placed = |key, error: Error| match settings.error(key, "").place() {
            Some(place) => error.at(place.clone()),
            None => error,
        };
        let named = settings.get("adapter").map(|name| self.driver(name));
        let named = named.transpose().map_err(|error| placed("adapter", error))?;
        let Some(url) = settings.get("url") else {
            return named.ok_or_else(|| Error::config("the repo has neither a `url` nor an `adapter`"));
        };
        let scheme = scheme(url).map_err(|error| placed("url", error))?;
        let has_scheme = |driver: &&'static dyn Driver| driver.schemes().contains(&scheme);
        match named {
            Some(driver) if has_scheme(&driver) => Ok(driver),
            Some(driver) => Err(settings
                .error("url", format!("the `{}` adapter does not read `{scheme}:` URLs", driver.name()))
                .with_hint("correct the URL, or leave `adapter` out")),
            None => self.drivers().filter(has_scheme).last().ok_or_else(|| {
                let schemes = self.drivers().flat_map(|driver| driver.schemes().iter().copied());
                placed("url", self.unknown("URL scheme", scheme, schemes))
            }),
        }
    }

    fn unknown<'a>(&self, what: &str, word: &str, valid: impl Iterator<Item = &'a str>) -> Error {
        let is_off = |feature| self.drivers().all(|driver| driver.name() != feature);
        match FEATURES.iter().find(|(feature, words)| words.contains(&word) && is_off(*feature)) {
            Some((feature, _)) => Error::config(format!("this build has no {feature} adapter"))
                .with_hint(format!("turn on the cargo feature `{feature}`")),
            None if is_word(word) => {
                Error::config(format!("unknown {what} `{word}`")).with_hint(did_you_mean(word, valid))
            }
            // What is no plain word may be a URL in the wrong place, with its password.
            None => Error::config(format!("unknown {what}")).with_hint(did_you_mean("", valid)),
        }
    }
}

fn scheme(url: &str) -> Result<&str> {
    url.split_once(':').map(|(scheme, _)| scheme).filter(|scheme| is_word(scheme)).ok_or_else(|| {
        Error::config(if url.is_empty() { "the URL is empty" } else { "the URL starts with no scheme" })
            .with_hint("expected one such as `postgres://HOST/DATABASE` or `sqlite:PATH`")
    })
}

fn is_word(text: &str) -> bool {
    !text.is_empty() && text.chars().all(|c| c.is_ascii_alphanumeric() || "+-._".contains(c))
}
