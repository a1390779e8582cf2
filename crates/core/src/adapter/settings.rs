//! One repo's connection settings, from a config file, a URL or code.

use std::collections::BTreeMap;
use std::fmt;
use std::path::PathBuf;
use std::str::FromStr;
use std::time::Duration;

use super::Driver;
use super::url::{misplaced_delimiter, names_secret, take_parameters};
use crate::files::expand_home;
use crate::{Error, Place, Result, did_you_mean};

const QUERY_FORM: &str = "write parameters as `?KEY=VALUE&KEY=VALUE`, with any `@`, `?`, `&` or `=` in a password or a value percent-encoded";

/// Text that never shows in `Debug` output.
#[derive(Clone, PartialEq, Eq)]
pub struct Secret(String);

impl Secret {
    /// Wraps the text.
    pub fn new(text: impl Into<String>) -> Self {
        Self(text.into())
    }

    /// The text itself.
    pub fn expose(&self) -> &str {
        &self.0
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("***")
    }
}

/// One key's value as text, with where it was written. A config file's tables and arrays arrive as JSON.
#[derive(Clone, Debug)]
pub struct Setting {
    value: Secret,
    place: Option<Place>,
    inherited: bool,
}

impl Setting {
    /// A value, written at `place` if it comes from a file.
    pub fn new(value: impl Into<String>, place: Option<Place>) -> Self {
        Self { value: Secret::new(value), place, inherited: false }
    }

    /// Marks it as one that an environment is laid over.
    #[must_use]
    pub fn inherited(self) -> Self {
        Self { inherited: true, ..self }
    }
}

/// What a [`Driver`](super::Driver) opens an adapter from: keys with text values, `url` among them.
#[derive(Clone, Default)]
#[must_use]
pub struct Settings {
    values: BTreeMap<String, Setting>,
    /// The keys that came from the URL, in its order. Any of them may be a piece of a password.
    parameters: Vec<String>,
    base: PathBuf,
}

impl fmt::Debug for Settings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let values: BTreeMap<_, _> =
            self.values.iter().filter(|(key, _)| !self.parameters.contains(key)).collect();
        f.debug_struct("Settings").field("values", &values).field("base", &self.base).finish_non_exhaustive()
    }
}

impl Settings {
    /// No settings. Relative paths start from the working directory.
    pub fn new() -> Self {
        Self::default()
    }

    /// Only a URL.
    pub fn from_url(url: impl Into<String>) -> Self {
        Self::new().with("url", url)
    }

    /// Sets a key.
    pub fn with(mut self, key: impl Into<String>, value: impl Into<String>) -> Self {
        self.set(key, Setting::new(value, None));
        self
    }

    /// Sets a key, with its place.
    pub fn set(&mut self, key: impl Into<String>, setting: Setting) {
        self.values.insert(key.into(), setting);
    }

    /// Makes relative paths start from `directory`.
    pub fn relative_to(self, directory: impl Into<PathBuf>) -> Self {
        Self { base: directory.into(), ..self }
    }

    /// A key's text.
    pub fn get(&self, key: &str) -> Option<&str> {
        self.values.get(key).map(|setting| setting.value.expose())
    }

    /// A key's value, or an error that says it must be `expected`.
    pub fn parse<T: FromStr>(&self, key: &str, expected: &str) -> Result<Option<T>> {
        let parse =
            |text: &str| text.parse().map_err(|_| self.error(key, format!("`{key}` must be {expected}")));
        self.get(key).map(parse).transpose()
    }

    /// A key that counts milliseconds.
    pub fn duration(&self, key: &str) -> Result<Option<Duration>> {
        Ok(self
            .parse::<u32>(key, "a whole number of milliseconds")?
            .map(|count| Duration::from_millis(count.into())))
    }

    /// Resolves a path that a setting gave. One that starts with `~/` is in the home folder.
    pub fn path(&self, path: &str) -> PathBuf {
        self.base.join(expand_home(path))
    }

    /// Whether `key` was laid over `other`, as an environment's key is over the repo's, or a key over the URL.
    pub fn overrides(&self, key: &str, other: &str) -> bool {
        let rank = |key: &str| {
            let from_url = self.parameters.iter().any(|parameter| parameter == key);
            self.values.get(key).map(|setting| (!setting.inherited, !from_url))
        };
        rank(key) > rank(other)
    }

    /// A `Config` error at the line where `key` was written.
    pub fn error(&self, key: &str, message: impl Into<String>) -> Error {
        match self.values.get(key).and_then(|setting| setting.place.clone()) {
            Some(place) => Error::config(message).at(place),
            None => Error::config(message),
        }
    }

    /// Turns the URL's query parameters for which `wanted` holds into keys. A key already set wins.
    ///
    /// It refuses a URL so mistyped that a secret could be read as another part, so call it before quoting any.
    pub fn absorb_url_parameters(&mut self, wanted: impl Fn(&str) -> bool) -> Result<()> {
        for (key, setting) in self.take_url_parameters(wanted)? {
            self.parameters.push(key.clone());
            self.values.entry(key).or_insert(setting);
        }
        Ok(())
    }

    /// The URL's query parameters, decoded. Neither their names nor their values are safe to quote.
    pub fn url_parameters(&self) -> Vec<(String, String)> {
        take_parameters(self.get("url").unwrap_or_default(), |_| true).1
    }

