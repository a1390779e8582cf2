//! The backend names that a migration may use.

use quoin_core::{Error, ErrorKind, Name, Result, did_you_mean};

/// The backend at hand, and all those that the program knows of if it has said.
#[derive(Clone, Debug)]
pub(crate) struct Backends {
    pub(crate) current: &'static str,
    pub(crate) known: Option<Vec<Name>>,
}

impl Backends {
    pub(crate) fn names(&self) -> impl Iterator<Item = &str> {
        self.known
            .iter()
            .flatten()
            .map(Name::as_str)
            .filter(|name| *name != self.current)
            .chain([self.current])
    }

    /// With no list to go by, only a near miss of the current name is known to be a mistake.
    pub(crate) fn accepts(&self, name: &str) -> bool {
        self.names().any(|known| known == name)
            || self.known.is_none() && strsim::damerau_levenshtein(&name.to_lowercase(), self.current) > 2
    }

    pub(crate) fn require(&self, name: &str) -> Result<Name> {
        if self.accepts(name) {
            return Ok(name.into());
        }
        Err(Error::new(ErrorKind::Migration, format!("unknown backend `{name}`"))
            .with_hint(did_you_mean(name, self.names())))
    }
}
