//! The options of a dataset.

use std::collections::BTreeMap;

use serde::Deserialize;
use serde_json::{Value as Json, json};

use super::options::DAY_MS;

/// The config's `dataset_options`, which apply when the dataset is created.
#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct DatasetOptions {
    description: Option<String>,
    labels: Option<BTreeMap<String, String>>,
    default_table_expiration_days: Option<u32>,
    default_partition_expiration_days: Option<u32>,
    max_time_travel_hours: Option<u32>,
    storage_billing_model: Option<String>,
    default_kms_key_name: Option<String>,
}

impl DatasetOptions {
    pub(crate) fn resource(&self) -> Json {
        let milliseconds = |days: Option<u32>| days.map(|days| (u64::from(days) * DAY_MS).to_string());
        let mut resource = json!({
            "description": self.description,
            "labels": self.labels,
            "defaultTableExpirationMs": milliseconds(self.default_table_expiration_days),
            "defaultPartitionExpirationMs": milliseconds(self.default_partition_expiration_days),
            "maxTimeTravelHours": self.max_time_travel_hours.map(|hours| hours.to_string()),
            "storageBillingModel": self.storage_billing_model.as_deref().map(str::to_uppercase),
            "defaultEncryptionConfiguration": self.default_kms_key_name.as_ref().map(|key| json!({"kmsKeyName": key})),
        });
        resource.as_object_mut().into_iter().for_each(|fields| fields.retain(|_, value| !value.is_null()));
        resource
    }
}
