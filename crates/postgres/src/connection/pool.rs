//! A pool that spends no round trip on a connection in steady use.

use std::ops::{Deref, DerefMut};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use deadpool::Runtime;
use deadpool::managed::{self, Metrics, Object, PoolError, QueueMode, RecycleError, RecycleResult};
use quoin_core::{Error, ErrorKind, Result};
use sqlx::Connection as _;
use tokio::runtime::Handle;
use tokio::time::timeout;

use super::{Activity, Connection, Server, TransactionState};

/// A connection that has been idle for longer is pinged before it is used.
const TRUSTED_IDLE: Duration = Duration::from_millis(500);

#[derive(Clone)]
pub(crate) struct Pool {
    connections: managed::Pool<Manager>,
    /// One more, which is opened only if it is asked for.
    spare: managed::Pool<Manager>,
}

struct Manager(Arc<Server>);

impl managed::Manager for Manager {
    type Type = Box<Connection>;
    type Error = Error;

    async fn create(&self) -> Result<Box<Connection>> {
        // Connecting takes a large future, which every call would otherwise carry.
        Box::pin(Connection::open(self.0.clone())).await.map(Box::new)
    }

    async fn recycle(&self, connection: &mut Box<Connection>, _: &Metrics) -> RecycleResult<Error> {
        let losses = self.0.losses.load(Relaxed);
        if !connection.is_reusable() {
            return Err(RecycleError::message("the connection is retired"));
        }
        if connection.losses != losses || connection.idle_since.elapsed() > TRUSTED_IDLE {
            connection.losses = losses;
            match Box::pin(timeout(self.0.config.pool.connect_timeout, connection.raw.ping())).await {
                Ok(Ok(())) => {}
                Ok(Err(_)) => return Err(RecycleError::message("the connection is closed")),
                Err(_) => {
                    // The others would each take as long to find out.
                    self.0.generation.fetch_add(1, Relaxed);
                    return Err(RecycleError::message("the connection is silent"));
                }
            }
        }
        Ok(())
    }
}

impl Connection {
    fn is_reusable(&self) -> bool {
        self.activity == Activity::Idle
            && self.transaction == TransactionState::None
            && !self.is_confined()
            && self.generation == self.server.generation.load(Relaxed)
    }
}

impl Pool {
    pub(crate) fn new(server: Server) -> Result<Self> {
        let (settings, server) = (server.config.pool, Arc::new(server));
        let of_size = |size| {
            let pool = managed::Pool::builder(Manager(server.clone()))
                .max_size(size)
                .queue_mode(QueueMode::Lifo)
                .wait_timeout(Some(settings.wait_timeout))
                .runtime(Runtime::Tokio1);
            pool.build().map_err(|error| Error::config(error.to_string()))
        };
        Ok(Self { connections: of_size(settings.size)?, spare: of_size(1)? })
    }

    /// A pool of the spare connection alone.
    pub(crate) fn spare(&self) -> Self {
        Self { connections: self.spare.clone(), spare: self.spare.clone() }
    }

    pub(crate) fn server(&self) -> &Server {
        &self.connections.manager().0
    }

    pub(crate) async fn acquire(&self) -> Result<Lease> {
        self.connections.get().await.map(|object| Lease(Some(object))).map_err(|error| match error {
            PoolError::Backend(error) => error,
            PoolError::Timeout(_) => {
                let pool = self.server().config.pool;
                let (size, waited) = (pool.size, pool.wait_timeout.as_millis());
                let message =
                    format!("the pool is exhausted: all {size} connection(s) stayed busy for {waited} ms");
                Error::new(ErrorKind::Timeout, message).with_hint(
                    "raise `pool_size` or `pool_timeout_ms`, or end transactions and streams sooner",
                )
            }
            _ => Error::new(ErrorKind::Connection, "the repo has been closed"),
        })
    }

    /// Closes the idle connections now, and the busy ones when they come back.
    pub(crate) async fn disconnect_all(&self) {
        self.server().generation.fetch_add(1, Relaxed);
        let idle = [&self.connections, &self.spare].map(|pool| pool.retain(|_, _| false).removed);
        for connection in idle.into_iter().flatten() {
            // It is closed either way; the farewell only keeps the server's log quiet.
            let _ = timeout(self.server().config.pool.connect_timeout, connection.raw.close()).await;
        }
    }

    pub(crate) async fn close(&self) {
        self.disconnect_all().await;
        self.connections.close();
        self.spare.close();
    }
}

/// A connection on loan. One that comes back in mid-statement or in a transaction is put right first, and
/// keeps its place in the pool meanwhile.
pub(crate) struct Lease(Option<Object<Manager>>);

impl Lease {
    /// Whether the connection has lain in the pool, where it may have died unnoticed.
    pub(crate) fn was_idle(&self) -> bool {
        self.0.as_ref().is_some_and(|object| Object::metrics(object).recycle_count > 0)
    }
}

impl Deref for Lease {
    type Target = Connection;

    fn deref(&self) -> &Connection {
        let Some(object) = &self.0 else { unreachable!("a lease is emptied only when it is dropped") };
        object
    }
}

impl DerefMut for Lease {
    fn deref_mut(&mut self) -> &mut Connection {
        let Some(object) = &mut self.0 else { unreachable!("a lease is emptied only when it is dropped") };
        object
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        let returned = Returned(self.0.take());
        let unfit = returned
            .0
            .as_ref()
            .filter(|connection| !connection.is_reusable() && connection.activity != Activity::Lost);
        if let Some(pending) = unfit.map(|connection| connection.server.cleanups.subscribe())
            && let Ok(runtime) = Handle::try_current()
        {
            runtime.spawn(async move {
                returned.restore().await;
                drop(pending);
            });
        }
    }
}

/// A connection on its way back, which is closed unless it is fit for the next caller.
struct Returned(Option<Object<Manager>>);

impl Returned {
    async fn restore(mut self) {
        let Some(connection) = &mut self.0 else { return };
        connection.settle().await;
        if connection.activity == Activity::Idle && connection.transaction != TransactionState::None {
            // A failure leaves the connection unfit, and closing it rolls back too.
            let _ = timeout(connection.server.config.pool.connect_timeout, connection.rollback()).await;
        }
    }
}

impl Drop for Returned {
    fn drop(&mut self) {
        match self.0.take() {
            Some(mut connection) if connection.is_reusable() => connection.idle_since = Instant::now(),
            Some(connection) => drop(Object::take(connection)),
            None => {}
        }
    }
}
