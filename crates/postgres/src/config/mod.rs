//! Settings into connection options.

mod files;
mod keys;
mod tls;
mod url;

use std::net::IpAddr;
use std::num::NonZeroU16;
use std::time::Duration;

pub(crate) use keys::{ALTERNATIVES, KEYS, SPELLINGS};
use quoin_core::adapter::{Driver, PoolSettings, Settings, server_address};
use quoin_core::{Error, Name, Result};
use sqlx::ConnectOptions;
use sqlx::postgres::PgConnectOptions;

use crate::{Postgres, names};

/// Validated settings. It has no `Debug`, because the options hold the password.
pub(crate) struct Config {
    /// How to connect to each of the hosts, of which there is at least one.
    pub(crate) hosts: Vec<PgConnectOptions>,
    pub(crate) wanted: WantedServer,
    /// Whether each connection starts with a random one of the hosts.
    pub(crate) balances: bool,
    pub(crate) database: String,
    pub(crate) maintenance_database: String,
    /// The schema that the repo keeps to, unless that is `public`, which stands for the whole database.
    pub(crate) schema: Option<Name>,
    pub(crate) search_path: Option<String>,
    pub(crate) pool: PoolSettings,
    pub(crate) timeout: Option<Duration>,
    /// Whether a transaction pooler stands in between, if the user said.
    pub(crate) pooler: Option<bool>,
}

/// libpq's `target_session_attrs`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum WantedServer {
    Any,
    ReadWrite,
    ReadOnly,
    Primary,
    Standby,
    PreferStandby,
}

const WANTED_SERVERS: [(&str, WantedServer); 6] = [
    ("any", WantedServer::Any),
    ("read-write", WantedServer::ReadWrite),
    ("read-only", WantedServer::ReadOnly),
    ("primary", WantedServer::Primary),
    ("standby", WantedServer::Standby),
    ("prefer-standby", WantedServer::PreferStandby),
];

impl Config {
    pub(crate) fn new(settings: Settings) -> Result<Self> {
        let settings = gather(settings)?;
        keys::refuse_unmet_demands(&settings)?;
        let hosts = hosts(&settings)?;
        let database =
            hosts.first().and_then(PgConnectOptions::get_database).map(str::to_owned).ok_or_else(|| {
                settings
                    .error("url", "no database is named")
                    .with_hint("set `database`, or write `postgres://USER@HOST/DATABASE`")
            })?;
        let options_set_path = settings.get("options").is_some_and(|options| options.contains("search_path"));
        let [schema, search_path] = ["schema", "search_path"].map(|key| {
            settings.get(key).filter(|_| !(options_set_path && settings.overrides("options", key)))
        });
        for (key, name) in [("database", Some(database.as_str())), ("schema", schema)] {
            let checked = name.map_or(Ok(()), |name| names::check(key, name));
            checked.map_err(|error| settings.error(key, error.to_string()))?;
        }

        let mut pool = settings.pool()?;
        pool.connect_timeout = match limit(&settings, "connect_timeout_ms", "connect_timeout")? {
            Some(Duration::ZERO) if settings.get("connect_timeout_ms").is_none() => pool.connect_timeout,
            given => given.unwrap_or(pool.connect_timeout),
        };
        pool.wait_timeout = match limit(&settings, "pool_timeout_ms", "pool_timeout")? {
            // To Prisma, no seconds means no limit.
            Some(Duration::ZERO) if settings.get("pool_timeout_ms").is_none() => {
                Duration::from_millis(u32::MAX.into())
            }
            given => given.unwrap_or(pool.wait_timeout),
        };
        Ok(Self {
            hosts,
            wanted: choice(&settings, "target_session_attrs", &WANTED_SERVERS)?.unwrap_or(WantedServer::Any),
            balances: choice(&settings, "load_balance_hosts", &[("disable", false), ("random", true)])?
                .unwrap_or(false),
            database,
            maintenance_database: settings.get("maintenance_database").unwrap_or("postgres").to_owned(),
            schema: schema.filter(|schema| *schema != "public").map(Name::from),
            search_path: schema.map(names::quoted).or(search_path.map(str::to_owned)),
            pool,
            timeout: limit(&settings, "timeout_ms", "socket_timeout")?.filter(|limit| !limit.is_zero()),
            pooler: settings.parse("pooler", "true or false")?,
        })
    }

    /// Each host and port, or socket's folder.
    pub(crate) fn address(&self) -> String {
        self.hosts.iter().map(address).collect::<Vec<_>>().join(",")
    }

    /// The hosts in one spelling and order.
    pub(crate) fn servers(&self) -> String {
        let server = |options: &PgConnectOptions| {
            let is_socket = options.get_socket().is_some() || options.get_host().starts_with('/');
            server_address(if is_socket { "localhost" } else { options.get_host() }, options.get_port())
        };
        let mut servers: Vec<String> = self.hosts.iter().map(server).collect();
        servers.sort();
        servers.join(",")
    }
}

pub(crate) fn address(options: &PgConnectOptions) -> String {
    match options.get_socket() {
        Some(socket) => socket.display().to_string(),
        None => format!("{}:{}", options.get_host(), options.get_port()),
    }
}

