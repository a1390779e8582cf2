//! The `postgres = { … }` options of a table or an index.

use quoin_core::ddl::BackendOptions;
use quoin_core::{Error, Result, did_you_mean};
use serde::Deserialize;
use serde::de::DeserializeOwned;

use crate::driver::NAME;

#[derive(Default, Deserialize)]
pub(super) struct TableOptions {
    pub(super) unlogged: Option<bool>,
    pub(super) fillfactor: Option<u8>,
}

#[derive(Default, Deserialize)]
pub(super) struct IndexOptions {
    pub(super) using: Option<String>,
}

impl TableOptions {
    pub(super) fn parse(options: &BackendOptions) -> Result<Self> {
        parse(options, &["unlogged", "fillfactor"])
    }
}

impl IndexOptions {
    pub(super) fn parse(options: &BackendOptions) -> Result<Self> {
        parse(options, &["using"])
    }
}

fn parse<T: Default + DeserializeOwned>(options: &BackendOptions, valid: &[&str]) -> Result<T> {
    let Some(own) = options.get(NAME) else { return Ok(T::default()) };
    if let Some(key) = own.keys().find(|key| !valid.contains(&key.as_str())) {
        return Err(
            Error::config(format!("unknown postgres option `{key}`")).with_hint(did_you_mean(key, valid))
        );
    }
    T::deserialize(own).map_err(|error| Error::config(format!("a postgres option is wrong: {error}")))
}
