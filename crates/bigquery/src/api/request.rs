//! What a job is to run, and the configuration that says so.

use gcp_bigquery_client::model::query_parameter::QueryParameter;
use serde_json::{Value as Json, json};

use super::{Api, Call};

/// What a job can have changed when it fails, which decides whether it may be run again.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Effect {
    Read,
    /// One statement, which is applied whole or not at all.
    Atomic,
    /// One transaction or write, and then a read of what it kept aside.
    AtomicThenRead,
    /// Native text, which may be a script.
    Unknown,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) enum Session<'a> {
    #[default]
    None,
    Create,
    Join(&'a str),
}

/// A statement or script to run.
#[derive(Clone, Debug)]
pub(crate) struct Request {
    pub text: String,
    pub parameters: Vec<QueryParameter>,
    pub effect: Effect,
    /// Whether every table is named with its dataset, so that the job needs no default one.
    pub qualified: bool,
}

impl Request {
    pub(crate) fn new(text: impl Into<String>, effect: Effect) -> Self {
        Self { text: text.into(), parameters: Vec::new(), effect, qualified: false }
    }

    /// A user's own text, which is taken for a script unless it plainly is not one.
    pub(crate) fn native(text: &str) -> Self {
        let words = text.trim().trim_end_matches(';').to_uppercase();
        let single = !words.contains(';') && !words.contains("CALL") && !words.contains("EXECUTE");
        Self::new(text, if single { Effect::Atomic } else { Effect::Unknown })
    }
}

impl Api {
    pub(super) fn common_configuration(call: &Call) -> Json {
        let mut configuration = json!({"labels": call.labels});
        if let Some(left) = call.time_left() {
            // The server stops the job even if this process dies first.
            configuration["jobTimeoutMs"] = (left.as_millis() + 1000).to_string().into();
        }
        configuration
    }

    pub(super) fn configuration(&self, request: &Request, session: Session<'_>, call: &Call) -> Json {
        let home = &self.config.home;
        let mut query = json!({"query": request.text, "useLegacySql": false});
        if !request.qualified {
            query["defaultDataset"] = json!({"projectId": home.project, "datasetId": home.dataset});
        }
        if let Some(first) = request.parameters.first() {
            query["parameterMode"] = if first.name.is_some() { "NAMED" } else { "POSITIONAL" }.into();
            query["queryParameters"] = json!(request.parameters);
        }
        if let Some(bytes) = call.maximum_bytes_billed {
            query["maximumBytesBilled"] = bytes.to_string().into();
        }
        // A project may have another default zone.
        let mut properties = vec![json!({"key": "time_zone", "value": "UTC"})];
        match session {
            Session::None => {}
            Session::Create => query["createSession"] = true.into(),
            Session::Join(id) => properties.push(json!({"key": "session_id", "value": id})),
        }
        query["connectionProperties"] = properties.into();
        let mut configuration = Self::common_configuration(call);
        configuration["query"] = query;
        configuration
    }
}
