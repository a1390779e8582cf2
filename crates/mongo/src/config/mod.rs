//! Connection settings, from a URL, from keys, or from both.

mod keys;
mod url;

use std::fmt;
use std::time::Duration;

use mongodb::bson::{Document, serialize_to_document};
use mongodb::options::{
    Acknowledgment, ConnectionString, HostInfo, ReadPreference, ServerAddress, Tls, TlsOptions, WriteConcern,
};
use quoin_core::adapter::{Driver, PoolSettings, Settings, server_address};
use quoin_core::{Error, Result};

pub(crate) use self::keys::{ALTERNATIVES, KEYS, SPELLINGS};
use crate::error::malformed;
use crate::{Mongo, names, options};

const BOOL: &str = "true or false";
const DEFAULT_PORT: u16 = 27017;

pub(crate) struct Config {
    pub(crate) connection: ConnectionString,
    /// The same with another database for the user to belong to, if that could be meant too.
    pub(crate) other_login: Option<ConnectionString>,
    pub(crate) database: String,
    pub(crate) pool: PoolSettings,
    pub(crate) timeout: Option<Duration>,
    /// Commands carry these two themselves, since the driver adds them only inside a transaction.
    pub(crate) write_concern: Option<Document>,
    pub(crate) read_concern: Option<Document>,
    /// The database and its hosts, for people.
    pub(crate) target: String,
}

impl fmt::Debug for Config {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.target)
    }
}

impl Config {
    pub(crate) fn new(settings: Settings) -> Result<Self> {
        // Asked first: the tail of a `password` stays in the URL when its head is taken out.
        let secret = settings.get("url").is_some_and(url::query_may_hold_secret);
        let driver: &dyn Driver = &Mongo;
        let settings = settings.resolve(driver, |key| KEYS.contains(&driver.main_spelling(key)))?;
        let url::Parsed { mut connection, timeout } = url::parse(&settings, secret)?;
        let url_has_login = connection.credential.is_some();
        locate(&settings, &mut connection)?;
        log_in(&settings, &mut connection)?;
        secure(&settings, &mut connection)?;
        concerns(&settings, &mut connection)?;
        let pool = pool(&settings, &mut connection)?;
        let database =
            settings.get("database").or(connection.default_database.as_deref()).ok_or_else(|| {
                settings
                    .error("url", "no database is named")
                    .with_hint("end the URL with `/NAME`, or set `database`")
            })?;
        names::database(database).map_err(|error| settings.error("database", error.to_string()))?;
        let database = database.to_owned();
        let other_login = choose_auth_source(&mut connection, &database, url_has_login);
        let hosts = match &connection.host_info {
            HostInfo::HostIdentifiers(hosts) => {
                hosts.iter().map(ToString::to_string).collect::<Vec<_>>().join(",")
            }
            HostInfo::DnsRecord(record) => record.clone(),
            _ => String::new(),
        };
        Ok(Self {
            target: format!("MongoDB database `{database}` on {hosts}"),
            database,
            other_login,
            timeout: settings.duration("timeout_ms")?.or(timeout).filter(|limit| !limit.is_zero()),
            write_concern: connection
                .write_concern
                .as_ref()
                .map(serialize_to_document)
                .transpose()
                .map_err(malformed)?,
            read_concern: connection
                .read_concern
                .as_ref()
                .map(serialize_to_document)
                .transpose()
                .map_err(malformed)?,
            pool,
            connection,
        })
    }

    /// The hosts in one spelling and order.
    pub(crate) fn servers(&self) -> String {
        let server = |host: &ServerAddress| match host {
            ServerAddress::Tcp { host, port } => server_address(host, port.unwrap_or(DEFAULT_PORT)),
            socket => socket.to_string(),
        };
        let mut servers = match &self.connection.host_info {
            HostInfo::HostIdentifiers(hosts) => hosts.iter().map(server).collect(),
            HostInfo::DnsRecord(record) => vec![record.to_lowercase()],
            _ => Vec::new(),
        };
        servers.sort();
        servers.join(",")
    }
}

