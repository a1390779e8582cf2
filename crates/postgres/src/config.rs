//! Settings into connection options.

use std::time::Duration;

use quoin_core::adapter::{PoolSettings, Settings};
use quoin_core::{Error, Result};
use sqlx::ConnectOptions;
use sqlx::postgres::{PgConnectOptions, PgSslMode};
use url::Url;

use crate::names;

pub(crate) const KEYS: &[&str] = &[
    "hostname",
    "port",
    "username",
    "password",
    "database",
    "maintenance_database",
    "ssl",
    "sslmode",
    "sslrootcert",
    "sslcert",
    "sslkey",
    "application_name",
    "options",
    "pooler",
    "statement_cache_size",
    "pool_size",
    "connect_timeout_ms",
    "pool_timeout_ms",
    // libpq's spellings, which URLs from hosting providers use.
    "host",
    "user",
    "dbname",
    "connect_timeout",
];

const SSL_MODES: &str = "`disable`, `allow`, `prefer`, `require`, `verify-ca` or `verify-full`";

/// Validated settings. It has no `Debug`, because the options hold the password.
pub(crate) struct Config {
    pub(crate) options: PgConnectOptions,
    pub(crate) database: String,
    pub(crate) maintenance_database: String,
    pub(crate) pool: PoolSettings,
    /// Whether a transaction pooler stands in between, if the user said.
    pub(crate) pooler: Option<bool>,
}

impl Config {
    pub(crate) fn new(mut settings: Settings) -> Result<Self> {
        // Before any part of the URL is quoted in a message, it must be known not to be part of a password.
        parse_url(&settings)?;
        settings.absorb_url_parameters(|_| true)?;
        settings.refuse_unknown(&[KEYS, &["adapter"]].concat())?;

        let options = secure(locate(&settings)?, &settings)?;
        let cache_size = settings.parse("statement_cache_size", "a whole number")?.unwrap_or(256);
        // PgBouncer refuses `extra_float_digits`, and floats are exact without it since PostgreSQL 12.
        let mut options =
            options.statement_cache_capacity(cache_size).extra_float_digits(None).disable_statement_logging();
        if options.get_application_name().is_none() {
            options = options.application_name("quoin");
        }

        let database = options.get_database().map(str::to_owned).ok_or_else(|| {
            settings
                .error("url", "no database is named")
                .with_hint("set `database`, or write `postgres://USER@HOST/DATABASE`")
        })?;
        names::check("database", &database).map_err(|error| settings.error("database", error.to_string()))?;

        let mut pool = settings.pool()?;
        if let Some(seconds @ 1..) = settings.parse::<u32>("connect_timeout", "a whole number of seconds")?
            && settings.get("connect_timeout_ms").is_none()
        {
            pool.connect_timeout = Duration::from_secs(seconds.into());
        }
        Ok(Self {
            options,
            database,
            maintenance_database: settings.get("maintenance_database").unwrap_or("postgres").to_owned(),
            pool,
            pooler: settings.parse("pooler", "true or false")?,
        })
    }

    /// The host and port, or the socket's folder.
    pub(crate) fn address(&self) -> String {
        match self.options.get_socket() {
            Some(socket) => socket.display().to_string(),
            None => format!("{}:{}", self.options.get_host(), self.options.get_port()),
        }
    }
}

fn parse_url(settings: &Settings) -> Result<Url> {
    let wrong = |cause: &dyn std::fmt::Display| {
        settings.error("url", format!("the PostgreSQL URL is not valid: {cause}")).with_hint(
            "write `postgres://USER:PASSWORD@HOST:PORT/DATABASE`, with any `/`, `?`, `#` or `@` in the \
             password percent-encoded",
        )
    };
    let url = Url::parse(settings.get("url").unwrap_or("postgres://")).map_err(|error| wrong(&error))?;
    let in_a_key = url.query_pairs().any(|(key, _)| key.contains('@'));
    if url.cannot_be_a_base() || url.path().contains('@') || url.fragment().is_some() || in_a_key {
        return Err(wrong(&"a delimiter is out of place"));
    }
    if url.host_str().is_some_and(|host| host.contains(',')) {
        return Err(wrong(&"it names several hosts"));
    }
    Ok(url)
}

