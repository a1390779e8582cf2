//! Tests of cli.

use crate::support::*;

conformance! {
    /// The harness itself.
    async fn each_test_starts_on_an_empty_database(db) {
        assert!(db.native().tables().await?.is_empty());
    }
}
