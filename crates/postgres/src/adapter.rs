//! The adapter: a pool, and the parts that use it.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use quoin_core::Result;
use quoin_core::adapter::{Adapter, Driver, Executor, Options, Storage};
use tokio::time::timeout;

use crate::config::Config;
use crate::connection::{Activity, Pool, Server};
use crate::driver::Postgres;
use crate::session::{Effect, Session};
use crate::storage;

pub(crate) struct PostgresAdapter {
    pub(crate) pool: Pool,
    pub(crate) session: Arc<Session>,
    storage: Box<dyn Storage>,
}

impl PostgresAdapter {
    pub(crate) fn new(config: Config) -> Result<Self> {
        let pool = Pool::new(Server::new(config))?;
        Ok(Self { session: Arc::new(Session::on(pool.clone())), storage: storage::of(&pool), pool })
    }
}

impl fmt::Debug for PostgresAdapter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("PostgresAdapter").field(&self.target()).finish()
    }
}

#[async_trait]
impl Adapter for PostgresAdapter {
    fn driver(&self) -> &'static dyn Driver {
        &Postgres
    }

    fn target(&self) -> String {
        let config = &self.pool.server().config;
        let schema =
            config.schema.as_ref().map(|schema| format!("schema `{schema}` of ")).unwrap_or_default();
        format!("{schema}PostgreSQL database `{}` at {}", config.database, config.address())
    }

    fn address(&self) -> Vec<String> {
        let config = &self.pool.server().config;
        let schema = config.schema.as_ref().map(ToString::to_string);
        [config.servers(), config.database.clone()].into_iter().chain(schema).collect()
    }

    fn timeout(&self) -> Option<Duration> {
        self.pool.server().config.timeout
    }

    fn storage(&self) -> &dyn Storage {
        &*self.storage
    }

    fn executor(&self) -> Arc<dyn Executor> {
        self.session.clone()
    }

    async fn checkout(&self) -> Result<Arc<dyn Executor>> {
        Ok(Arc::new(self.session.checkout().await?))
    }

    fn spare(&self) -> Option<Arc<dyn Executor>> {
        Some(Arc::new(Session::on(self.pool.spare())))
    }

    async fn settle(&self) {
        self.pool.server().cleanups.closed().await;
    }

    fn health(&self) -> Option<&dyn quoin_core::adapter::Health> {
        Some(self)
    }

    async fn ping(&self) -> Result<()> {
        let options = Options::default();
        let ping = self.session.with_connection(Effect::Read, &options, (), |connection, ()| {
            Box::pin(async move {
                let limit = connection.server.config.pool.connect_timeout;
                let Ok(answer) = timeout(limit, connection.script("SELECT 1")).await else {
                    connection.activity = Activity::Lost;
                    return Err(connection.silent());
                };
                answer.map(drop)
            })
        });
        ping.await
    }

    async fn disconnect_all(&self) {
        self.pool.disconnect_all().await;
    }

    async fn close(&self) {
        self.pool.close().await;
    }
}
