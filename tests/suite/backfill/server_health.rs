//! The built-in checks, with each condition really caused.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use axum::http::{Method, StatusCode, Uri};
use mongodb::bson::doc;
use quoin::adapter::Settings;
use quoin::backfill::health::{Combine, Finding, Response, Verdict};
use quoin::backfill::{Backfill, Control};

use super::faults::ReplicaSet;
use super::{eventually, items};
use crate::postgres::cluster::{Cluster, output, program};
use crate::support::*;

/// Runs an idle backfill until it finds `measure` over `limit`, having first seen it in order. `cause` then
/// runs beside it, for as long as it takes.
async fn detects(
    repo: &Repo,
    measure: &'static str,
    limit: f64,
    cause: impl Future<Output = TestResult>,
) -> TestResult {
    let (findings, seen) = tokio::sync::watch::channel(Verdict::Unknown("not yet".into()));
    let watch = Combine::Custom(std::sync::Arc::new(move |all: &[Finding]| {
        all.iter()
            .filter(|finding| finding.name == measure)
            .for_each(|finding| _ = findings.send_replace(finding.verdict.clone()));
        Response::Pause
    }));
    let backfill = Backfill::update(measure, "items", inc("n", 1)).health(|policy| {
        policy.limit(repo.driver().name(), measure, limit).interval(Duration::from_millis(100)).combine(watch)
    });
    let control = Control::new();
    let observe = async {
        eventually(&format!("{measure} in order"), async || Ok(*seen.borrow() == Verdict::Healthy)).await?;
        let mut seen = seen.clone();
        let failing = tokio::time::timeout(
            Duration::from_secs(240),
            seen.wait_for(|verdict| matches!(verdict, Verdict::Unhealthy(_))),
        );
        let caused = async {
            cause.await?;
            std::future::pending().await
        };
        tokio::select! {
            found = failing => found.map(drop).map_err(|_| format!("{measure} never failed").into()),
            outcome = caused => outcome,
        }
    };
    let (_, observed) = tokio::join!(backfill.run_with(repo, &control), async {
        let observed = observe.await;
        control.stop();
        observed
    });
    observed
}

