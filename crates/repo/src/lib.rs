//! Quoin's [`Repo`]: it checks statements against the live structure and runs them on any adapter.
//!
//! Applications depend on the `quoin` crate, which re-exports this one.

mod repo;
mod select;
mod transaction;

pub use repo::{Destination, Insertable, IntoStatement, Operation, Repo, Rows, Write};
pub use select::{IntoSelect, Select};
pub use transaction::{Transaction, TransactionBuilder};

/// What most code that uses a repo needs.
pub mod prelude {
    pub use quoin_core::adapter::{Explain, Isolation};
    pub use quoin_core::{Error, ErrorKind, Record, Value, record};

    pub use crate::{Repo, Select, Transaction};
}
