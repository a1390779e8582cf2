//! Fetching, caching and refreshing access tokens.

use std::sync::Arc;
use std::time::{Duration, Instant};

use async_trait::async_trait;
use gcp_bigquery_client::auth::Authenticator;
use gcp_bigquery_client::error::BQError;
use quoin_core::adapter::Secret;
use quoin_core::{Error, ErrorKind, Result};
use reqwest::{Method, RequestBuilder, Url};
use serde::Deserialize;
use tokio::sync::Mutex;
use yup_oauth2::{ExternalAccountAuthenticator, ServiceAccountAuthenticator};

use super::Credentials;
use super::file::{Account, Grant};
use crate::config::is_loopback;
use crate::error::Failure;

const SCOPES: &[&str] = &["https://www.googleapis.com/auth/bigquery"];
/// A token this close to its end is replaced, so that it outlives the request that carries it.
const MARGIN: Duration = Duration::from_secs(60);
const LONGEST_LIFE: Duration = Duration::from_secs(3600);
const ANSWER_TIMEOUT: Duration = Duration::from_secs(30);

#[derive(Debug)]
pub(crate) struct Tokens {
    credentials: Credentials,
    connect_timeout: Duration,
    /// Held across a refresh, so that concurrent calls share one.
    cached: Mutex<Option<(Secret, Instant)>>,
}

/// A token, and how long it lasts.
type Issued = (String, Option<u64>);

impl Tokens {
    pub(crate) fn new(credentials: &Credentials, connect_timeout: Duration) -> Result<Self> {
        Ok(Self { credentials: credentials.resolved()?, connect_timeout, cached: Mutex::default() })
    }

    pub(crate) fn quota_project(&self) -> Option<&str> {
        match &self.credentials {
            Credentials::Account(account) => account.quota_project.as_deref(),
            _ => None,
        }
    }

    pub(crate) async fn get(&self) -> Result<Option<Secret>, Failure> {
        let mut cached = self.cached.lock().await;
        if let Some((token, _)) = cached.as_ref().filter(|(_, until)| Instant::now() < *until) {
            return Ok(Some(token.clone()));
        }
        let (token, seconds) = match &self.credentials {
            Credentials::None | Credentials::Ambient => return Ok(None),
            Credentials::Token(token) => return Ok(Some(token.clone())),
            Credentials::Account(account) => Box::pin(self.exchange(account)).await?,
            // yup-oauth2's metadata flow gives way to GOOGLE_APPLICATION_CREDENTIALS, whatever was asked for.
            Credentials::Metadata(url) => {
                fetch(self.request(Method::GET, url)?.header("Metadata-Flavor", "Google"), url).await?
            }
        };
        let life = seconds.map_or(LONGEST_LIFE, Duration::from_secs).min(LONGEST_LIFE);
        let token = Secret::new(token);
        *cached = Some((token.clone(), Instant::now() + life.saturating_sub(MARGIN)));
        Ok(Some(token))
    }

    /// Drops a token that the service refused, and tells whether another can be had.
    pub(crate) async fn forget(&self) -> bool {
        *self.cached.lock().await = None;
        matches!(self.credentials, Credentials::Account(_) | Credentials::Metadata(_))
    }

    async fn exchange(&self, account: &Account) -> Result<Issued, Failure> {
        let url = &account.token_url;
        let authenticator = match &account.grant {
            // yup-oauth2's flow for this grant has a fixed address, and ignores the file's `token_uri`.
            Grant::User(form) => return fetch(self.request(Method::POST, url)?.form(form), url).await,
            Grant::Service(key) => {
                ServiceAccountAuthenticator::builder((**key).clone())
                    .with_timeout(ANSWER_TIMEOUT)
                    .build()
                    .await
            }
            Grant::External(secret) => {
                ExternalAccountAuthenticator::builder((**secret).clone())
                    .with_timeout(ANSWER_TIMEOUT)
                    .build()
                    .await
            }
        };
        let authenticator = authenticator
            .map_err(|error| Error::config(format!("the credentials cannot be used: {error}")))?;
        let token = authenticator.token(SCOPES).await.map_err(|error| match error {
            yup_oauth2::Error::AuthError(error) => refused(url, error.error.as_str()),
            yup_oauth2::Error::LowLevelError(_) | yup_oauth2::Error::CredentialSourceError(_) => {
                Error::config(format!("the credentials cannot be used: {error}")).into()
            }
            _ => unavailable(url),
        })?;
        let left = token.expiration_time().map(|end| end.unix_timestamp() - chrono::Utc::now().timestamp());
        let text = token.token().ok_or_else(|| unavailable(url))?;
        Ok((text.to_owned(), left.map(|seconds| seconds.try_into().unwrap_or(0))))
    }

    fn request(&self, method: Method, url: &Url) -> Result<RequestBuilder, Failure> {
        let mut client = reqwest::Client::builder()
            .connect_timeout(self.connect_timeout)
            .timeout(self.connect_timeout + ANSWER_TIMEOUT)
            .redirect(reqwest::redirect::Policy::none());
        if is_loopback(url) || matches!(self.credentials, Credentials::Metadata(_)) {
            client = client.no_proxy();
        }
        let client = client.build().map_err(|error| Failure::transport(error, url.authority()))?;
        Ok(client.request(method, url.clone()))
    }
}

async fn fetch(request: RequestBuilder, url: &Url) -> Result<Issued, Failure> {
    #[derive(Default, Deserialize)]
    struct Answer {
        access_token: Option<String>,
        expires_in: Option<u64>,
        error: Option<String>,
    }
    let response = request.send().await.map_err(|_| unavailable(url))?;
    let status = response.status();
    let answer: Answer = response.json().await.unwrap_or_default();
    match answer.access_token {
        Some(token) => Ok((token, answer.expires_in)),
        None if status.is_client_error() && status.as_u16() != 429 => {
            Err(refused(url, answer.error.as_deref().unwrap_or(status.as_str())))
        }
        None => Err(unavailable(url)),
    }
}

fn refused(url: &Url, code: &str) -> Failure {
    let message = format!("{} refused the credentials: {code}", url.authority());
    Error::new(ErrorKind::Connection, message).with_hint("log in again, or make a new key").into()
}

fn unavailable(url: &Url) -> Failure {
    Failure::Unreachable(Error::new(
        ErrorKind::Connection,
        format!("cannot get a token from {}", url.authority()),
    ))
}

/// The same tokens, for gcp-bigquery-client.
#[derive(Clone)]
pub(crate) struct SharedTokens(pub Arc<Tokens>);

#[async_trait]
impl Authenticator for SharedTokens {
    async fn access_token(&self) -> Result<String, BQError> {
        let token = self.0.get().await.map_err(|_| BQError::NoToken)?;
        Ok(token.as_ref().map_or("none", Secret::expose).to_owned())
    }
}
