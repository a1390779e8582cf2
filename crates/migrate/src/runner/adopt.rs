//! Taking over a database that another tool, or none, has migrated.

use quoin_core::chrono::Utc;
use quoin_core::query::{col, from};
use quoin_core::{Result, Type};
use sha2::{Digest, Sha384};

use super::{Migrator, unknown_version, while_held};
use crate::fault;
use crate::ledger::{Entry, Ledger, Writer};
use crate::migration::{Body, Migration};

const ECTO: &str = "schema_migrations";
const SQLX: &str = "_sqlx_migrations";

/// Where to learn which migrations a database has had.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Adoption {
    /// Whichever of the tables below is there.
    Detect,
    /// Ecto's `schema_migrations`.
    Ecto,
    /// sqlx's `_sqlx_migrations`.
    Sqlx,
    /// Every migration up to and with this version.
    Baseline(u64),
}

impl Migrator {
    /// Records migrations as applied without running them, and gives their versions. The other tool's table is
    /// left as it is, and adopting again adds only what is new.
    pub async fn adopt(&self, from: Adoption) -> Result<Vec<u64>> {
        let mut applied = self.applied_elsewhere(from).await?;
        applied.sort();
        applied.dedup_by_key(|(version, _)| *version);
        let lease = self.lock().await?;
        let work = async {
            let mut ledger = Ledger::read(&self.repo).await?;
            applied.retain(|(version, _)| !ledger.entries.contains_key(version));
            let entry = |((version, name), position)| match self.migrations.get(version) {
                Some(migration) => (migration.new_entry(position), migration.kept_source()),
                None => (
                    Entry {
                        version,
                        name,
                        position,
                        applied_at: Utc::now(),
                        checksum: None,
                        progress: None,
                        undo: None,
                    },
                    None,
                ),
            };
            let entries: Vec<_> = applied.into_iter().zip(ledger.next_position()..).map(entry).collect();
            if !entries.is_empty() {
                ledger.create(&self.repo).await?;
                Writer { repo: &self.repo, lease: &lease }.insert_all(&entries).await?;
            }
            Ok(entries.iter().map(|(entry, _)| entry.version).collect())
        };
        let outcome = while_held(&lease, work).await;
        self.unlock(lease, outcome).await
    }

    /// The versions and names.
    async fn applied_elsewhere(&self, from: Adoption) -> Result<Vec<(u64, String)>> {
        if let Adoption::Baseline(last) = from {
            self.migrations.get(last).ok_or_else(|| unknown_version(last))?;
            let covered = self.migrations.iter().filter(|migration| migration.version <= last);
            return Ok(covered.map(|migration| (migration.version, migration.name.clone())).collect());
        }
        let ecto = from != Adoption::Sqlx && self.repo.describe(ECTO).await?.is_some();
        let sqlx = from != Adoption::Ecto && self.repo.describe(SQLX).await?.is_some();
        match (ecto, sqlx) {
            (true, true) => Err(fault(format!("the database has both `{ECTO}` and `{SQLX}`"))
                .with_hint("choose with `--from ecto` or `--from sqlx`")),
            (true, false) => Ok(self
                .versions_in(ECTO)
                .await?
                .into_iter()
                .map(|version| (version, String::new()))
                .collect()),
            (false, true) => self.applied_by_sqlx().await,
            (false, false) => {
                let wanted = match from {
                    Adoption::Ecto => format!("`{ECTO}`"),
                    Adoption::Sqlx => format!("`{SQLX}`"),
                    _ => format!("`{ECTO}` or `{SQLX}`"),
                };
                Err(fault(format!("the database has no {wanted} to adopt"))
                    .with_hint("name the last migration that it has had with `--baseline VERSION`"))
            }
        }
    }

    async fn versions_in(&self, table: &str) -> Result<Vec<u64>> {
        self.repo.without_hooks().all(from(table).select(col("version").cast(Type::Int))).await
    }

    async fn applied_by_sqlx(&self) -> Result<Vec<(u64, String)>> {
        let columns = ["version", "description", "success", "checksum"].map(col);
        let rows: Vec<(u64, String, bool, Vec<u8>)> =
            self.repo.without_hooks().all(from(SQLX).select(columns)).await?;
        let check = |(version, description, success, checksum): (u64, String, bool, Vec<u8>)| {
            if !success {
                return Err(fault(format!("sqlx applied only part of version {version}"))
                    .with_hint("settle it with sqlx first"));
            }
            match self.migrations.get(version).filter(|migration| !matches_sqlx(migration, &checksum)) {
                Some(migration) => Err(fault(format!("{migration} has been edited since sqlx applied it"))
                    .with_hint("put it back, or take the files as they are with `--baseline VERSION`")
                    .at(migration.place.clone())),
                None => Ok((version, description.replace(' ', "_"))),
            }
        };
        rows.into_iter().map(check).collect()
    }

    /// Stops a first `migrate` from running again what another tool has applied.
    pub(super) async fn refuse_unadopted(&self, pending: &[&Migration]) -> Result<()> {
        for table in [ECTO, SQLX] {
            if self.repo.describe(table).await?.is_none() {
                continue;
            }
            // Other tools use the same table name for versions that are no numbers.
            let versions = self.versions_in(table).await.unwrap_or_default();
            if let Some(migration) = pending.iter().find(|migration| versions.contains(&migration.version)) {
                return Err(fault(format!("`{table}` says that another tool has applied {migration}"))
                    .with_hint("run `quoin adopt` first"));
            }
        }
        Ok(())
    }
}

/// sqlx hashes a file's bytes, with whatever line ends and byte-order mark they had then.
fn matches_sqlx(migration: &Migration, checksum: &[u8]) -> bool {
    let Body::Sql { up, .. } = &migration.body else { return true };
    let matches = |bytes: &[u8]| *Sha384::digest(bytes) == *checksum;
    let texts = [up.text().to_owned(), up.text().replace('\n', "\r\n")];
    texts.iter().any(|text| matches(text.as_bytes()) || matches(format!("\u{feff}{text}").as_bytes()))
        || std::fs::read(up.path()).is_ok_and(|bytes| matches(&bytes))
}
