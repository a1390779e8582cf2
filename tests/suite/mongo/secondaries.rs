//! Replica sets whose secondary is behind.

use mongodb::bson::{Document, doc};

use super::server::Mongod;
use crate::postgres::eventually;
use crate::support::*;

/// A primary, and a secondary with no vote and with these settings.
async fn pair(mut settings: Document) -> TestResult<(Mongod, Mongod)> {
    let arguments = ["--replSet", "own", "--oplogSize", "64"];
    let (primary, secondary) = tokio::try_join!(Mongod::start(&arguments), Mongod::start(&arguments))?;
    settings.extend(
        doc! { "_id": 1, "host": format!("127.0.0.1:{}", secondary.port), "priority": 0, "votes": 0 },
    );
    let members = vec![doc! { "_id": 0, "host": format!("127.0.0.1:{}", primary.port) }, settings];
    primary.admin(doc! { "replSetInitiate": { "_id": "own", "members": members } }).await?;
    eventually(async || {
        let status = primary.admin(doc! { "replSetGetStatus": 1 }).await?;
        let states = status
            .get_array("members")?
            .iter()
            .filter_map(|member| member.as_document()?.get_str("stateStr").ok());
        Ok(states.eq(["PRIMARY", "SECONDARY"])
            && primary.admin(doc! { "hello": 1 }).await?.get_bool("isWritablePrimary")?)
    })
    .await?;
    Ok((primary, secondary))
}

#[apply(async_test!)]
#[ignore = "starts a mongod"]
async fn migrations_and_backfills_read_the_primary_whatever_the_url_prefers() -> TestResult {
    let ((primary, secondary), project) = (pair(doc! {}).await?, Project::new());
    project.write(
        "quoin.toml",
        format!("repos.main.url = '{}'", primary.url("", "replicaSet=own&readPreference=secondary")),
    );
    let create = |table: &str| {
        format!(
            "[[step]]\ncreate_table = '{table}'\ncolumns = [{{ name = 'id', type = 'int', key = true }}, {{ name = 'n', type = 'int' }}]"
        )
    };
    project.write("migrations/1_a.toml", create("a"));
    project.quoin(["migrate"]).ok();
    let counted =
        || project.quoin(["--format", "csv", "query", "select count(*) as n from quoin_migrations"]).stdout;
    eventually(async || Ok(counted().contains('1'))).await?;
    secondary.admin(doc! { "configureFailPoint": "rsSyncApplyStop", "mode": "alwaysOn" }).await?;

    project.write("migrations/2_b.toml", create("b"));
    project.write("seeds/a.csv", "id\n1\n2\n3\n");
    project.write("backfills/fill.toml", "table = 'a'\nset = { n = 'id' }");
    project.quoin(["setup"]).ok();
    assert!(counted().contains('1'), "a user's query reads the secondary");
    project.quoin(["backfill", "run", "fill", "--no-health"]).ok().says("changed 3 rows");
    assert_eq!(project.quoin(["--format", "json", "backfill", "status"]).json()[0]["state"], "completed");
    project.quoin(["rollback"]).ok().says("rolled back 2_b");
    Ok(())
}

#[apply(async_test!)]
#[ignore = "starts a mongod"]
async fn a_members_set_delay_is_not_lag() -> TestResult {
    let (primary, _secondary) = pair(doc! { "hidden": true, "secondaryDelaySecs": 3600 }).await?;
    let repo = quoin::connect(&primary.url("", "replicaSet=own")).await?;
    super::create(&repo, "t", "id int key").await?;
    eventually(async || {
        repo.insert_all("t", [record! { "id" => rand::random::<i64>() }]).await?;
        let status = primary.admin(doc! { "replSetGetStatus": 1 }).await?;
        let members = status
            .get_array("members")?
            .iter()
            .filter_map(|member| member.as_document()?.get_datetime("optimeDate").ok());
        let applied: Vec<i64> = members.map(|date| date.timestamp_millis()).collect();
        Ok(applied[0] - applied[1] >= 2000)
    })
    .await?;
    let readings = repo.adapter().health().ok_or("no health")?.sample(None).await?;
    let lag = readings.iter().find(|reading| reading.measure == "replication_lag_seconds").ok_or("no lag")?;
    assert_eq!(lag.value, 0.0);
    Ok(())
}