async fn repeat(repo: &Repo, sql: &str) -> TestResult {
    loop {
        repo.raw(sql, Vec::<Value>::new()).await?;
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn postgres_sees_each_condition() -> TestResult {
    block_on(async {
        let primary = Cluster::started()?;
        let repo = quoin::connect(&primary.url()).await?;
        let native = primary.native();
        items(&repo, 2000).await?;
        native.execute("create table big with (autovacuum_enabled = false) as select g, repeat('x', 900) as pad from generate_series(1, 30000) g").await?;

        detects(&repo, "long_query_seconds", 2.0, repeat(&repo, "select pg_sleep(60)::text")).await?;
        let holder = repo.begin().await?;
        holder.update_all(from("items").filter(col("id").eq(1)), set("n", 1)).await?;
        detects(&repo, "lock_wait_seconds", 0.2, repeat(&repo, "update items set n = 0 where id = 1"))
            .await?;
        holder.rollback().await?;
        detects(&repo, "table_reads_per_second", 100.0, repeat(&repo, "select count(*) from big")).await?;
        detects(
            &repo,
            "temp_bytes_per_second",
            1000.0,
            repeat(&repo, "select count(*) from (select * from big order by pad, g offset 0) s"),
        )
        .await?;
        detects(&repo, "wal_bytes_per_second", 500_000.0, repeat(&repo, "update big set g = g + 1")).await?;
        native.execute("alter system set vacuum_cost_delay = 100").await?;
        native.execute("alter system set vacuum_cost_limit = 1").await?;
        native.execute("select pg_reload_conf()").await?;
        detects(&repo, "vacuums", 0.0, repeat(&repo, "vacuum (disable_page_skipping) items")).await
    })
}

#[test]
#[ignore = "needs PostgreSQL"]
fn postgres_sees_a_standby_whose_replay_is_paused() -> TestResult {
    block_on(async {
        let (primary, standby) = (Cluster::started()?, Cluster::new()?);
        let repo = quoin::connect(&primary.url()).await?;
        items(&repo, 10).await?;
        std::fs::remove_dir_all(standby.path("data"))?;
        output(standby.command(program("pg_basebackup"))?.args([
            "-d",
            &primary.url(),
            "-D",
            "data",
            "-R",
            "-c",
            "fast",
            "--no-sync",
        ]))?;
        standby.start("-c wal_receiver_status_interval=1")?;
        for (measure, limit) in [("replication_lag_bytes", 200_000.0), ("replication_lag_seconds", 2.0)] {
            standby.native().execute("select pg_wal_replay_resume()").await?;
            let fall_behind = async {
                standby.native().execute("select pg_wal_replay_pause()").await?;
                repeat(&repo, "update items set n = n + 1 from pg_sleep(0.01)").await
            };
            detects(&repo, measure, limit, fall_behind).await?;
        }
        Ok(())
    })
}

#[test]
#[ignore = "needs MongoDB"]
fn mongo_sees_each_condition() -> TestResult {
    block_on(async {
        let set = ReplicaSet::start().await?;
        let repo = quoin::Registry::new().open(Settings::from_url(set.url()))?;
        items(&repo, 10).await?;
        let (primary, secondary) = set.primary_and_secondary().await?;
        let client = mongodb::Client::with_uri_str(format!(
            "mongodb://127.0.0.1:{}/?directConnection=true&w=1",
            primary.port
        ))
        .await?;
        let other = client.database("shop").collection::<mongodb::bson::Document>("other");
        let write = async |bytes: usize| -> TestResult {
            loop {
                other.insert_one(doc! { "pad": "x".repeat(bytes) }).await?;
                tokio::time::sleep(Duration::from_millis(20)).await;
            }
        };
        detects(&repo, "dirty_cache_fraction", 0.02, write(500_000)).await?;

        let stall = async {
            secondary.admin(doc! { "fsync": 1, "lock": true }).await?;
            write(10).await
        };
        detects(&repo, "replication_lag_seconds", 2.0, stall).await?;
        secondary.admin(doc! { "fsyncUnlock": 1 }).await?;

        let queue = async {
            let hold = primary.admin(doc! { "sleep": 1, "lock": "w", "lockTarget": "shop.other", "secs": 5 });
            let writers = futures_util::future::try_join_all((0..4).map(|_| write(10)));
            tokio::try_join!(hold, writers).map(drop)
        };
        detects(&repo, "queued_operations", 2.0, queue).await
    })
}

/// The emulator bills nothing and limits no rate, so a proxy adds a charge to each job and turns one away.
async fn metered(db: &Db) -> TestResult<Repo> {
    let upstream = db
        .url
        .split("endpoint=")
        .nth(1)
        .and_then(|rest| rest.split('&').next())
        .ok_or("no emulator")?
        .to_owned();
    let (client, turned_away) = (reqwest::Client::new(), std::sync::Arc::new(AtomicBool::new(false)));
    let target = upstream.clone();
    let forward = move |method: Method, uri: Uri, body: String| async move {
        if body.contains("BEGIN TRANSACTION") && !turned_away.swap(true, Ordering::SeqCst) {
            return (StatusCode::TOO_MANY_REQUESTS, String::new());
        }
        let request =
            client.request(method, format!("{target}{uri}")).header("content-type", "application/json");
        let answer = request.body(body).send().await.unwrap();
        (
            answer.status(),
            answer.text().await.unwrap().replace(r#"BytesBilled":"0""#, r#"BytesBilled":"1000""#),
        )
    };
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await?;
    let url = db.url.replace(&upstream, &format!("http://{}", listener.local_addr()?));
    tokio::spawn(axum::serve(listener, axum::Router::new().fallback(forward)).into_future());
    Ok(quoin::connect(&url).await?)
}

conformance! {
    #[on(bigquery)]
    async fn bigquery_counts_rate_limits_and_halts_on_a_spent_budget(db) {
        items(&db.repo, 6).await?;
        let repo = metered(db).await?;
        let frugal = super::bump().batch_size(2).health(|policy| policy.built_in(true).interval(Duration::ZERO).limit("bigquery", "bytes_billed", 1500.0));
        let halt = frugal.run(&repo).await.unwrap_err();
        assert!(halt.to_string().contains("halted, because bytes_billed"), "{halt}");
        assert_eq!(super::visits(&db.repo).await?, [(0, 4), (1, 2)]);
        let readings = repo.adapter().health().unwrap().sample(None).await?;
        assert!(readings.iter().any(|reading| reading.measure == "rate_limits_per_second" && reading.value == 1.0), "{readings:?}");
    }
}
