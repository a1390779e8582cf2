//! What a run is doing, and what it did.

use std::fmt;
use std::time::Duration;

/// How a run stands.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Progress {
    /// What it is doing.
    pub activity: Activity,
    /// The rows that this run has changed.
    pub rows: u64,
    /// The batches that this run has committed.
    pub batches: u64,
    /// The size of the latest batch.
    pub batch_size: u64,
    /// The share of the keys that all runs together have taken up, from 0 to 1, where it walks a table.
    pub fraction: Option<f64>,
    /// The workers in this process.
    pub workers: usize,
    /// What it promises for each row, once that is known.
    pub delivery: Option<Delivery>,
    /// The server's estimate for one pass over the rows, where scans are billed.
    pub estimate: Option<String>,
}

/// What a run is doing.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Activity {
    /// Finding its place.
    #[default]
    Starting,
    /// Running batches, with any failing checks that only inform.
    Working(Option<String>),
    /// Running smaller batches with longer rests, for this reason.
    Slowed(String),
    /// Waiting for the server to recover, from this.
    Unhealthy(String),
    /// Waiting to be resumed.
    Paused,
    /// Waiting to try again, after this failure.
    Retrying(String),
    /// Waiting for other workers to finish their ranges, or for their leases to lapse.
    Finishing,
}

impl fmt::Display for Activity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Starting => f.write_str("starting"),
            Self::Working(None) => f.write_str("healthy"),
            Self::Working(Some(note)) => write!(f, "note: {note}"),
            Self::Slowed(reason) => write!(f, "slowed: {reason}"),
            Self::Unhealthy(reason) => write!(f, "waiting: {reason}"),
            Self::Paused => f.write_str("paused"),
            Self::Retrying(cause) => write!(f, "retrying: {cause}"),
            Self::Finishing => f.write_str("waiting for other workers' ranges"),
        }
    }
}

/// What a run promises for each row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Delivery {
    /// A batch and its checkpoint commit together.
    ExactlyOnce,
    /// With no transaction around them, a crash between the two repeats the batch.
    AtLeastOnce,
}

/// A batch that has committed.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Batch {
    /// The rows that it changed.
    pub rows: u64,
    /// The most keys that it could cover.
    pub size: u64,
    /// How long it took.
    pub elapsed: Duration,
}

/// A backfill that is complete.
#[derive(Clone, Debug)]
pub struct Report {
    pub(crate) rows: u64,
    pub(crate) total_rows: u64,
    pub(crate) batches: u64,
    pub(crate) elapsed: Duration,
    pub(crate) was_complete: bool,
    pub(crate) warnings: Vec<String>,
}

impl Report {
    /// The rows that this run changed.
    pub fn rows(&self) -> u64 {
        self.rows
    }

    /// The rows that all runs together changed.
    pub fn total_rows(&self) -> u64 {
        self.total_rows
    }

    /// The batches that this run committed.
    pub fn batches(&self) -> u64 {
        self.batches
    }

    /// How long this run took.
    pub fn elapsed(&self) -> Duration {
        self.elapsed
    }

    /// Whether it was complete before this run started.
    pub fn was_complete(&self) -> bool {
        self.was_complete
    }

    /// What to know of, such as that no row matched.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}
