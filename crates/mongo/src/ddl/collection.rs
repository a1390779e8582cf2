//! A collection's own options.

use mongodb::bson::{Bson, Document};
use quoin_core::ddl::Table;
use quoin_core::{Error, Result};
use serde_json::{Map, Value as Json};

use crate::driver::NAME;
use crate::names;
use crate::options::{self, Known, Shape};

const OPTIONS: &[Known] = &[
    ("capped", "capped", Shape::Bool),
    ("size", "size", Shape::Count),
    ("max", "max", Shape::Count),
    ("timeseries", "timeseries", Shape::Table),
    ("expire_after_seconds", "expireAfterSeconds", Shape::Count),
    ("collation", "collation", Shape::Table),
    ("validator", "validator", Shape::Table),
    ("validation_level", "validationLevel", Shape::Text),
    ("validation_action", "validationAction", Shape::Text),
];

const TIME_SERIES: &[Known] = &[
    ("time_field", "timeField", Shape::Text),
    ("meta_field", "metaField", Shape::Text),
    ("granularity", "granularity", Shape::Text),
];

fn option<'a>(table: &'a Table, name: &str) -> Option<&'a Json> {
    table.options.get(NAME)?.get(name).filter(|value| !matches!(value, Json::Null | Json::Bool(false)))
}

pub(super) fn is_time_series(table: &Table) -> bool {
    option(table, "timeseries").is_some()
}

/// Whether a transaction may write to it.
pub(crate) fn is_transactional(table: &Table) -> bool {
    !is_time_series(table) && option(table, "capped").is_none()
}

pub(crate) fn enforces_key(table: &Table) -> bool {
    !is_time_series(table)
}

/// The options as `create` takes them. The validator is only the user's own part.
pub(super) fn native_options(table: &Table) -> Result<Document> {
    let mut native = options::translate(&table.options, OPTIONS)?;
    let capped = option(table, "capped").is_some();
    if capped != native.contains_key("size") || (!capped && native.contains_key("max")) {
        return Err(Error::config(
            "a capped collection needs `capped = true` and a `size` in bytes, and may have a `max`",
        ));
    }
    if let Some(Json::Object(series)) = option(table, "timeseries") {
        let series = options::translate_entry(series, TIME_SERIES)?;
        let time =
            series.get_str("timeField").map_err(|_| Error::config("a time series needs a `time_field`"))?;
        for name in [time].into_iter().chain(series.get_str("metaField")).filter(|_| !table.open) {
            if names::stored(table, table.require_column(name)?) == names::ID {
                return Err(Error::config(format!(
                    "the key `{name}` cannot be a time series' time or meta field"
                )));
            }
        }
        if table.column(time).is_some_and(|column| !column.ty.has_date()) {
            return Err(Error::config(format!("the `time_field` `{time}` must be a date or a datetime")));
        }
        native.insert("timeseries", series);
    }
    Ok(native)
}

/// The options that `listCollections` reports, under Quoin's names.
pub(super) fn recognize(native: &Document) -> Map<String, Json> {
    let mut found = options::recognize(native, OPTIONS);
    if let Some(Bson::Document(series)) = native.get("timeseries") {
        found.insert("timeseries".into(), options::recognize(series, TIME_SERIES).into());
    }
    let defaults = [("validation_level", "strict"), ("validation_action", "error")];
    found.retain(|name, value| !defaults.contains(&(name, value.as_str().unwrap_or_default())));
    found
}
