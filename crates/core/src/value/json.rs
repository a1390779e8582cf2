//! Values as JSON: decimals, times and whatever else JSON lacks are strings.

use serde::{Serialize, Serializer};
use serde_json::Value as Json;

use super::Value;

impl Value {
    /// The value as JSON. [`coerce`](Self::coerce) turns that back into the same value.
    pub fn to_json(&self) -> Json {
        // Serializing fails only on map keys that are not strings.
        serde_json::to_value(self).unwrap_or_default()
    }

    /// The plain value that a JSON value spells.
    pub fn from_json(json: Json) -> Self {
        match json {
            Json::Null => Self::Null,
            Json::Bool(value) => Self::Bool(value),
            Json::Number(number) => match (number.as_i64(), number.as_u64()) {
                (Some(int), _) => Self::Int(int),
                (_, Some(large)) => Self::Decimal(large.into()),
                _ => number.as_f64().into(),
            },
            Json::String(text) => Self::String(text),
            Json::Array(items) => Self::Array(items.into_iter().map(Self::from_json).collect()),
            Json::Object(fields) => {
                Self::Struct(fields.into_iter().map(|(name, value)| (name, Self::from_json(value))).collect())
            }
        }
    }
}

impl Serialize for Value {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Null => serializer.serialize_none(),
            Self::Bool(value) => serializer.serialize_bool(*value),
            Self::Int(value) => serializer.serialize_i64(*value),
            Self::Float(value) if value.is_finite() => serializer.serialize_f64(*value),
            Self::String(value) => serializer.serialize_str(value),
            Self::Json(value) => value.serialize(serializer),
            Self::Array(items) => items.serialize(serializer),
            Self::Struct(fields) => fields.serialize(serializer),
            other => serializer.collect_str(other),
        }
    }
}
