//! The keys, which are Quoin's own, libpq's, and those that hosting providers and other clients put in URLs.

use quoin_core::Result;
use quoin_core::adapter::Settings;

#[rustfmt::skip]
pub(crate) const KEYS: &[&str] = &[
    "hostname", "host", "hostaddr", "port", "username", "user", "password", "passfile", "service",
    "database", "dbname", "maintenance_database", "schema", "search_path",
    "target_session_attrs", "load_balance_hosts",
    "ssl", "sslmode", "requiressl", "sslaccept", "sslrootcert", "sslcert", "sslkey",
    "application_name", "fallback_application_name", "options", "pooler", "statement_cache_size", "pool_size",
    "connect_timeout_ms", "connect_timeout", "pool_timeout_ms", "pool_timeout", "timeout_ms", "socket_timeout",
    // Checked against `DEMANDS`.
    "channel_binding", "require_auth", "gssencmode", "requirepeer", "replication", "min_protocol_version",
    "sslcertmode", "sslcrl", "sslcrldir", "sslidentity", "sslkeylogfile", "sslpassword", "sslsni",
    "ssl_min_protocol_version", "ssl_max_protocol_version", "scram_client_key", "scram_server_key",
    "oauth_issuer", "oauth_client_id", "oauth_client_secret", "oauth_scope",
    // These tune another client, and change neither an answer nor the connection's safety.
    "client_encoding", "gssdelegation", "gsslib", "krbsrvname", "max_protocol_version", "sslcompression",
    "sslnegotiation", "keepalives", "keepalives_count", "keepalives_idle", "keepalives_interval",
    "tcp_user_timeout", "max_connection_lifetime", "max_idle_connection_lifetime", "prepareThreshold",
    "uselibpqcompat", "supa", "workaround",
];

pub(crate) const SPELLINGS: &[(&str, &str)] = &[
    // libpq
    ("host", "hostname"),
    ("user", "username"),
    ("dbname", "database"),
    // Prisma
    ("connection_limit", "pool_size"),
    ("pgbouncer", "pooler"),
    // JDBC
    ("ApplicationName", "application_name"),
    ("currentSchema", "search_path"),
    // sqlx
    ("ssl-mode", "sslmode"),
    ("ssl-root-cert", "sslrootcert"),
    ("ssl-ca", "sslrootcert"),
    ("ssl-cert", "sslcert"),
    ("ssl-key", "sslkey"),
    ("statement-cache-capacity", "statement_cache_size"),
];

pub(crate) const ALTERNATIVES: &[&[&str]] = &[
    &["hostname", "hostaddr"],
    &["schema", "search_path"],
    &["ssl", "sslmode", "requiressl"],
    &["connect_timeout_ms", "connect_timeout"],
    &["pool_timeout_ms", "pool_timeout"],
    &["timeout_ms", "socket_timeout"],
];

/// Keys that can ask for what the driver does not do, the values of them that it meets, and the way round.
type Demand = (&'static [&'static str], &'static [&'static str], &'static str);

const DEMANDS: &[Demand] = &[
    (
        &["channel_binding"],
        &["disable", "prefer"],
        "have the server prove itself by its certificate: set `sslmode` to `verify-full` and `channel_binding` to \
         `prefer`, in the URL or as keys beside it",
    ),
    (&["gssencmode"], &["disable", "prefer"], "encrypt with `sslmode=verify-full`, and leave the key out"),
    (
        &["require_auth"],
        &[],
        "have the server prove itself with `sslmode=verify-full`, and leave the key out",
    ),
    (
        &["requirepeer"],
        &[],
        "keep the socket in a folder that only the server can write, and leave the key out",
    ),
    (&["replication"], &["false", "off", "no", "0"], "leave the key out, for an ordinary connection"),
    (&["min_protocol_version"], &["3.0"], "leave the key out, for version 3.0 of the protocol"),
    (&["sslcertmode"], &["allow"], "leave the key out: a certificate is sent only if `sslcert` gives one"),
    (&["sslcrl", "sslcrldir"], &[], "no revocation list is read, so connect through a proxy that reads one"),
    (&["sslidentity", "sslpassword"], &[], "give `sslcert` and `sslkey` as PEM files with no password"),
    (&["sslkeylogfile"], &[], "leave the key out"),
    (&["sslsni"], &["1"], "leave the key out"),
    (
        &["ssl_min_protocol_version"],
        &["TLSv1", "TLSv1.1", "TLSv1.2"],
        "the newest of TLS 1.2 and 1.3 is used, so make this setting on the server",
    ),
    (
        &["ssl_max_protocol_version"],
        &["TLSv1.3"],
        "the newest of TLS 1.2 and 1.3 is used, so make this setting on the server",
    ),
    (
        &[
            "scram_client_key",
            "scram_server_key",
            "oauth_issuer",
            "oauth_client_id",
            "oauth_client_secret",
            "oauth_scope",
        ],
        &[],
        "log in with a password or a client certificate",
    ),
];

/// Refuses by name what cannot be honoured, so that a connection is never less safe than was asked.
pub(super) fn refuse_unmet_demands(settings: &Settings) -> Result<()> {
    for (keys, met, way_round) in DEMANDS {
        let is_unmet =
            |value: &str| !value.is_empty() && !met.iter().any(|met| met.eq_ignore_ascii_case(value));
        if let Some(key) = keys.iter().find(|key| settings.get(key).is_some_and(is_unmet)) {
            let message = format!("the PostgreSQL driver cannot do what `{key}` asks for");
            return Err(settings.error(key, message).with_hint(*way_round));
        }
    }
    Ok(())
}
