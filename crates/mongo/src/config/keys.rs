//! The keys, and the URL's options that stand for them.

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
    "timeout_ms",
    "w",
    "journal",
    "w_timeout_ms",
    "read_concern",
    "read_preference",
];

pub(crate) const SPELLINGS: &[(&str, &str)] =
    &[("host", "hostname"), ("user", "username"), ("dbname", "database")];

pub(crate) const ALTERNATIVES: &[&[&str]] = &[
    &["auth_source", "authSource"],
    &["auth_mechanism", "authMechanism"],
    &["tls", "ssl"],
    &["tls_ca_file", "tlsCAFile", "ssl_ca_certs"],
    &["tls_cert_key_file", "tlsCertificateKeyFile"],
    &["tls_allow_invalid_certificates", "tlsAllowInvalidCertificates", "tlsInsecure"],
    &["replica_set", "replicaSet"],
    &["direct_connection", "directConnection"],
    &["app_name", "appName"],
    &["pool_size", "maxPoolSize"],
    &["connect_timeout_ms", "connectTimeoutMS", "serverSelectionTimeoutMS"],
    &["pool_timeout_ms", "waitQueueTimeoutMS"],
    &["timeout_ms", "timeoutMS", "socketTimeoutMS"],
    &["journal", "j"],
    &["w_timeout_ms", "wTimeoutMS", "wtimeout"],
    &["read_concern", "readConcernLevel"],
    &["read_preference", "readPreference"],
];
