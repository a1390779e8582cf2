//! Changing and reading structure. No table is ever re-created to change it.

mod alter;
mod dataset;
mod default;
mod describe;
mod keys;
mod modify;
mod options;
mod partition;
mod patch;
mod plan;
mod record;
mod remains;
mod run;
mod step;
mod views;

pub(crate) use dataset::DatasetOptions;
pub(crate) use default::has_native_default;
pub(crate) use plan::plan;
