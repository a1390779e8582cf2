//! The keys for TLS.

use base64::prelude::{BASE64_STANDARD, Engine};
use quoin_core::Result;
use quoin_core::adapter::Settings;
use sqlx::postgres::{PgConnectOptions, PgSslMode};

use super::choice;

const MODES: [(&str, PgSslMode); 7] = [
    ("disable", PgSslMode::Disable),
    ("allow", PgSslMode::Allow),
    ("prefer", PgSslMode::Prefer),
    ("require", PgSslMode::Require),
    ("verify-ca", PgSslMode::VerifyCa),
    ("verify-full", PgSslMode::VerifyFull),
    // node-postgres's word for `require`.
    ("no-verify", PgSslMode::Require),
];

/// The `sslrootcert` that stands for the authorities which the operating system trusts.
const SYSTEM: &str = "system";

pub(super) fn secure(mut options: PgConnectOptions, settings: &Settings) -> Result<PgConnectOptions> {
    let mode = mode(settings, options.get_ssl_mode())?;
    let file =
        |key: &str| match settings.get(key).filter(|path| !path.is_empty()).map(|path| settings.path(path)) {
            Some(path) if !path.is_file() => {
                Err(settings.error(key, format!("`{key}` names {}, which is not a file", path.display())))
            }
            path => Ok(path),
        };
    if settings.get("sslrootcert") == Some(SYSTEM) {
        options = options.ssl_root_cert_from_pem(system_authorities().into_bytes());
    } else if let Some(path) = file("sslrootcert")? {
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

fn mode(settings: &Settings, default: PgSslMode) -> Result<PgSslMode> {
    let ssl = choice(settings, "ssl", &[("true", PgSslMode::VerifyFull), ("false", PgSslMode::Disable)])?;
    let required = choice(settings, "requiressl", &[("1", PgSslMode::Require), ("0", PgSslMode::Prefer)])?;
    let mode = choice(settings, "sslmode", &MODES)?.or(ssl).or(required);
    let is_strict = choice(settings, "sslaccept", &[("strict", true), ("accept_invalid_certs", false)])?;
    let authority = settings.get("sslrootcert").filter(|path| !path.is_empty());
    Ok(match mode.unwrap_or(default) {
        PgSslMode::Disable if mode.is_some() => PgSslMode::Disable,
        // Anyone can get a certificate from a public authority, so only the name in it proves anything.
        _ if authority == Some(SYSTEM) || is_strict == Some(true) => PgSslMode::VerifyFull,
        // As in libpq, a root certificate that is given is used.
        PgSslMode::Require if authority.is_some() => PgSslMode::VerifyCa,
        mode => mode,
    })
}

/// As PEM text. One that cannot be read vouches for nobody.
fn system_authorities() -> String {
    let pem = |der: &[u8]| {
        format!("-----BEGIN CERTIFICATE-----\n{}\n-----END CERTIFICATE-----\n", BASE64_STANDARD.encode(der))
    };
    rustls_native_certs::load_native_certs().certs.iter().map(|certificate| pem(certificate)).collect()
}
