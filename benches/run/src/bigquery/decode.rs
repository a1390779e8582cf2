//! Reading models from a canned page on loopback.

use anyhow::{Result, ensure};
use bench_harness::data::{USERS, batch};
use bench_harness::{Contender, Contest, Fingerprint, Timings};
use quoin::prelude::*;
use serde_json::json;
use wiremock::matchers::path_regex;
use wiremock::{Mock, MockServer, ResponseTemplate};

use crate::database::open;
use crate::models::{QUOIN, User};

pub async fn decode(rounds: usize) -> Result<Vec<Timings>> {
    let columns = [("id", "INTEGER"), ("name", "STRING"), ("email", "STRING"), ("age", "INTEGER")];
    let schema = json!({ "fields": columns.map(|(name, ty)| json!({ "name": name, "type": ty })) });
    let rows = batch(0, USERS).into_iter().map(|user| {
        let cells = [
            Some(user.id.to_string()),
            Some(user.name),
            Some(user.email),
            user.age.map(|age| age.to_string()),
        ];
        json!({ "f": cells.map(|cell| json!({ "v": cell })) })
    });
    let page = json!({ "jobComplete": true, "schema": schema, "totalRows": USERS, "rows": rows.collect::<Vec<_>>() });
    let job = json!({ "jobReference": { "jobId": "canned" }, "status": { "state": "DONE" } });
    let server = MockServer::builder().disable_request_recording().start().await;
    for (path, body) in
        [("/tables/", json!({ "type": "TABLE", "schema": schema })), ("/jobs", job), ("/queries/", page)]
    {
        Mock::given(path_regex(path))
            .respond_with(ResponseTemplate::new(200).set_body_json(body))
            .mount(&server)
            .await;
    }
    let repo = open(&format!("bigquery://canned/canned?location=EU&auth=none&endpoint={}", server.uri()))?;
    let expected: Vec<User> = batch(0, USERS).into_iter().map(User::from).collect();
    ensure!(repo.all(User::query()).await?.fingerprint() == expected.fingerprint(), "the rows differ");
    let quoin = Contender::new(QUOIN, &repo, |repo, ()| async move { Ok(repo.all(User::query()).await?) });
    Contest::new(vec![quoin], 3, drop).run(rounds).await
}