fn locate(settings: &Settings, connection: &mut ConnectionString) -> Result<()> {
    let (hostname, port) = (settings.get("hostname"), settings.parse::<u16>("port", "a port number")?);
    if let Some(hostnames) = hostname {
        let parse = |host: &str| {
            ServerAddress::parse(host.trim()).map_err(|_| {
                settings.error("hostname", "`hostname` must be HOST or HOST:PORT, or several with commas")
            })
        };
        connection.host_info =
            HostInfo::HostIdentifiers(hostnames.split(',').map(parse).collect::<Result<_>>()?);
    }
    if let (Some(given), HostInfo::HostIdentifiers(hosts)) = (port, &mut connection.host_info) {
        let keeps_its_own = settings.overrides("hostname", "port");
        for host in hosts {
            if let ServerAddress::Tcp { port, .. } = host {
                *port = port.filter(|_| keeps_its_own).or(Some(given));
            }
        }
    }
    let text = |key| settings.get(key).map(String::from);
    connection.replica_set = text("replica_set").or(connection.replica_set.take());
    connection.app_name = text("app_name").or(connection.app_name.take());
    connection.direct_connection =
        settings.parse("direct_connection", BOOL)?.or(connection.direct_connection);
    Ok(())
}

fn log_in(settings: &Settings, connection: &mut ConnectionString) -> Result<()> {
    let text = |key| settings.get(key).map(String::from);
    let mechanism = settings.parse("auth_mechanism", "a mechanism such as SCRAM-SHA-256 or MONGODB-X509")?;
    if connection.credential.is_none() && text("username").is_none() && mechanism.is_none() {
        return match text("password") {
            Some(_) => Err(settings.error("password", "`password` is set without a `username`")),
            None => Ok(()),
        };
    }
    let credential = connection.credential.get_or_insert_default();
    credential.username = text("username").or(credential.username.take());
    credential.password = text("password").or(credential.password.take());
    credential.mechanism = mechanism.or(credential.mechanism.take());
    credential.source = text("auth_source").or(credential.source.take());
    Ok(())
}

/// Leaves the database that the user belongs to for the driver to settle, which takes `authSource`, then a seed
/// list's TXT record, then the default database, and then `admin`.
///
/// A key may name another database than a URL with a login does. The user may then belong to either.
fn choose_auth_source(
    connection: &mut ConnectionString,
    database: &str,
    url_has_login: bool,
) -> Option<ConnectionString> {
    let mut in_database = connection.clone();
    in_database.default_database = Some(database.to_owned());
    if !url_has_login {
        *connection = in_database;
        return None;
    }
    let is_settled = connection.credential.as_ref().is_some_and(|login| login.source.is_some());
    (!is_settled && in_database.default_database != connection.default_database).then_some(in_database)
}

fn secure(settings: &Settings, connection: &mut ConnectionString) -> Result<()> {
    if let Some(Tls::Enabled(tls)) = &mut connection.tls {
        for path in [&mut tls.ca_file_path, &mut tls.cert_key_file_path].into_iter().flatten() {
            *path = settings.path(&path.to_string_lossy());
        }
    }
    let file = |key| settings.get(key).map(|path| settings.path(path));
    let (authority, identity) = (file("tls_ca_file"), file("tls_cert_key_file"));
    let lenient = settings.parse("tls_allow_invalid_certificates", BOOL)?;
    let tuned = authority.is_some() || identity.is_some() || lenient.is_some();
    let tuning = ["tls_ca_file", "tls_cert_key_file", "tls_allow_invalid_certificates"];
    match settings.parse("tls", BOOL)? {
        Some(false) if !tuning.iter().all(|key| settings.overrides("tls", key)) => {
            return Err(settings.error("tls", "`tls` is false, but other TLS keys are set"));
        }
        Some(false) => connection.tls = Some(Tls::Disabled),
        None if !tuned => {}
        _ => {
            let mut tls = match connection.tls.take() {
                Some(Tls::Enabled(tls)) => tls,
                _ => TlsOptions::default(),
            };
            tls.ca_file_path = authority.or(tls.ca_file_path);
            tls.cert_key_file_path = identity.or(tls.cert_key_file_path);
            tls.allow_invalid_certificates = lenient.or(tls.allow_invalid_certificates);
            connection.tls = Some(Tls::Enabled(tls));
        }
    }
    Ok(())
}

fn concerns(settings: &Settings, connection: &mut ConnectionString) -> Result<()> {
    let mut concern = connection.write_concern.take().unwrap_or_default();
    let nodes = settings.get("w").map(|w| w.parse().map_or_else(|_| w.into(), Acknowledgment::Nodes));
    concern.w = nodes.or(concern.w);
    concern.journal = settings.parse("journal", BOOL)?.or(concern.journal);
    concern.w_timeout = settings.duration("w_timeout_ms")?.or(concern.w_timeout);
    if concern.w == Some(Acknowledgment::Nodes(0)) {
        let error = settings.error("w", "with `w` = 0 a failed write would go unnoticed");
        return Err(error.with_hint("use 1 or `majority`"));
    }
    connection.write_concern = Some(concern).filter(|concern| *concern != WriteConcern::default());
    let at = |key| move |error: Error| settings.error(key, error.to_string());
    if let Some(level) = settings.get("read_concern") {
        connection.read_concern = Some(options::read_concern(level).map_err(at("read_concern"))?);
    }
    if let Some(text) = settings.get("read_preference") {
        let preference = serde_json::from_str(text).unwrap_or_else(|_| text.into());
        connection.read_preference =
            Some(options::read_preference(&preference).map_err(at("read_preference"))?);
    }
    connection.read_preference.take_if(|preference| *preference == ReadPreference::Primary);
    Ok(())
}

