//! The backends under test, and where their servers are.

use std::fmt;

use quoin::adapter::Driver;
use quoin::{Capability, Registry};
use tokio::sync::{Semaphore, SemaphorePermit};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Backend {
    Sqlite,
    Postgres,
    Mongo,
    BigQuery,
}

impl Backend {
    pub(crate) const ALL: [Self; 4] = [Self::Sqlite, Self::Postgres, Self::Mongo, Self::BigQuery];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Sqlite => "sqlite",
            Self::Postgres => "postgres",
            Self::Mongo => "mongo",
            Self::BigQuery => "bigquery",
        }
    }

    pub(crate) fn driver(self) -> &'static dyn Driver {
        Registry::new().driver(self.name()).expect("the backend is registered")
    }

    pub(crate) fn supports(self, capability: Capability) -> bool {
        self.driver().supports(capability)
    }

    /// The URL that `scripts/services up` exported. Without it the test fails: it was asked to run.
    pub(crate) fn server_url(self) -> String {
        let variable = format!("QUOIN_TEST_{}_URL", self.name().to_uppercase());
        let url = std::env::var(&variable).ok().filter(|url| !url.is_empty());
        url.unwrap_or_else(|| panic!("{variable} is not set; run `eval \"$(scripts/services up)\"` first"))
    }

    /// The server's URL with another database or dataset in it.
    pub(crate) fn url_of(self, database: &str) -> String {
        let url = self.server_url();
        let (address, query) = url.split_at(url.find('?').unwrap_or(url.len()));
        let (scheme, rest) = address.split_once("://").expect("the server's URL has a scheme");
        let server = rest.split_once('/').map_or(rest, |(server, _)| server);
        format!("{scheme}://{server}/{database}{query}")
    }

    /// Holds a test back while the emulator, which is one Python process, has enough to do.
    pub(crate) async fn wait_for_turn(self) -> Option<SemaphorePermit<'static>> {
        static EMULATOR: Semaphore = Semaphore::const_new(2);
        match self {
            Self::BigQuery => EMULATOR.acquire().await.ok(),
            _ => None,
        }
    }
}

impl fmt::Display for Backend {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}