/// Lays the keys over the URL in one step, so that `.pgpass` is searched for the final host and user.
fn locate(settings: &Settings) -> Result<PgConnectOptions> {
    settings.parse::<std::num::NonZeroU16>("port", "a whole number from 1 to 65535")?;
    let mut url = parse_url(settings)?;
    if url.as_str().contains("%00") {
        return Err(settings.error("url", "the PostgreSQL URL holds a NUL character"));
    }
    for (key, parameter) in [
        ("hostname", "host"),
        ("port", "port"),
        ("username", "user"),
        ("password", "password"),
        ("database", "dbname"),
        ("application_name", "application_name"),
        ("options", "options"),
    ] {
        match settings.get(key).or_else(|| settings.get(parameter)) {
            Some(value) if value.contains('\0') => {
                return Err(settings.error(key, format!("`{key}` holds a NUL character")));
            }
            Some("") | None => {}
            Some(value) => drop(url.query_pairs_mut().append_pair(parameter, value)),
        }
    }
    PgConnectOptions::from_url(&url)
        .map_err(|_| Error::config("the PostgreSQL URL has a percent-encoded part that is not UTF-8"))
}

fn secure(mut options: PgConnectOptions, settings: &Settings) -> Result<PgConnectOptions> {
    let shorthand = settings.parse("ssl", "true or false")?;
    let shorthand = shorthand.map(|on| if on { PgSslMode::VerifyFull } else { PgSslMode::Disable });
    let mode = match settings.parse("sslmode", SSL_MODES)?.or(shorthand).unwrap_or(options.get_ssl_mode()) {
        // As in libpq, a root certificate that is given is used.
        PgSslMode::Require if settings.get("sslrootcert").is_some() => PgSslMode::VerifyCa,
        mode => mode,
    };
    let file = |key: &str| match settings.get(key).map(|path| settings.path(path)) {
        Some(path) if !path.is_file() => {
            Err(settings.error(key, format!("`{key}` names {}, which is not a file", path.display())))
        }
        path => Ok(path),
    };
    if let Some(path) = file("sslrootcert")? {
        options = options.ssl_root_cert(path);
    }
    if let Some(path) = file("sslcert")? {
        options = options.ssl_client_cert(path);
    }
    if let Some(path) = file("sslkey")? {
        options = options.ssl_client_key(path);
    }
    Ok(options.ssl_mode(mode))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn refusal(url: &str) -> String {
        Config::new(Settings::from_url(url)).err().map(|error| format!("{error:?}")).unwrap()
    }

    #[test]
    fn keys_are_laid_over_the_url() {
        let settings = Settings::from_url("ecto://ada:x@db.invalid:6000/shop?pool_size=3&connect_timeout=2");
        let config = Config::new(settings.with("database", "a b&c").with("port", "7000")).unwrap();
        assert_eq!((config.address().as_str(), config.database.as_str()), ("db.invalid:7000", "a b&c"));
        assert_eq!((config.pool.size, config.pool.connect_timeout.as_secs()), (3, 2));
    }

    #[test]
    fn keys_alone_are_enough() {
        let settings =
            Settings::new().with("hostname", "db.invalid").with("port", "1").with("database", "shop");
        assert_eq!(Config::new(settings).unwrap().address(), "db.invalid:1");
    }

    #[test]
    fn a_wrong_parameter_says_what_was_expected() {
        assert!(refusal("postgres://db.invalid/shop?sslmod=require").contains("did you mean `sslmode`?"));
        assert!(refusal("postgres://db.invalid/shop?sslmode=yes").contains("verify-full"));
        assert!(refusal("postgres://db.invalid/shop?sslrootcert=absent.pem").contains("not a file"));
        assert!(refusal(&format!("postgres://db.invalid/{}", "x".repeat(64))).contains("63 bytes"));
    }

    #[test]
    fn an_unescaped_password_is_refused_without_being_shown() {
        for password in ["s3cret/s3cret", "12/s3cret", "12?s3cret", "12#s3cret", "s3cret?s3cret"] {
            let message = refusal(&format!("postgres://ada:{password}@db.invalid/shop"));
            assert!(message.contains("percent-encoded") && !message.contains("s3cret"), "{message}");
        }
    }
}
