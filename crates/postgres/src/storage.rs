//! Creating and dropping the database.

use async_trait::async_trait;
use quoin_core::adapter::Storage;
use quoin_core::{ErrorKind, Result};
use sqlx::{AssertSqlSafe, Connection, Executor};

use crate::adapter::PostgresAdapter;
use crate::error::{code, translate};
use crate::names::quoted;

impl PostgresAdapter {
    /// Runs a statement from the maintenance database. `false` means that it failed with one of `done`.
    async fn maintain(&self, sql: String, done: &[&str]) -> Result<bool> {
        let server = self.pool.server();
        let mut connection =
            server.connect_to(&server.config.maintenance_database).await.map_err(|error| {
                match error.kind() {
                    ErrorKind::Undefined => error.with_hint("set `maintenance_database` to one that exists"),
                    _ => error,
                }
            })?;
        let outcome = connection.execute(AssertSqlSafe(sql)).await.map_err(translate);
        // The statement's outcome stands however the connection ends.
        let _ = connection.close().await;
        match outcome {
            Ok(_) => Ok(true),
            Err(error) if code(&error).is_some_and(|code| done.contains(&code)) => Ok(false),
            Err(error) => Err(error),
        }
    }
}

#[async_trait]
impl Storage for PostgresAdapter {
    async fn exists(&self) -> Result<bool> {
        let server = self.pool.server();
        match server.connect_to(&server.config.database).await {
            Ok(connection) => connection.close().await.map(|()| true).map_err(translate),
            Err(error) if error.kind() == ErrorKind::Undefined => Ok(false),
            Err(error) => Err(error),
        }
    }

    async fn create_database(&self) -> Result<bool> {
        // Someone who may use the database need not be allowed to create one.
        if self.exists().await? {
            return Ok(false);
        }
        // The loser of a race breaks the catalog's unique index.
        let name = quoted(&self.pool.server().config.database);
        self.maintain(format!("CREATE DATABASE {name}"), &["42P04", "23505"]).await
    }

    async fn drop_database(&self) -> Result<bool> {
        self.pool.disconnect_all().await;
        let name = quoted(&self.pool.server().config.database);
        self.maintain(format!("DROP DATABASE {name} WITH (FORCE)"), &["3D000"]).await
    }
}
