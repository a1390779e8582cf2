//! Waiting until the server can take more.

use std::sync::Arc;
use std::time::Instant;

use quoin_core::Result;

use super::Response;
use crate::Activity;
use crate::run::{Ending, Run};

/// The health check that a [single operation](crate::Backfill::once) is handed.
#[derive(Clone, Debug)]
pub struct Gate(pub(crate) Arc<Run>);

impl Gate {
    /// Returns when the work may go on: at once, after a rest, or after a pause or a recovery. It fails with
    /// `Aborted` when the run is to end, and the operation should then return that error.
    pub async fn wait(&self) -> Result<()> {
        let run = &self.0;
        if run.head_when_unpaused().await?.is_some() && run.await_health().await == Response::Slow {
            run.control.rest(run.monitor.interval()).await;
        }
        run.ending().map_or(Ok(()), |ending| Err(ending.error()))
    }
}

impl Run {
    /// Waits out a pause, sets the pace, and gives the response that ended the wait.
    pub(crate) async fn await_health(&self) -> Response {
        let since = Instant::now();
        loop {
            let (response, faults) = self.monitor.assess().await;
            let reason = || faults.clone().unwrap_or_else(|| "the health policy says so".into());
            match response {
                Response::Proceed => {
                    self.pace().speed_up();
                    self.show(Activity::Working(faults));
                    return response;
                }
                Response::Slow => {
                    self.pace().slow_down();
                    self.show(Activity::Slowed(reason()));
                    return response;
                }
                Response::Pause if since.elapsed() < self.monitor.policy.halt_after => {
                    self.pace().slow_down();
                    self.show(Activity::Unhealthy(reason()));
                    self.control.rest(self.monitor.interval()).await;
                    // A cancellation must get through. The server is ailing, so a failed read means nothing.
                    let _ = self.head_when_unpaused().await;
                }
                Response::Pause | Response::Halt => self.end(Ending::Halted(reason())),
            }
            if self.ending().is_some() {
                return Response::Halt;
            }
        }
    }
}
