//! A pool of connections to one file.

use std::sync::Arc;

use quoin_core::Result;
use quoin_core::adapter::{Adapter, Driver, Executor, Options, Settings, Storage, async_trait};

use crate::Sqlite;
use crate::config::Config;
use crate::connection::Pool;
use crate::executor::SqliteExecutor;

#[derive(Debug)]
pub(crate) struct SqliteAdapter {
    pub(crate) pool: Arc<Pool>,
    executor: Arc<SqliteExecutor>,
}

impl SqliteAdapter {
    pub(crate) fn open(settings: Settings) -> Result<Self> {
        let (config, folder) = Config::read(settings)?;
        let pool = Arc::new(Pool::new(config, folder));
        Ok(Self { executor: Arc::new(SqliteExecutor::Pool(pool.clone())), pool })
    }
}

#[async_trait]
impl Adapter for SqliteAdapter {
    fn driver(&self) -> &'static dyn Driver {
        &Sqlite
    }

    fn target(&self) -> String {
        self.pool.config.target()
    }

    fn address(&self) -> Vec<String> {
        let path = &self.pool.config.path;
        let in_real_folder = || Some(path.parent()?.canonicalize().ok()?.join(path.file_name()?));
        let real = path.canonicalize().ok().or_else(in_real_folder);
        vec![real.as_ref().unwrap_or(path).display().to_string()]
    }

    fn storage(&self) -> &dyn Storage {
        self
    }

    fn executor(&self) -> Arc<dyn Executor> {
        self.executor.clone()
    }

    async fn checkout(&self) -> Result<Arc<dyn Executor>> {
        let lease = self.pool.lease(None).await?.checked_out();
        let writers = lease.writers();
        Ok(Arc::new(SqliteExecutor::Connection(Arc::new(lease), writers)))
    }

    fn spare(&self) -> Option<Arc<dyn Executor>> {
        Some(Arc::new(SqliteExecutor::Spare(self.pool.clone())))
    }

    async fn ping(&self) -> Result<()> {
        let mut options = Options::default();
        options.timeout = Some(self.pool.config.pool.connect_timeout);
        self.executor.read(&options, |session| session.in_snapshot(|_| Ok(()))).await
    }

    async fn disconnect_all(&self) {
        self.pool.disconnect_all().await;
    }

    async fn close(&self) {
        self.pool.close().await;
    }
}
