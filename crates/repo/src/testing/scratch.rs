//! A database that lasts for one test.

use std::ops::Deref;
use std::time::Duration;

use quoin_core::adapter::{Driver, Settings};
use quoin_core::uuid::Uuid;
use quoin_core::{Error, ErrorKind, Result};

use crate::Repo;

/// The location of a database that is private to its adapter already.
const PRIVATE: &str = ":memory:";

/// An empty database, through `Deref`, beside the one that its settings name. Dropping it drops the database.
#[derive(Debug)]
pub struct Scratch {
    repo: Repo,
    /// How to reach the database, while it is ours to drop.
    owned: Option<Settings>,
}

impl Scratch {
    /// Creates it under the configured name with a random suffix. The configured database is not touched.
    pub async fn create(driver: &'static dyn Driver, settings: Settings) -> Result<Self> {
        let settings = renamed(
            driver,
            settings,
            &format!("_test_{:012x}", Uuid::new_v4().as_u64_pair().1 >> 16 & 0xffff_ffff_ffff),
        )?;
        let repo = Repo::new(driver.open(settings.clone())?);
        let target = repo.adapter().target();
        match repo.adapter().storage().create_database().await? {
            _ if target == PRIVATE => Ok(Self { repo, owned: None }),
            true => Ok(Self { repo, owned: Some(settings) }),
            false => {
                Err(Error::new(ErrorKind::AlreadyExists, format!("{target} exists, so a test cannot own it"))
                    .with_hint(
                        "name the database in the URL's path, or with the `database` or `dataset` key",
                    ))
            }
        }
    }

    /// Drops the database now, and reports a failure to do so.
    pub async fn remove(mut self) -> Result<()> {
        self.repo.close().await;
        match self.owned.take() {
            Some(settings) => drop_database(self.repo.driver(), settings).await,
            None => Ok(()),
        }
    }
}

impl Drop for Scratch {
    /// On a thread and a pool of its own, since the test's runtime is blocked here or gone.
    fn drop(&mut self) {
        const PATIENCE: Duration = Duration::from_secs(60);
        let (driver, Some(settings)) = (self.repo.driver(), self.owned.take()) else { return };
        let dropping = std::thread::Builder::new().spawn(move || {
            let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().ok()?;
            runtime
                .block_on(async { tokio::time::timeout(PATIENCE, drop_database(driver, settings)).await })
                .ok()?
                .ok()
        });
        if !matches!(dropping.map(|thread| thread.join()), Ok(Ok(Some(())))) {
            tracing::warn!(target: "quoin", "could not drop the test database: {}", self.repo.adapter().target());
        }
    }
}

impl Deref for Scratch {
    type Target = Repo;

    fn deref(&self) -> &Repo {
        &self.repo
    }
}

async fn drop_database(driver: &'static dyn Driver, settings: Settings) -> Result<()> {
    let adapter = driver.open(settings)?;
    let storage = adapter.storage();
    let dropped = storage.enclosing().unwrap_or(storage).drop_database().await;
    adapter.close().await;
    dropped.map(drop)
}

/// A key that names the database beats the URL, whose path otherwise ends in its name.
fn renamed(driver: &dyn Driver, settings: Settings, suffix: &str) -> Result<Settings> {
    const NAMING: [&str; 3] = ["database", "dataset", "url"];
    let names_it =
        |key: &str| NAMING.contains(&driver.main_spelling(key)) && driver.known_keys().any(|it| it == key);
    let settings = settings.resolve(driver, names_it)?;
    let given = NAMING.into_iter().find_map(|key| Some((key, settings.get(key)?.to_owned())));
    let Some((key, text)) = given else { return Ok(settings) };
    let (location, query) = text.split_at(text.find('?').filter(|_| key == "url").unwrap_or(text.len()));
    if location.ends_with(PRIVATE) {
        return Ok(settings);
    }
    // On a backend with no servers, what follows `://` is a file's name.
    let has_servers = ["hostname", "project"].iter().any(|key| driver.keys().contains(key));
    let location = location.trim_end_matches('/');
    let names_only_a_server =
        has_servers && location.split_once("://").is_some_and(|(_, rest)| !rest.contains('/'));
    let name = if names_only_a_server { "/quoin" } else { "" };
    Ok(settings.with(key, format!("{location}{name}{suffix}{query}")))
}
