//! Keeping apart the histories of repos that share a database.

use quoin_core::{Error, Result, TableName};

use super::Migrator;
use crate::fault;
use crate::ledger::{Entry, Ledger};
use crate::migration::Migration;

const OWN_LEDGER: &str = "give each repo on this database a `ledger` of its own in quoin.toml";

impl Migrator {
    /// Why `entry` is not the record of the migration here that has its version, if it is not.
    pub(super) fn clash(&self, entry: &Entry) -> Option<Error> {
        let own = self.migrations.get(entry.version).filter(|own| own.differs_from(entry))?;
        let made_it = |other: &Migration| !other.differs_from(entry);
        let error = match self.neighbours.iter().find(|(_, theirs)| theirs.get(entry.version).is_some_and(made_it)) {
            Some((repo, _)) => fault(format!("the ledger has {entry} of the repo `{repo}` under the version of {own}"))
                .with_hint(OWN_LEDGER),
            // With the same name it is an edit, and with the same text a rename.
            None if own.name == entry.name => return None,
            None => fault(format!("the ledger has another migration, {entry}, under the version of {own}")).with_hint(
                format!("if that is another repo's, {OWN_LEDGER}; if it is this file, renamed and edited, run `quoin repair {} --accept`", own.version),
            ),
        };
        Some(error.at(own.place.clone()))
    }

    pub(super) fn refuse_clash(&self, entry: &Entry) -> Result<()> {
        self.clash(entry).map_or(Ok(()), Err)
    }

    /// Whether the ledger in `table` records migrations, and none of them is one of these.
    pub async fn is_another_repos(&self, table: &TableName) -> Result<bool> {
        let ledger = Ledger::read_from(&self.repo.without_prefix(), table).await?;
        Ok(!ledger.entries.is_empty() && !self.migrations.iter().any(|migration| records(&ledger, migration)))
    }

    /// Stops a repo that has just been given a ledger of its own from running its history again.
    pub(super) async fn refuse_history_left_behind(&self, pending: &[&Migration]) -> Result<()> {
        let usual = TableName::ledger(None);
        if self.repo.ledger() == usual {
            return Ok(());
        }
        let ledger = Ledger::read_from(&self.repo, &usual).await?;
        match pending.iter().rfind(|migration| records(&ledger, migration)) {
            Some(last) => Err(fault(format!(
                "`{usual}` says that {last} is applied, but this repo's own ledger is empty"
            ))
            .with_hint(format!("carry the history over with `quoin adopt --baseline {}`", last.version))),
            None => Ok(()),
        }
    }
}

fn records(ledger: &Ledger, migration: &Migration) -> bool {
    let entry = ledger.entries.get(&migration.version);
    entry.is_some_and(|entry| entry.name == migration.name && !migration.differs_from(entry))
}
