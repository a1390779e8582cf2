//! Truncating a database that tests share.

use std::collections::BTreeMap;
use std::ops::Deref;
use std::sync::{Arc, PoisonError};

use quoin_core::Result;
use tokio::sync::{Mutex, OwnedMutexGuard};

use crate::Repo;

/// A repo, through `Deref`, that no other caller of [`truncate`] in this process gets until it is dropped.
#[derive(Debug)]
#[must_use = "another test may truncate the database as soon as this is dropped"]
pub struct Exclusive {
    repo: Repo,
    _turn: OwnedMutexGuard<()>,
}

/// Waits until no other test holds the database, and then [empties](Repo::truncate_all) it.
pub async fn truncate(repo: &Repo) -> Result<Exclusive> {
    static TURNS: std::sync::Mutex<BTreeMap<Vec<String>, Arc<Mutex<()>>>> =
        std::sync::Mutex::new(BTreeMap::new());
    let turns = TURNS
        .lock()
        .unwrap_or_else(PoisonError::into_inner)
        .entry(repo.adapter().address())
        .or_default()
        .clone();
    let exclusive = Exclusive { repo: repo.clone(), _turn: turns.lock_owned().await };
    repo.truncate_all().await?;
    Ok(exclusive)
}

impl Deref for Exclusive {
    type Target = Repo;

    fn deref(&self) -> &Repo {
        &self.repo
    }
}
