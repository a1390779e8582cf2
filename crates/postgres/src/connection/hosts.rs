//! Trying the hosts in turn.

use quoin_core::{Error, ErrorKind, Result};
use sqlx::postgres::{PgConnectOptions, PgConnection};
use sqlx::{ConnectOptions, Executor, Row};
use tokio::time::timeout;

use super::Server;
use crate::config::{WantedServer, address};
use crate::error::{code, server_error, translate};

const STATE: &str = "SELECT pg_catalog.pg_is_in_recovery(), current_setting('transaction_read_only') = 'on'";

/// The server is starting up or shutting down.
const CANNOT_CONNECT_NOW: &str = "57P03";

impl Server {
    /// Connects to the first host that answers and is of the wanted sort, with its options as `adjust` leaves them.
    pub(super) async fn reach(
        &self,
        adjust: impl Fn(PgConnectOptions) -> PgConnectOptions,
    ) -> Result<(PgConnection, &PgConnectOptions)> {
        let hosts = &self.config.hosts;
        let first = if self.config.balances {
            uuid::Uuid::new_v4().as_u64_pair().1 as usize % hosts.len()
        } else {
            0
        };
        let (mut failures, mut second_best) = (Vec::new(), None);
        for host in hosts.iter().cycle().skip(first).take(hosts.len()) {
            let attempt = async {
                let mut connection = adjust(host.clone()).connect().await?;
                is_wanted(&mut connection, self.config.wanted).await.map(|is_wanted| (connection, is_wanted))
            };
            match self.in_time(host, attempt).await {
                Ok((connection, true)) => return Ok((connection, host)),
                Ok((connection, false)) if self.config.wanted == WantedServer::PreferStandby => {
                    second_best.get_or_insert((connection, host));
                }
                Ok(_) => failures.push(
                    unreachable(
                        host,
                        Error::new(ErrorKind::Connection, "it is not what `target_session_attrs` asks for"),
                    )
                    .with_hint("list a host that is, or leave the key out"),
                ),
                // As in libpq, a server that has answered with a refusal ends the search.
                Err(error) if code(&error).is_some_and(|code| code != CANNOT_CONNECT_NOW) => {
                    return Err(error);
                }
                Err(error) => failures.push(error),
            }
        }
        second_best.ok_or_else(|| {
            let failure = failures.into_iter().reduce(|earlier, later| later.context(earlier.message()));
            failure.unwrap_or_else(|| Error::config("no host is named"))
        })
    }

    /// Awaits a step in connecting to `host`, within the connect timeout.
    pub(super) async fn in_time<T>(
        &self,
        host: &PgConnectOptions,
        attempt: impl Future<Output = sqlx::Result<T>>,
    ) -> Result<T> {
        match timeout(self.config.pool.connect_timeout, attempt).await {
            Ok(outcome) => outcome.map_err(|error| unreachable(host, refused(error))),
            Err(_) => Err(self.silent(host)),
        }
    }

    pub(super) fn silent(&self, host: &PgConnectOptions) -> Error {
        let waited = self.config.pool.connect_timeout.as_millis();
        unreachable(host, Error::new(ErrorKind::Connection, format!("no answer within {waited} ms")))
            .with_hint("check the host and port, or raise `connect_timeout_ms`")
    }
}

async fn is_wanted(connection: &mut PgConnection, wanted: WantedServer) -> sqlx::Result<bool> {
    if wanted == WantedServer::Any {
        return Ok(true);
    }
    let state = connection.fetch_one(STATE).await?;
    let (is_standby, is_read_only): (bool, bool) = (state.try_get(0)?, state.try_get(1)?);
    Ok(match wanted {
        WantedServer::Any => true,
        WantedServer::ReadWrite => !is_read_only,
        WantedServer::ReadOnly => is_read_only,
        WantedServer::Primary => !is_standby,
        WantedServer::Standby | WantedServer::PreferStandby => is_standby,
    })
}

fn unreachable(host: &PgConnectOptions, cause: Error) -> Error {
    cause.context(format_args!("cannot connect to PostgreSQL at {}", address(host)))
}

fn refused(error: sqlx::Error) -> Error {
    let (kind, hint) = match server_error(&error).map(|report| report.code()) {
        Some("3D000") => (ErrorKind::Undefined, "create it with `quoin create`"),
        Some("28000" | "28P01") => (ErrorKind::Connection, "check the user name and the password"),
        Some(_) => (ErrorKind::Connection, "see the server's log"),
        None if matches!(error, sqlx::Error::Tls(_)) || error.to_string().contains("certificate") => {
            (ErrorKind::Connection, "check the host name, `sslmode` and `sslrootcert`")
        }
        None => (ErrorKind::Connection, "check the host and port, and that the server is running"),
    };
    translate(error).with_kind(kind).with_hint(hint)
}
