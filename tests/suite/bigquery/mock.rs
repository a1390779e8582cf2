//! A BigQuery on loopback that answers as a test tells it to.

use quoin::Registry;
use quoin::adapter::Settings;
use serde_json::Value as Json;
use wiremock::matchers::{method, path_regex};
use wiremock::{Mock, MockServer, Request, Respond, ResponseTemplate};

use crate::support::*;

pub(super) const SUBMIT: (&str, &str) = ("POST", "^/bigquery/v2/projects/acme/jobs$");
pub(super) const JOB: (&str, &str) = ("GET", "/jobs/[^/]+$");
pub(super) const CHILDREN: (&str, &str) = ("GET", "/jobs$");
pub(super) const RESULTS: (&str, &str) = ("GET", "/queries/[^/]+$");
pub(super) const CANCEL: (&str, &str) = ("POST", "/cancel$");
pub(super) const DATASET: (&str, &str) = ("GET", "/datasets/shop$");
pub(super) const TABLE: (&str, &str) = ("GET", "/tables/t$");
pub(super) const PATCH: (&str, &str) = ("PATCH", "/tables/t$");

pub(super) struct Service(pub(super) MockServer);

impl Service {
    /// It has the dataset `shop` in the EU, with the table `t (id int)`, until a test says otherwise.
    pub(super) async fn start() -> Self {
        let service = Self(MockServer::builder().start().await);
        let table = json!({ "type": "TABLE", "schema": { "fields": [{ "name": "id", "type": "INTEGER" }] } });
        for (route, body) in [(DATASET, json!({ "location": "EU" })), (TABLE, table), (CANCEL, json!({}))] {
            let mock = Mock::given(method(route.0)).and(path_regex(route.1));
            mock.respond_with(ok(body)).with_priority(9).mount(&service.0).await;
        }
        service
    }

    pub(super) fn url(&self) -> String {
        format!("bigquery://acme/shop?endpoint={}&connect_timeout_ms=60000", self.0.uri())
    }

    pub(super) fn open(&self, keys: &[(&str, &str)]) -> quoin::Result<Repo> {
        let settings = Settings::from_url(self.url());
        Registry::new().open(keys.iter().fold(settings, |settings, (key, value)| settings.with(*key, *value)))
    }

    pub(super) fn repo(&self) -> Repo {
        self.open(&[("auth", "none")]).expect("the settings are valid")
    }

    /// Answers the route's next request, after those answered already.
    pub(super) async fn once(&self, route: (&str, &str), answer: impl Respond + 'static) {
        let mock = Mock::given(method(route.0)).and(path_regex(route.1));
        mock.respond_with(answer).up_to_n_times(1).mount(&self.0).await;
    }

    pub(super) async fn always(&self, route: (&str, &str), answer: impl Respond + 'static) {
        Mock::given(method(route.0)).and(path_regex(route.1)).respond_with(answer).mount(&self.0).await;
    }

    /// Takes the route's next request, and hangs up.
    pub(super) async fn lose(&self, route: (&str, &str)) {
        let hang_up = |_: &Request| std::io::Error::from(std::io::ErrorKind::ConnectionReset);
        let mock = Mock::given(method(route.0)).and(path_regex(route.1));
        mock.respond_with_err(hang_up).up_to_n_times(1).mount(&self.0).await;
    }

    pub(super) async fn requests(&self, route: (&str, &str)) -> Vec<Request> {
        use wiremock::Match;
        let all = self.0.received_requests().await.expect("requests are recorded").into_iter();
        all.filter(|request| request.method == route.0 && path_regex(route.1).matches(request)).collect()
    }

    pub(super) async fn bodies(&self, route: (&str, &str)) -> Vec<Json> {
        self.requests(route)
            .await
            .iter()
            .map(|request| request.body_json().expect("the body is JSON"))
            .collect()
    }

    pub(super) async fn submitted_ids(&self) -> Vec<String> {
        let id = |body: &Json| body["jobReference"]["jobId"].as_str().expect("the job has an id").to_owned();
        self.bodies(SUBMIT).await.iter().map(id).collect()
    }
}

pub(super) fn ok(body: Json) -> ResponseTemplate {
    ResponseTemplate::new(200).set_body_json(body)
}

pub(super) fn refusal(status: u16, reason: &str) -> ResponseTemplate {
    let error = json!({ "code": status, "message": "no", "errors": [{ "reason": reason }] });
    ResponseTemplate::new(status).set_body_json(json!({ "error": error }))
}

/// The job that the request is about, with this status and these statistics.
pub(super) fn job(status: Json, statistics: Json) -> impl Respond {
    move |request: &Request| {
        let named = request.body_json::<Json>().ok().map(|body| body["jobReference"]["jobId"].clone());
        let id = named.unwrap_or_else(|| request.url.path().rsplit('/').next().into());
        let reference = json!({ "projectId": "acme", "jobId": id, "location": "EU" });
        ok(json!({ "jobReference": reference, "status": status, "statistics": statistics }))
    }
}

pub(super) fn running() -> impl Respond {
    job(json!({ "state": "RUNNING" }), json!({}))
}

pub(super) fn wrote(rows: u64) -> impl Respond {
    let query = json!({ "numDmlAffectedRows": rows.to_string(), "totalBytesBilled": "10485760" });
    job(json!({ "state": "DONE" }), json!({ "query": query }))
}

pub(super) fn selected() -> impl Respond {
    job(json!({ "state": "DONE" }), json!({ "query": { "statementType": "SELECT" } }))
}

pub(super) fn failed(reason: &str, message: &str) -> impl Respond + use<> {
    job(json!({ "state": "DONE", "errorResult": { "reason": reason, "message": message } }), json!({}))
}

/// A page of the one column `id`.
pub(super) fn page(ids: &[i64], total: u64, token: Option<&str>) -> ResponseTemplate {
    let rows: Vec<Json> = ids.iter().map(|id| json!({ "f": [{ "v": id.to_string() }] })).collect();
    let schema = json!({ "fields": [{ "name": "id", "type": "INTEGER" }] });
    ok(json!({
        "jobComplete": true, "schema": schema, "rows": rows, "totalRows": total.to_string(), "pageToken": token,
    }))
}

pub(super) fn parameter(request: &Request, name: &str) -> Option<String> {
    request.url.query_pairs().find(|(key, _)| key == name).map(|(_, value)| value.into_owned())
}

pub(super) fn header<'a>(request: &'a Request, name: &str) -> Option<&'a str> {
    request.headers.get(name)?.to_str().ok()
}
