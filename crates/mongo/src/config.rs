//! Connection settings, from a URL, from keys, or from both.

use std::fmt;
use std::time::Duration;

use mongodb::bson::{Document, serialize_to_document};
use mongodb::options::{
    Acknowledgment, ConnectionString, HostInfo, ReadPreference, ServerAddress, Tls, TlsOptions, WriteConcern,
};
use quoin_core::adapter::{PoolSettings, Settings};
use quoin_core::{Error, Result};

use crate::error::malformed;
use crate::{names, options};

pub(crate) const KEYS: &[&str] = &[
    "hostname",
    "port",
    "database",
    "username",
    "password",
    "auth_source",
    "auth_mechanism",
    "tls",
    "tls_ca_file",
    "tls_cert_key_file",
    "tls_allow_invalid_certificates",
    "replica_set",
    "direct_connection",
    "app_name",
    "pool_size",
    "connect_timeout_ms",
    "pool_timeout_ms",
    "w",
    "journal",
    "w_timeout_ms",
    "read_concern",
    "read_preference",
];

const BOOL: &str = "true or false";

pub(crate) struct Config {
    pub(crate) connection: ConnectionString,
    pub(crate) database: String,
    pub(crate) pool: PoolSettings,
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
    pub(crate) fn new(mut settings: Settings) -> Result<Self> {
        // Asked first: the tail of a `password` stays in the URL when its head is taken out.
        let secret = settings.get("url").is_some_and(query_may_hold_secret);
        settings.absorb_url_parameters(|key| KEYS.contains(&key))?;
        let mut connection = parse_url(&settings, secret)?;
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
        let hosts = match &connection.host_info {
            HostInfo::HostIdentifiers(hosts) => {
                hosts.iter().map(ToString::to_string).collect::<Vec<_>>().join(",")
            }
            HostInfo::DnsRecord(record) => record.clone(),
            _ => String::new(),
        };
        Ok(Self {
            target: format!("MongoDB database `{database}` on {hosts}"),
            database: database.into(),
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
}

fn query_may_hold_secret(url: &str) -> bool {
    let query = url.split_once('?').map_or("", |(_, query)| query).to_lowercase();
    ["@", "passw", "pwd", "properties"].iter().any(|sign| query.contains(sign))
}

/// The driver's messages quote what it cannot parse, which may be part of a password. So only those about
/// the options are passed on, and only their suggestion if the query held a `secret`.
fn parse_url(settings: &Settings, secret: bool) -> Result<ConnectionString> {
    let url = settings.get("url").unwrap_or("mongodb://localhost");
    let wrong = |cause: &str| settings.error("url", format!("the MongoDB URL is wrong: {cause}"));
    let misread = || {
        wrong("its credentials, hosts or database cannot be read").with_hint(
            "write mongodb://USER:PASSWORD@HOST:PORT/DATABASE, percent-encoding the user and the password",
        )
    };
    let base = url.split_once('?').map_or(url, |(base, _)| base);
    let path = base.split_once("://").and_then(|(_, rest)| rest.split_once('/')).map_or("", |(_, path)| path);
    // The driver slices the two bytes after a `%`, and panics if that splits a character.
    let bad_escape = base.split('%').skip(1).any(|after| after.get(..2).is_none());
    if path.contains('@') || bad_escape || ConnectionString::parse(base).is_err() {
        return Err(misread());
    }
    ConnectionString::parse(url).map_err(|error| {
        let cause = error.kind.to_string();
        if !secret {
            return wrong(&cause);
        }
        let hint = match cause.rsplit_once("An option with a similar name exists: ") {
            Some((_, option)) => format!("did you mean `{option}`?"),
            None => "percent-encode any `&` in a password".to_owned(),
        };
        wrong("one of its options is unknown or malformed").with_hint(hint)
    })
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
        for host in hosts {
            if let ServerAddress::Tcp { port, .. } = host {
                *port = Some(given);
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
    let database = text("database").or(connection.default_database.clone());
    let credential = connection.credential.get_or_insert_default();
    credential.username = text("username").or(credential.username.take());
    credential.password = text("password").or(credential.password.take());
    credential.mechanism = mechanism.or(credential.mechanism.take());
    // As in a URL, a user with a password belongs to the database unless another is named.
    let own = database.filter(|_| credential.password.is_some());
    credential.source = text("auth_source").or(credential.source.take()).or(own);
    Ok(())
}

fn secure(settings: &Settings, connection: &mut ConnectionString) -> Result<()> {
    let file = |key| settings.get(key).map(|path| settings.path(path));
    let (authority, identity) = (file("tls_ca_file"), file("tls_cert_key_file"));
    let lenient = settings.parse("tls_allow_invalid_certificates", BOOL)?;
    let tuned = authority.is_some() || identity.is_some() || lenient.is_some();
    match settings.parse("tls", BOOL)? {
        Some(false) if tuned => {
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
    connection.max_pool_size = u32::try_from(pool.size).ok();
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
