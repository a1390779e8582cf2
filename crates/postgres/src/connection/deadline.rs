//! Stopping a statement on the server.

use std::pin::{Pin, pin};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use futures_util::future::join;
use sqlx::Connection as _;
use sqlx::postgres::PgConnectOptions;
use tokio::time::timeout;

use super::server::Process;
use super::{Activity, Connection, Server};
use crate::error::is_fatal;

/// How long a statement gets to end before it is cancelled again. A cancel that arrives before its statement
/// has started is ignored.
const PATIENCE: Duration = Duration::from_millis(100);

/// Cancels a connection's statement while another future has the connection.
pub(crate) struct Canceller {
    server: Arc<Server>,
    host: Arc<PgConnectOptions>,
    process: Arc<Mutex<Option<Process>>>,
}

impl Canceller {
    /// Awaits `work`, cancelling it on the server once `limit` has passed. It may still succeed then, and its
    /// outcome is the truth. `None` means that the server never answered.
    pub(crate) async fn within<T>(&self, limit: Duration, work: impl Future<Output = T>) -> Option<T> {
        let mut work = pin!(work);
        match timeout(limit, &mut work).await {
            Ok(outcome) => Some(outcome),
            Err(_) => self.stop(work).await,
        }
    }

    async fn stop<T>(&self, mut work: Pin<&mut impl Future<Output = T>>) -> Option<T> {
        let started = Instant::now();
        loop {
            let process = self.process.lock().ok().and_then(|process| *process);
            // The cancel is awaited to its end, or it could strike the connection's next statement.
            let cancel = async {
                if let Some(process) = process {
                    self.server.cancel(&self.host, process).await;
                }
            };
            if let ((), Ok(outcome)) = join(cancel, timeout(PATIENCE, &mut work)).await {
                return Some(outcome);
            }
            if let Ok(outcome) = timeout(PATIENCE, &mut work).await {
                return Some(outcome);
            }
            if started.elapsed() > self.server.config.pool.connect_timeout {
                return None;
            }
        }
    }
}

impl Connection {
    pub(crate) fn canceller(&self) -> Canceller {
        Canceller { server: self.server.clone(), host: self.host.clone(), process: self.process.clone() }
    }

    /// Ends whatever a dropped future left running. The open transaction fails, since nobody knows how much of
    /// that work was done.
    pub(crate) async fn settle(&mut self) {
        const GRACE: Duration = Duration::from_millis(20);
        let canceller = self.canceller();
        self.activity = match self.activity {
            Activity::Idle | Activity::Lost => return,
            Activity::Unresumable => {
                let process = self.process.lock().ok().and_then(|process| *process);
                if let Some(process) = process {
                    self.server.cancel(&self.host, process).await;
                }
                Activity::Lost
            }
            Activity::Running => canceller.within(GRACE, self.skip_replies()).await.unwrap_or(Activity::Lost),
        };
        self.fail_transaction();
    }

    async fn skip_replies(&mut self) -> Activity {
        loop {
            match self.raw.flush().await {
                Ok(()) => return Activity::Idle,
                Err(error) if is_fatal(&error) => return Activity::Lost,
                Err(_) => {}
            }
        }
    }
}
