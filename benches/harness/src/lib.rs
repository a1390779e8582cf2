//! What every contender shares: the rows, the clock, and the check that all give the same result.

mod contest;
pub mod data;
mod fingerprint;
mod timings;

pub use contest::{Contender, Contest};
pub use fingerprint::{Fingerprint, hash};
pub use timings::{Spread, Timings};

/// A library's contenders on one backend. It sits out the workloads that it leaves empty.
#[derive(Default)]
pub struct Entrant {
    /// One user by key.
    pub get: Option<Contender<i64>>,
    /// Every user.
    pub load: Option<Contender<()>>,
    /// Every comment, left joined to its post.
    pub join: Option<Contender<()>>,
    /// The authors, with their posts and those posts' comments.
    pub preload: Option<Contender<()>>,
    /// These users into `signups`.
    pub insert: Option<Contender<Vec<data::NewUser>>>,
}
