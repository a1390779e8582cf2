//! Who the repo is, and the tokens that prove it.

mod file;
mod token;

use std::path::PathBuf;

use quoin_core::adapter::{Secret, Settings};
use quoin_core::{Error, Result, did_you_mean};
use reqwest::Url;

use self::file::Account;
pub(crate) use self::token::{SharedTokens, Tokens};
use crate::config::LOGINS;

const METADATA_HOST: &str = "metadata.google.internal";

/// Where tokens come from.
#[derive(Clone, Debug)]
pub(crate) enum Credentials {
    /// An emulator needs none.
    None,
    Token(Secret),
    Account(Account),
    Metadata(Url),
    /// The environment's, which are looked for on first use so that offline commands need none.
    Ambient,
}

impl Credentials {
    pub(crate) fn new(settings: &Settings) -> Result<Self> {
        let mut given = LOGINS.iter().filter_map(|&key| Some((key, settings.get(key)?)));
        let Some((key, text)) = given.next() else { return Ok(Self::Ambient) };
        if let Some((other, _)) = given.next() {
            return Err(settings
                .error(other, format!("`{key}` and `{other}` both say how to log in"))
                .with_hint("keep one"));
        }
        let placed = |error: Error| settings.error(key, format!("`{key}`: {error}"));
        match (key, text.trim()) {
            (_, "") => Err(settings.error(key, format!("`{key}` is empty"))),
            ("credentials", path) => Account::read(&settings.path(path)).map(Self::Account).map_err(placed),
            ("credentials_json", json) => Account::parse(json).map(Self::Account).map_err(placed),
            ("access_token", token) => Ok(Self::Token(Secret::new(token))),
            (_, "none") => Ok(Self::None),
            (_, "default") => Ok(Self::Ambient),
            (_, "metadata") => metadata(settings),
            (_, other) => Err(settings
                .error(key, "`auth` names no way to log in")
                .with_hint(did_you_mean(other, ["default", "metadata", "none"]))),
        }
    }

    /// Finds the environment's credentials. A file that is named but bad is an error, never passed over.
    fn resolved(&self) -> Result<Self> {
        if !matches!(self, Self::Ambient) {
            return Ok(self.clone());
        }
        if let Some(path) = variable("GOOGLE_APPLICATION_CREDENTIALS") {
            let account =
                Account::read(&path).map_err(|error| error.context("GOOGLE_APPLICATION_CREDENTIALS"));
            return account.map(Self::Account);
        }
        let gcloud = variable("CLOUDSDK_CONFIG").or_else(|| match cfg!(windows) {
            true => Some(variable("APPDATA")?.join("gcloud")),
            false => Some(variable("HOME")?.join(".config/gcloud")),
        });
        match gcloud.map(|folder| folder.join("application_default_credentials.json")) {
            Some(path) if path.exists() => Account::read(&path).map(Self::Account),
            _ => Err(Error::config("no Google credentials were found").with_hint(
                "run `gcloud auth application-default login`, set GOOGLE_APPLICATION_CREDENTIALS, `credentials` \
                 or `access_token`, or on Google Cloud set `auth = \"metadata\"`",
            )),
        }
    }
}

fn variable(name: &str) -> Option<PathBuf> {
    std::env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from)
}

fn metadata(settings: &Settings) -> Result<Credentials> {
    let named = std::env::var("GCE_METADATA_HOST").ok();
    let host = settings.get("metadata_host").or(named.as_deref()).unwrap_or(METADATA_HOST);
    let url =
        Url::parse(&format!("http://{host}/computeMetadata/v1/instance/service-accounts/default/token"));
    url.ok()
        .filter(|_| !host.contains(['/', '@']))
        .map(Credentials::Metadata)
        .ok_or_else(|| settings.error("metadata_host", "`metadata_host` must be a host, perhaps with a port"))
}
