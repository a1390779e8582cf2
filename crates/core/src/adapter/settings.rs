//! One repo's connection settings, from a config file, a URL or code.

use std::collections::BTreeMap;
use std::fmt;
use std::path::PathBuf;
use std::str::FromStr;
use std::time::Duration;

use super::url::take_parameters;
use crate::{Error, Place, Result, did_you_mean};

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
}

impl Setting {
    /// A value, written at `place` if it comes from a file.
    pub fn new(value: impl Into<String>, place: Option<Place>) -> Self {
        Self { value: Secret::new(value), place }
    }
}

/// What a [`Driver`](super::Driver) opens an adapter from: keys with text values, `url` among them.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Settings {
    values: BTreeMap<String, Setting>,
    base: PathBuf,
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

    /// Resolves a path that a setting gave.
    pub fn path(&self, path: &str) -> PathBuf {
        self.base.join(path)
    }

    /// A `Config` error at the line where `key` was written.
    pub fn error(&self, key: &str, message: impl Into<String>) -> Error {
        match self.values.get(key).and_then(|setting| setting.place.clone()) {
            Some(place) => Error::config(message).at(place),
            None => Error::config(message),
        }
    }

    /// Turns the URL's query parameters for which `wanted` holds into keys. A key already set wins.
    pub fn absorb_url_parameters(&mut self, wanted: impl Fn(&str) -> bool) {
        let Some(url) = self.values.get_mut("url") else { return };
        let (rest, parameters) = take_parameters(url.value.expose(), wanted);
        url.value = Secret::new(rest);
        let place = url.place.clone();
        for (key, value) in parameters {
            self.values.entry(key).or_insert_with(|| Setting::new(value, place.clone()));
        }
    }

    /// Refuses any key but `url` and those in `valid`, suggesting the nearest.
    pub fn refuse_unknown(&self, valid: &[&str]) -> Result<()> {
        match self.values.keys().find(|key| *key != "url" && !valid.contains(&key.as_str())) {
            // It may be the tail of a password that was not percent-encoded.
            Some(key) if key.contains([':', '@']) => Err(self
                .error(key, "an unknown key holds `:` or `@`")
                .with_hint("write `KEY=VALUE`, and percent-encode a URL's password")),
            Some(key) => Err(self
                .error(key, format!("unknown key `{key}`"))
                .with_hint(did_you_mean(key, valid.iter().chain(&["url"])))),
            None => Ok(()),
        }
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
