//! The settings: which file, and how to open it.

use std::path::PathBuf;
use std::time::Duration;

use percent_encoding::percent_decode_str;
use quoin_core::adapter::{PoolSettings, Settings};
use quoin_core::{Error, Result, did_you_mean};
use tempfile::TempDir;

use crate::Sqlite;

pub(crate) const KEYS: &[&str] = &[
    "database",
    "mode",
    "journal_mode",
    "synchronous",
    "busy_timeout_ms",
    "pool_size",
    "connect_timeout_ms",
    "pool_timeout_ms",
];

const MEMORY: &str = ":memory:";

/// What opening a connection may do to the file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Mode {
    ReadOnly,
    ReadWrite,
    Create,
    /// A private database that goes with the adapter.
    Memory,
}

#[derive(Clone, Debug)]
pub(crate) struct Config {
    pub(crate) path: PathBuf,
    pub(crate) mode: Mode,
    /// `None` leaves a file's own mode as it is.
    pub(crate) journal_mode: Option<&'static str>,
    pub(crate) synchronous: &'static str,
    pub(crate) busy_timeout: Duration,
    pub(crate) pool: PoolSettings,
}

impl Config {
    /// Reads the settings. A `:memory:` database comes with the folder that holds it.
    ///
    /// SQLite's own in-memory databases are either private to one connection or make readers and the writer
    /// wait for each other, so only a file lets a pool behave there as it does in production.
    pub(crate) fn read(settings: Settings) -> Result<(Self, Option<TempDir>)> {
        let settings = settings.resolve(&Sqlite, |_| true)?;
        let location = location(&settings)?;
        let mode = match choice(&settings, "mode", &["rw", "ro", "rwc", "memory"])? {
            _ if location == MEMORY => Mode::Memory,
            "memory" => Mode::Memory,
            "ro" => Mode::ReadOnly,
            "rwc" => Mode::Create,
            _ => Mode::ReadWrite,
        };
        let mut config = Self {
            path: settings.path(&location),
            mode,
            journal_mode: settings
                .get("journal_mode")
                .map(|_| choice(&settings, "journal_mode", &["wal", "delete", "truncate", "persist"]))
                .transpose()?,
            synchronous: choice(&settings, "synchronous", &["full", "normal", "extra", "off"])?,
            busy_timeout: settings.duration("busy_timeout_ms")?.unwrap_or(Duration::from_secs(30)),
            pool: settings.pool()?,
        };
        if mode != Mode::Memory {
            // An absolute path outlasts a change of directory, and SQLite cannot take it for a `file:` URI.
            config.path = std::path::absolute(&config.path)
                .map_err(|error| Error::io("resolve", &config.path, error))?;
            return Ok((config, None));
        }
        let folder = TempDir::with_prefix("quoin-memory-")
            .map_err(|error| Error::io("create a folder in", &std::env::temp_dir(), error))?;
        config.path = folder.path().join("memory.db");
        config.synchronous = "off";
        Ok((config, Some(folder)))
    }

    /// These settings for a file that Quoin is making, which is in WAL mode unless they name another.
    pub(crate) fn for_new_file(&self) -> Self {
        Self { journal_mode: self.journal_mode.or(Some("wal")), ..self.clone() }
    }

    /// The database in words for a person.
    pub(crate) fn target(&self) -> String {
        if self.mode == Mode::Memory { MEMORY.into() } else { self.path.display().to_string() }
    }
}

fn location(settings: &Settings) -> Result<String> {
    let wrong = |key, cause| {
        settings
            .error(key, cause)
            .with_hint("write `sqlite:PATH`, such as `sqlite:dev.db`, or `sqlite::memory:`")
    };
    let (key, location) = match (settings.get("database"), settings.get("url")) {
        (Some(path), _) => ("database", path.to_owned()),
        (None, Some(url)) => {
            let rest = url.split_once(':').filter(|(scheme, _)| scheme.eq_ignore_ascii_case("sqlite"));
            let (_, rest) = rest.ok_or_else(|| wrong("url", "the URL is not a SQLite one"))?;
            if has_login(rest) {
                return Err(wrong("url", "a SQLite URL takes no user or password"));
            }
            let path = percent_decode_str(rest.strip_prefix("//").unwrap_or(rest)).decode_utf8();
            ("url", path.map_err(|_| wrong("url", "the URL's path is not UTF-8"))?.into_owned())
        }
        (None, None) => return Err(wrong("adapter", "SQLite needs a `url` or a `database`")),
    };
    if location.is_empty() || location.contains('\0') {
        return Err(wrong(key, "the setting names no file"));
    }
    Ok(location)
}

/// Whether it starts `//USER:PASSWORD@`. A single letter is a Windows drive.
fn has_login(location: &str) -> bool {
    let parts = location.strip_prefix("//").and_then(|rest| rest.split_once(':'));
    parts.is_some_and(|(user, rest)| user.len() != 1 && !user.contains('/') && rest.contains('@'))
}

/// One of `choices`, of which the first is the default.
fn choice<const N: usize>(
    settings: &Settings,
    key: &str,
    choices: &[&'static str; N],
) -> Result<&'static str> {
    let given = settings.get(key);
    let chosen = choices.iter().find(|choice| given.is_none_or(|given| choice.eq_ignore_ascii_case(given)));
    chosen.copied().ok_or_else(|| {
        let given = given.unwrap_or_default();
        settings.error(key, format!("`{key}` cannot be `{given}`")).with_hint(did_you_mean(given, choices))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(url: &str) -> Result<Config> {
        Config::read(Settings::from_url(url).relative_to("/app")).map(|(config, _)| config)
    }

    #[test]
    fn a_url_names_a_file() {
        for (url, path) in [
            ("sqlite:dev.db", "/app/dev.db"),
            ("sqlite://dev.db?mode=rwc", "/app/dev.db"),
            ("sqlite:///data/a%20b%3F.db", "/data/a b?.db"),
            ("sqlite:file:x.db", "/app/file:x.db"),
            ("sqlite::memory:", ":memory:"),
        ] {
            assert_eq!(read(url).unwrap().target(), path);
        }
    }

    #[test]
    fn a_wrong_url_says_what_was_expected() {
        for (url, said) in [
            ("sqlite:", "names no file"),
            ("sqlite:a%00.db", "names no file"),
            ("sqlite:a.db?journal_mode=wall", "did you mean `wal`?"),
            ("sqlite:a.db?busy_timeout=1", "did you mean `busy_timeout_ms`?"),
        ] {
            let message = read(url).unwrap_err().to_string();
            assert!(message.contains(said), "{message}");
        }
    }
}
