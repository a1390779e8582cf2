//! The database as a whole.

use async_trait::async_trait;
use quoin_core::adapter::{Ddl, Storage};
use quoin_core::{Error, ErrorKind, Name, Result};
use sqlx::postgres::PgConnection;
use sqlx::{AssertSqlSafe, Connection, Executor, Row};

use super::schema::{Schema, create_schema};
use crate::config::Config;
use crate::connection::Pool;
use crate::error::{code, translate};
use crate::names::{self, quoted};
use crate::session::Session;
use crate::value::string_literal;

const NO_PRIVILEGE: &str = "42501";

#[derive(Clone)]
pub(super) struct Database(pub(super) Pool);

impl Database {
    fn config(&self) -> &Config {
        &self.0.server().config
    }

    /// Runs `work` on a connection to the maintenance database.
    async fn maintain<T>(&self, work: impl AsyncFnOnce(&mut PgConnection) -> Result<T>) -> Result<T> {
        let connection = self.0.server().connect_to(&self.config().maintenance_database).await;
        let mut connection = connection.map_err(|error| match error.kind() {
            ErrorKind::Undefined => error.with_hint("set `maintenance_database` to one that exists"),
            _ => error,
        })?;
        let outcome = work(&mut connection).await;
        // The outcome stands however the connection ends.
        let _ = connection.close().await;
        outcome
    }

    /// Runs a statement from the maintenance database. `false` means that it failed with one of `done`.
    async fn change(&self, sql: String, done: &[&str]) -> Result<bool> {
        let outcome = self.maintain(async move |connection| Ok(run(connection, sql).await)).await?;
        match outcome {
            Ok(()) => Ok(true),
            Err(error) if code(&error).is_some_and(|code| done.contains(&code)) => Ok(false),
            Err(error) => Err(error),
        }
    }

    async fn leave(&self) -> Result<()> {
        let config = self.config();
        if config.database == config.maintenance_database {
            let message =
                format!("`{}` is the maintenance database, so it cannot be dropped", config.database);
            return Err(Error::config(message)
                .with_hint("use `truncate` or `rollback --all`, or set `maintenance_database` to another"));
        }
        self.0.disconnect_all().await;
        Ok(())
    }
}

#[async_trait]
impl Storage for Database {
    async fn exists(&self) -> Result<bool> {
        match self.0.server().connect_to(&self.config().database).await {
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
        self.change(format!("CREATE DATABASE {}", quoted(&self.config().database)), &["42P04", "23505"]).await
    }

    async fn drop_database(&self) -> Result<bool> {
        self.leave().await?;
        self.change(drop_statement(&self.config().database), &["3D000"]).await
    }

    async fn reset_database(&self) -> Result<bool> {
        if self.create_database().await? {
            return Ok(false);
        }
        let session = Session::on(self.0.clone());
        let home = session.native_prefix(None).await.ok();
        self.leave().await?;
        let name = self.config().database.clone();
        self.maintain(async move |connection| replace(connection, &name).await).await?;
        // A search path that leaves out `public` now leads nowhere.
        if let Some(home) = home
            && session.native_prefix(None).await.is_err_and(|error| error.kind() == ErrorKind::Undefined)
        {
            create_schema(&session, &home).await?;
        }
        Ok(true)
    }

    fn under(&self, prefix: &Name) -> Result<Box<dyn Storage + '_>> {
        names::check("prefix", prefix)?;
        Ok(Box::new(Schema { database: self.clone(), name: prefix.clone() }))
    }

    fn holds_prefixes(&self) -> bool {
        true
    }
}

/// Makes an empty database like the one called `name`, and only then drops that and takes its name.
async fn replace(connection: &mut PgConnection, name: &str) -> Result<()> {
    let successor = format!("quoin_reset_{}", uuid::Uuid::new_v4().simple());
    // As text, because a pooler may not keep a prepared statement.
    let names =
        format!("(VALUES ({}, {})) AS given (old, new)", string_literal(name)?, string_literal(&successor)?);
    let planned =
        connection.fetch_all(AssertSqlSafe(include_str!("successor.sql").replace("$given", &names)));
    let planned = planned.await.map_err(translate)?;
    let statements: Vec<String> =
        planned.iter().map(|row| row.try_get(0).map_err(translate)).collect::<Result<_>>()?;
    for statement in statements.into_iter().chain([drop_statement(name)]) {
        if let Err(error) = run(connection, statement).await {
            // If this fails too, what stays behind is empty.
            let _ = run(connection, drop_statement(&successor)).await;
            let error =
                error.context(format_args!("`{name}` could not be replaced, so it was left as it is"));
            return Err(match code(&error) == Some(NO_PRIVILEGE) {
                true => error.with_hint(
                    "reset it as its owner with CREATEDB, or run `quoin rollback --all` and `quoin setup`",
                ),
                false => error,
            });
        }
    }
    let rename = format!("ALTER DATABASE {successor} RENAME TO {}", quoted(name));
    let renamed = run(connection, rename.clone()).await;
    renamed.map_err(|error| error.with_hint(format!("`{name}` was dropped; finish with `{rename}`")))
}

fn drop_statement(name: &str) -> String {
    format!("DROP DATABASE {} WITH (FORCE)", quoted(name))
}

async fn run(connection: &mut PgConnection, sql: String) -> Result<()> {
    connection.execute(AssertSqlSafe(sql)).await.map(drop).map_err(translate)
}