/// Quoin's keys win over the URL's own options, and those over Quoin's defaults.
fn pool(settings: &Settings, connection: &mut ConnectionString) -> Result<PoolSettings> {
    let mut pool = settings.pool()?;
    if let Some(size) =
        connection.max_pool_size.filter(|size| *size > 0 && settings.get("pool_size").is_none())
    {
        pool.size = size as usize;
    }
    if let Some(wait) = connection.wait_queue_timeout().filter(|wait| !wait.is_zero()) {
        pool.wait_timeout = settings.duration("pool_timeout_ms")?.unwrap_or(wait);
    }
    // Quoin keeps to the size itself, and the one more is the spare connection.
    connection.max_pool_size = u32::try_from(pool.size + 1).ok();
    let timeout = |native: Option<Duration>| {
        Some(native.filter(|_| settings.get("connect_timeout_ms").is_none()).unwrap_or(pool.connect_timeout))
    };
    connection.connect_timeout = timeout(connection.connect_timeout);
    connection.server_selection_timeout = timeout(connection.server_selection_timeout);
    Ok(pool)
}

#[cfg(test)]
mod tests {
    use mongodb::bson::doc;

    use super::*;

    #[test]
    fn keys_are_laid_over_the_url() {
        let url = "mongodb://ada:pw@a:1,b:2/shop?replicaSet=rs&w=1&maxPoolSize=7&w_timeout_ms=50&readConcernLevel=local";
        let settings = Settings::from_url(url).with("auth_source", "admin").with("journal", "true");
        let config = Config::new(settings.with("tls_ca_file", "ca.pem").relative_to("etc")).unwrap();
        assert_eq!(config.target, "MongoDB database `shop` on a:1,b:2");
        assert_eq!(config.pool.size, 7);
        assert_eq!(config.write_concern, Some(doc! { "w": 1, "wtimeout": 50, "j": true }));
        assert_eq!(config.read_concern, Some(doc! { "level": "local" }));
        assert_eq!(config.connection.credential.unwrap().source.as_deref(), Some("admin"));
        let Some(Tls::Enabled(tls)) = config.connection.tls else { panic!("TLS is off") };
        assert_eq!(tls.ca_file_path, Some("etc/ca.pem".into()));
    }

    /// The driver takes the TXT record's `authSource` only where the credential has none.
    #[test]
    fn a_seed_list_leaves_the_auth_source_to_its_txt_record() {
        let source = |settings| Config::new(settings).unwrap().connection.credential.unwrap().source;
        let url = "mongodb+srv://ada:pw@cluster.db.invalid/shop";
        assert_eq!(source(Settings::from_url(url)), None);
        assert_eq!(source(Settings::from_url(url).with("database", "other")), None);
        let keyed = Settings::from_url("mongodb+srv://cluster.db.invalid/shop").with("username", "ada");
        assert_eq!(source(keyed.with("password", "pw")), None);
        assert_eq!(source(Settings::from_url(format!("{url}?authSource=users"))).as_deref(), Some("users"));
    }

    #[test]
    fn a_percent_sign_before_a_wide_character_is_no_panic() {
        for url in ["mongodb://ada:%aé@db/shop", "mongodb://%😀:pw@db/shop"] {
            let error = Config::new(Settings::from_url(url)).unwrap_err();
            assert!(error.to_string().contains("percent-encoding"), "{error}");
        }
    }

    #[test]
    fn a_wrong_url_never_shows_the_password() {
        for url in [
            "mongodb://ada:s3cret/x@db/shop",
            "mongodb://ada:12/s3cret@db",
            "mongodb://ada:12?s3cret@db/shop",
            "mongodb://ada:s3cret/shop",
            "mongodb://ada:s3cret@db/shop?nonsense=1",
            "mongodb://ada:s3cret@db",
            "mongodb://ada:s3cret@db/shop?w=0",
            "mongodb://ada:s3cret@db/shop?read_concern=strong",
        ] {
            let error = Config::new(Settings::from_url(url)).unwrap_err();
            assert_eq!(error.kind(), quoin_core::ErrorKind::Config, "{url}");
            assert!(!format!("{error:?}").contains("s3cret"), "{error:?}");
        }
    }
}