/// Everything as keys: those given, then the URL's query, the rest of the URL, and the service.
fn gather(settings: Settings) -> Result<Settings> {
    // Before any part of the URL is quoted in a message, it must be known not to be part of a password.
    let parts = url::parts(&settings)?;
    let driver: &dyn Driver = &Postgres;
    let mut settings = settings.resolve(driver, |_| true)?;
    // Read as absent, a variable that happens to be empty would leave the URL's database in force.
    if settings.get("database") == Some("") {
        return Err(settings.error("database", "`database` is empty").with_hint("name the database"));
    }
    let service = files::service(&settings)?;
    let service = service.iter().map(|(key, setting)| (driver.main_spelling(key), setting.clone()));
    for (key, setting) in parts.into_iter().chain(service) {
        if settings.get(key).is_none_or(str::is_empty) {
            settings.set(key, setting);
        }
    }
    settings.check_keys(driver)?;
    match KEYS.iter().find(|key| settings.get(key).is_some_and(|value| value.contains('\0'))) {
        Some(key) => Err(settings.error(key, format!("`{key}` holds a NUL character"))),
        None => Ok(settings),
    }
}

fn hosts(settings: &Settings) -> Result<Vec<PgConnectOptions>> {
    const LISTS: [&str; 3] = ["hostname", "hostaddr", "port"];
    let list =
        |key: &str| settings.get(key).unwrap_or_default().split(',').map(str::trim).collect::<Vec<_>>();
    let count = list("hostname").len().max(list("hostaddr").len());
    if let Some(key) = LISTS.iter().find(|key| ![1, count].contains(&list(key).len())) {
        let message = format!("`{key}` lists {}, for {count} host(s)", list(key).len());
        return Err(settings.error(key, message).with_hint("give one for all, or one for each"));
    }
    let host = |at: usize| {
        let [name, ip, port] =
            LISTS.map(|key| list(key).get(at).or(list(key).first()).copied().unwrap_or_default());
        if !port.is_empty() && port.parse::<NonZeroU16>().is_err() {
            return Err(settings.error("port", "`port` must be a whole number from 1 to 65535"));
        }
        if !ip.is_empty() && ip.parse::<IpAddr>().is_err() {
            return Err(settings.error("hostaddr", "`hostaddr` must be an IP address"));
        }
        options(
            settings,
            [("host", if name.is_empty() { ip } else { name }), ("hostaddr", ip), ("port", port)],
        )
    };
    (0..count).map(host).collect()
}

/// Gives sqlx all the parts in one step, so that `.pgpass` is searched for the final host and user.
fn options(settings: &Settings, host: [(&str, &str); 3]) -> Result<PgConnectOptions> {
    let shared = [
        ("user", "username"),
        ("password", "password"),
        ("dbname", "database"),
        ("application_name", "application_name"),
        ("options", "options"),
    ];
    let shared = shared.map(|(parameter, key)| (parameter, settings.get(key).unwrap_or_default()));
    let given = host.into_iter().chain(shared).filter(|(_, value)| !value.is_empty());
    let options = ::url::Url::parse_with_params("postgres://", given).ok();
    let options = options.and_then(|url| PgConnectOptions::from_url(&url).ok());
    let mut options = options.ok_or_else(|| Error::config("the PostgreSQL driver refuses the settings"))?;
    if settings.get("password").is_none_or(str::is_empty)
        && let Some(password) = files::password(settings, &options)?
    {
        options = options.password(&password);
    }
    if options.get_application_name().is_none() {
        options = options.application_name(settings.get("fallback_application_name").unwrap_or("quoin"));
    }
    let cache_size = settings.parse("statement_cache_size", "a whole number")?.unwrap_or(256);
    // PgBouncer refuses `extra_float_digits`, and floats are exact without it since PostgreSQL 12.
    let options = options.statement_cache_capacity(cache_size).extra_float_digits(None);
    tls::secure(options.disable_statement_logging(), settings)
}

/// A time that one key gives in milliseconds, or else another in seconds.
fn limit(settings: &Settings, milliseconds: &str, seconds: &str) -> Result<Option<Duration>> {
    let seconds = settings.parse::<u32>(seconds, "a whole number of seconds")?;
    Ok(settings.duration(milliseconds)?.or(seconds.map(|seconds| Duration::from_secs(seconds.into()))))
}

/// What a key's word stands for.
fn choice<T: Copy>(settings: &Settings, key: &str, choices: &[(&str, T)]) -> Result<Option<T>> {
    let Some(given) = settings.get(key) else { return Ok(None) };
    match choices.iter().find(|(word, _)| word.eq_ignore_ascii_case(given)) {
        Some((_, chosen)) => Ok(Some(*chosen)),
        None => {
            let words: Vec<&str> = choices.iter().map(|(word, _)| *word).collect();
            Err(settings.error(key, format!("`{key}` must be one of `{}`", words.join("`, `"))))
        }
    }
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
    fn a_url_lists_any_number_of_hosts() {
        for (url, address) in [
            ("postgres://ada@a.invalid:1,b.invalid:2/shop", "a.invalid:1,b.invalid:2"),
            ("postgres://[::1]:1,b.invalid:1/shop?port=3", "[::1]:3,b.invalid:3"),
            ("postgres:///shop?host=a.invalid,b.invalid&port=1,2", "a.invalid:1,b.invalid:2"),
            ("postgres://ada:x@/shop?host=/cloudsql/acme:eu:main", "/cloudsql/acme:eu:main"),
            ("postgres://%2Ftmp:1/shop?host=a.invalid", "a.invalid:1"),
        ] {
            assert_eq!(Config::new(Settings::from_url(url)).unwrap().address(), address);
        }
        assert!(refusal("postgres://a.invalid,b.invalid/shop?port=1,2,3").contains("one for each"));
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
