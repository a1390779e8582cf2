//! An audit log, as a library that ships its own schema in numbered versions.
//!
//! Version 1 is the table of events. Version 2 adds a count of each action, which a trigger keeps. A host
//! installs or upgrades it from one of its own migrations:
//!
//! ```
//! use quoin::migrate::Migration;
//! use quoin_example_library::schema;
//!
//! let install = Migration::up_down(
//!     20260131120000,
//!     "add_audit_log",
//!     |m| {
//!         m.library(schema().up().to(2));
//!     },
//!     |m| {
//!         m.library(schema().down());
//!     },
//! );
//! ```

use quoin::migrate::{Library, embed};
use quoin::prelude::*;

/// The library's schema. Its installed version is kept on `audit_events`.
pub fn schema() -> Library {
    Library::new("AuditLog", "audit_events")
        .versions("postgres", embed!("$CARGO_MANIFEST_DIR/sql/postgres"))
        .versions("sqlite", embed!("$CARGO_MANIFEST_DIR/sql/sqlite"))
}

/// Records that `actor` did `action`.
pub async fn log(repo: &Repo, actor: &str, action: &str) -> quoin::Result<()> {
    repo.insert_all("audit_events", [record! { "actor" => actor, "action" => action }]).await.map(drop)
}

/// How often `action` has been done. It needs version 2.
pub async fn times(repo: &Repo, action: &str) -> quoin::Result<i64> {
    let count = from("audit_counts").filter(col("action").eq(action)).select(col("times"));
    Ok(repo.one(count).await?.unwrap_or(0))
}
