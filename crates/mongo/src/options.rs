//! The `mongo` entry of a call's, a table's or an index's options.

use mongodb::bson::{Bson, Document, doc};
use mongodb::options::{ReadConcern, ReadPreference};
use quoin_core::adapter::Options;
use quoin_core::ddl::BackendOptions;
use quoin_core::{Error, Result, did_you_mean};
use serde_json::{Map, Value as Json, json};

use crate::driver::NAME;
use crate::extjson;

/// What an option's value must be.
#[derive(Clone, Copy)]
pub(crate) enum Shape {
    Bool,
    Count,
    Text,
    Table,
    TextOrTable,
}

/// An option: its name here, its name in the server's commands, and its shape.
pub(crate) type Known = (&'static str, &'static str, Shape);

/// This backend's entry under the server's names. A key that is not `known`, or a wrong value, is an error.
pub(crate) fn translate(options: &BackendOptions, known: &[Known]) -> Result<Document> {
    options.get(NAME).map_or_else(|| Ok(Document::new()), |entry| translate_entry(entry, known))
}

pub(crate) fn translate_entry(entry: &Map<String, Json>, known: &[Known]) -> Result<Document> {
    let mut native = Document::new();
    for (key, value) in entry {
        let Some((_, name, shape)) = known.iter().find(|(known, ..)| known == key) else {
            let hint = did_you_mean(key, known.iter().map(|(known, ..)| known));
            return Err(Error::config(format!("unknown {NAME} option `{key}`")).with_hint(hint));
        };
        let (fits, expected) = match shape {
            _ if value.is_null() => continue,
            Shape::Bool => (value.is_boolean(), "true or false"),
            Shape::Count => (value.as_i64().is_some_and(|count| count >= 0), "a whole number, 0 or more"),
            Shape::Text => (value.is_string(), "a string"),
            Shape::Table => (value.is_object(), "a table"),
            Shape::TextOrTable => (value.is_string() || value.is_object(), "a string or a table"),
        };
        if !fits {
            return Err(Error::config(format!("the {NAME} option `{key}` must be {expected}")));
        }
        native.insert(*name, extjson::from_json(value)?);
    }
    Ok(native)
}

/// The reverse of [`translate_entry`], skipping what is not `known`.
pub(crate) fn recognize(native: &Document, known: &[Known]) -> Map<String, Json> {
    let recognize = |(key, name, shape): &Known| {
        let value = match (native.get(name)?, shape) {
            (_, Shape::Count) => crate::error::number(native, name).into(),
            (Bson::Boolean(flag), Shape::Bool) => (*flag).into(),
            (_, Shape::Bool) => (crate::error::number(native, name) != 0).into(),
            (value, _) => extjson::to_json(value),
        };
        Some(((*key).to_owned(), value))
    };
    known.iter().filter_map(recognize).collect()
}

const CALL: &[Known] = &[
    ("read_preference", "readPreference", Shape::TextOrTable),
    ("read_concern", "readConcern", Shape::Text),
    ("allow_partial_results", "allowPartialResults", Shape::Bool),
    ("collation", "collation", Shape::Table),
    ("hint", "hint", Shape::Text),
    ("batch_size", "batchSize", Shape::Count),
    ("comment", "comment", Shape::Text),
];

/// The options of one call.
#[derive(Clone, Default)]
pub(crate) struct CallOptions {
    pub(crate) read_preference: Option<ReadPreference>,
    pub(crate) read_concern: Option<Document>,
    pub(crate) partial_results: bool,
    pub(crate) batch_size: Option<u32>,
    pub(crate) comment: Option<Bson>,
    /// The collation and the hint, which go wherever the statement's filter does.
    pub(crate) matching: Vec<(String, Bson)>,
}

impl CallOptions {
    pub(crate) fn new(options: &Options) -> Result<Self> {
        let mut call = Self::stated(&options.backend)?;
        if options.latest {
            (call.read_preference, call.read_concern) =
                (Some(ReadPreference::Primary), Some(doc! { "level": "local" }));
        }
        Ok(call)
    }

    fn stated(options: &BackendOptions) -> Result<Self> {
        let Some(entry) = options.get(NAME) else { return Ok(Self::default()) };
        let mut native = translate_entry(entry, CALL)?;
        let level = native.get_str("readConcern").ok();
        level.map(read_concern).transpose()?;
        Ok(Self {
            read_preference: entry
                .get("read_preference")
                .filter(|it| !it.is_null())
                .map(read_preference)
                .transpose()?,
            read_concern: level.map(|level| doc! { "level": level }),
            partial_results: native.get_bool("allowPartialResults").unwrap_or(false),
            batch_size: entry
                .get("batch_size")
                .and_then(Json::as_u64)
                .map(|size| size.clamp(1, 1 << 30) as u32),
            comment: native.remove("comment"),
            matching: native.into_iter().filter(|(name, _)| name == "collation" || name == "hint").collect(),
        })
    }
}

pub(crate) fn read_concern(level: &str) -> Result<ReadConcern> {
    const LEVELS: [&str; 5] = ["local", "available", "majority", "linearizable", "snapshot"];
    if LEVELS.contains(&level) {
        return Ok(ReadConcern::custom(level));
    }
    Err(Error::config(format!("unknown read concern `{level}`")).with_hint(did_you_mean(level, LEVELS)))
}

/// A mode, or a table of `mode`, `tags` and `max_staleness_seconds`.
pub(crate) fn read_preference(given: &Json) -> Result<ReadPreference> {
    let mut native = match given {
        Json::Object(entry) => entry.clone(),
        mode => Map::from_iter([("mode".to_owned(), mode.clone())]),
    };
    for (key, name) in [("tags", "tagSets"), ("max_staleness_seconds", "maxStalenessSeconds")] {
        native.remove(key).map(|value| native.insert(name.into(), value));
    }
    if let Some(Json::String(mode)) = native.get_mut("mode") {
        *mode = mode.replace('_', "");
    }
    serde_json::from_value(json!(native)).map_err(|error| {
        Error::config(format!("the read preference is wrong: {error}"))
            .with_hint("its mode is primary, primary_preferred, secondary, secondary_preferred or nearest")
    })
}