    fn take_url_parameters(&mut self, wanted: impl Fn(&str) -> bool) -> Result<Vec<(String, Setting)>> {
        if let Some(slip) = self.get("url").and_then(misplaced_delimiter) {
            return Err(self.error("url", format!("the URL is not valid: {slip}")).with_hint(QUERY_FORM));
        }
        let Some(url) = self.values.get_mut("url") else { return Ok(Vec::new()) };
        let (rest, parameters) = take_parameters(url.value.expose(), wanted);
        url.value = Secret::new(rest);
        let beside_url = |(key, value)| (key, Setting { value: Secret::new(value), ..url.clone() });
        Ok(parameters.into_iter().map(beside_url).collect())
    }

    /// Makes the settings ready for `driver` to read. It turns the URL's parameters for which `wanted` holds into
    /// keys, refuses a key that the driver does not know, and gives each of the others its main spelling.
    ///
    /// A key wins over a parameter that sets the same thing. Two spellings of one key with different values,
    /// both in the URL or both outside it, are refused.
    pub fn resolve(mut self, driver: &dyn Driver, wanted: impl Fn(&str) -> bool) -> Result<Self> {
        let parameters = self.take_url_parameters(wanted)?;
        let keys = self.values.clone();
        for (key, setting) in &parameters {
            self.parameters.push(key.clone());
            self.values.entry(key.clone()).or_insert_with(|| setting.clone());
        }
        self.check_keys(driver)?;
        self.values = respelled(driver, keys)?;
        let mut parameters = respelled(driver, parameters)?;
        parameters
            .retain(|name, _| name != "url" && !self.values.keys().any(|key| driver.same_setting(key, name)));
        self.parameters = parameters.keys().cloned().collect();
        self.values.append(&mut parameters);
        Ok(self)
    }

    /// Refuses a key that `driver` does not read, suggesting the nearest.
    pub fn check_keys(&self, driver: &dyn Driver) -> Result<()> {
        self.refuse_unknown(&driver.known_keys().collect::<Vec<_>>())
    }

    /// Refuses any key but `url` and those in `valid`, suggesting the nearest. A key that may be a piece of a
    /// password is not quoted.
    pub fn refuse_unknown(&self, valid: &[&str]) -> Result<()> {
        // In the URL's order, so that a misspelt `password` is found before the pieces of its value.
        let mut keys = self.parameters.iter().chain(self.values.keys());
        let Some(key) = keys.find(|key| *key != "url" && !valid.contains(&key.as_str())) else {
            return Ok(());
        };
        if key.contains([':', '@']) {
            return Err(self.error(key, "an unknown key holds `:` or `@`").with_hint(QUERY_FORM));
        }
        if self.may_be_secret(key) && !valid.iter().any(|valid| is_misspelling(key, valid)) {
            let message = "the URL has an unknown parameter, which may be part of a password";
            return Err(self.error(key, message).with_hint(QUERY_FORM));
        }
        Err(self
            .error(key, format!("unknown key `{key}`"))
            .with_hint(did_you_mean(key, valid.iter().chain(&["url"]))))
    }

    /// Whether `key` is from the URL, and has no value, runs on from a secret's name or comes after a secret.
    fn may_be_secret(&self, key: &str) -> bool {
        self.parameters.iter().position(|parameter| parameter == key).is_some_and(|at| {
            self.get(key) == Some("") || self.parameters.iter().take(at + 1).any(|key| names_secret(key))
        })
    }

    /// The keys that every pooled adapter shares: `pool_size`, `connect_timeout_ms` and `pool_timeout_ms`.
    pub fn pool(&self) -> Result<PoolSettings> {
        let size = self.parse::<std::num::NonZeroU16>("pool_size", "a whole number from 1 to 65535")?;
        Ok(PoolSettings {
            size: size.map_or(10, |size| size.get().into()),
            connect_timeout: self.duration("connect_timeout_ms")?.unwrap_or(Duration::from_secs(5)),
            wait_timeout: self.duration("pool_timeout_ms")?.unwrap_or(Duration::from_secs(30)),
        })
    }
}

/// The settings by their keys' main spellings, of which all are known to `driver`.
fn respelled(
    driver: &dyn Driver,
    settings: impl IntoIterator<Item = (String, Setting)>,
) -> Result<BTreeMap<String, Setting>> {
    let mut found: BTreeMap<String, (String, Setting)> = BTreeMap::new();
    for (spelling, setting) in settings {
        let key = driver.main_spelling(&spelling).to_owned();
        // As in libpq the last of a repeated parameter wins, but no guess is made at which database is meant.
        let may_repeat = !matches!(key.as_str(), "database" | "dataset" | "schema");
        if let Some((other, earlier)) = found.get(&key)
            && earlier.value != setting.value
            && !(may_repeat && *other == spelling)
        {
            let error = Error::config(match *other == spelling {
                true => format!("`{spelling}` is given twice, with different values"),
                false => format!("`{other}` and `{spelling}` are the same key, with different values"),
            });
            return Err(setting.place.into_iter().fold(error.with_hint("keep one"), Error::at));
        }
        found.insert(key, (spelling, setting));
    }
    Ok(found.into_iter().map(|(key, (_, setting))| (key, setting)).collect())
}

/// Whether `key` is so near to `valid` that no password would be by chance.
fn is_misspelling(key: &str, valid: &str) -> bool {
    key.len().abs_diff(valid.len()) <= 2
        && strsim::damerau_levenshtein(key, valid) <= (valid.len() / 4).min(2)
}

/// The size and patience of a connection pool.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct PoolSettings {
    /// The most connections open at once.
    pub size: usize,
    /// How long reaching the server may take.
    pub connect_timeout: Duration,
    /// How long a call waits for a free connection.
    pub wait_timeout: Duration,
}
