//! Kills, cut connections, restarts and elections. After each, every row has been changed exactly once.

use std::process::Stdio;
use std::time::Duration;

use mongodb::bson::doc;
use quoin::adapter::Settings;
use quoin::backfill::{Activity, Control};
use tokio::io::{AsyncBufReadExt, BufReader};
use tokio::process::Child;

use super::{BUMP, bump, eventually, items, visits};
use crate::mongo::server::Mongod;
use crate::postgres::cluster::Cluster;
use crate::postgres::proxy::{Cut, Proxy};
use crate::support::*;

/// Three members on loopback.
pub(super) struct ReplicaSet([Mongod; 3]);

impl ReplicaSet {
    pub(super) async fn start() -> TestResult<Self> {
        let member = || {
            Mongod::start(&[
                "--replSet",
                "three",
                "--oplogSize",
                "256",
                "--setParameter",
                "transactionLifetimeLimitSeconds=5",
            ])
        };
        let set = Self([member().await?, member().await?, member().await?]);
        let members: Vec<_> = (0..)
            .zip(&set.0)
            .map(|(id, member)| doc! { "_id": id, "host": format!("127.0.0.1:{}", member.port) })
            .collect();
        let settings = doc! { "electionTimeoutMillis": 5000, "heartbeatIntervalMillis": 300 };
        set.0[0]
            .admin(doc! { "replSetInitiate": { "_id": "three", "members": members, "settings": settings } })
            .await?;
        eventually("an election", async || Ok(set.primary_and_secondary().await.is_ok())).await?;
        Ok(set)
    }

    pub(super) fn url(&self) -> String {
        let hosts = self.0.each_ref().map(|member| format!("127.0.0.1:{}", member.port));
        format!("mongodb://{}/shop?replicaSet=three&connect_timeout_ms=60000", hosts.join(","))
    }

    pub(super) async fn primary_and_secondary(&self) -> TestResult<(&Mongod, &Mongod)> {
        let (mut primary, mut secondary) = (None, None);
        for member in &self.0 {
            let hello = member.admin(doc! { "hello": 1 }).await?;
            match (hello.get_bool("isWritablePrimary")?, hello.get_bool("secondary")?) {
                (true, _) => primary = Some(member),
                (_, true) => secondary = Some(member),
                _ => return Err("a member is still starting".into()),
            }
        }
        primary.zip(secondary).ok_or_else(|| "there is no primary".into())
    }
}

fn start(db: &Db, url: &str, flags: &[&str]) -> TestResult<Child> {
    let mut command = db.command(["backfill", "run", "bump", "--no-health", "--lease-ms", "2000"]);
    command.env("DATABASE_URL", url).args(flags);
    Ok(command.stderr(Stdio::piped()).stdout(Stdio::piped()).kill_on_drop(true).spawn()?)
}

async fn changed(repo: &Repo) -> TestResult<u64> {
    Ok(repo.count(from("items").filter(col("n").gt(0))).await?)
}

conformance! {
    async fn twenty_kills_at_random_moments_leave_every_row_at_one(db) {
        // A killed client's transaction holds its rows until the server gives up on it, a minute later by default.
        let own_server = if db.backend == Backend::Mongo { Some(Mongod::replica_set().await?) } else { None };
        let url = own_server.as_ref().map_or(db.url.clone(), |server| server.url("", ""));
        let repo = quoin::Registry::new().open(Settings::from_url(&url))?;
        let (rows, longest_life) = if db.backend == Backend::BigQuery { (200, 1500) } else { (20_000, 60) };
        items(&repo, rows).await?;
        if let Some(server) = &own_server {
            server.admin(doc! { "setParameter": 1, "transactionLifetimeLimitSeconds": 2 }).await?;
        }
        db.write("backfills/bump.toml", BUMP);
        for _ in 0..20 {
            let mut process = start(db, &url, &["--batch-size", "5"])?;
            // Its first line says that it is at work.
            let mut lines = BufReader::new(process.stderr.take().unwrap()).lines();
            let first = lines.next_line().await?.unwrap_or_default();
            tokio::time::sleep(Duration::from_millis(rand::random_range(0..longest_life))).await;
            assert!(process.try_wait()?.is_none(), "it ended before the kill: {first}");
            process.kill().await?;
        }
        assert!((1..rows as u64).contains(&changed(&repo).await?), "the kills fell in mid-run");
        Run::from(start(db, &url, &["--batch-size", "5000"])?.wait_with_output().await?).ok();
        assert_eq!(visits(&repo).await?, [(1, rows)]);
        assert_eq!(quoin::backfill::status(&repo).await?[0].rows(), rows as u64);
    }

    #[on(postgres)]
    async fn a_commit_of_unknown_outcome_is_settled_from_the_checkpoint(db) {
        items(&db.repo, 12).await?;
        for (cut, times) in [(Cut::After, 1), (Cut::Before, 2)] {
            quoin::backfill::forget(&db.repo, "bump").await?;
            let proxy = std::sync::Arc::new(Proxy::to(db).await?);
            let trap = (proxy.clone(), std::sync::Mutex::new(Some(cut)));
            let backfill = quoin::backfill::Backfill::each("bump", super::ids(), move |repo, ids: Vec<i64>| {
                trap.1.lock().unwrap().take_if(|_| ids.contains(&5)).into_iter().for_each(|cut| trap.0.cut(cut, "COMMIT"));
                super::bump_ids(repo, ids)
            });
            let report = super::brisk(backfill).batch_size(4).run(&quoin::connect(&proxy.url).await?).await?;
            assert_eq!((proxy.has_cut(), report.rows(), visits(&db.repo).await?), (true, 12, vec![(times, 12)]));
        }
    }

    #[on(postgres)]
    async fn a_batch_that_is_cut_after_its_write_is_undone_and_run_again(db) {
        items(&db.repo, 12).await?;
        let proxy = Proxy::to(db).await?;
        proxy.cut(Cut::After, "marked");
        let backfill = quoin::backfill::Backfill::each("bump", super::ids(), |repo: Repo, ids: Vec<i64>| async move {
            let mark = if ids.contains(&5) { "marked" } else { "plain" };
            let changed = super::bump_ids(repo.clone(), ids).await?;
            repo.all::<String>(select(val(mark))).await.map(|_| changed)
        });
        let report = super::brisk(backfill).batch_size(4).run(&quoin::connect(&proxy.url).await?).await?;
        assert_eq!((proxy.has_cut(), report.rows(), visits(&db.repo).await?), (true, 12, vec![(1, 12)]));
    }

    #[on(mongo)]
    async fn two_processes_outlast_a_primary_that_steps_down(db) {
        let set = ReplicaSet::start().await?;
        let repo = quoin::Registry::new().open(Settings::from_url(set.url()))?;
        items(&repo, 1500).await?;
        db.write("backfills/bump.toml", BUMP);
        let flags = ["--batch-size", "10", "--throttle-ms", "50"];
        let processes = [start(db, &set.url(), &flags)?, start(db, &set.url(), &flags)?];
        eventually("progress", async || Ok(changed(&repo).await? > 100)).await?;
        let before = changed(&repo).await?;
        set.primary_and_secondary().await?.0.admin(doc! { "replSetStepDown": 60, "secondaryCatchUpPeriodSecs": 50 }).await?;
        assert!(before < 1500, "the election fell in mid-run");
        for process in processes {
            Run::from(process.wait_with_output().await?).ok();
        }
        assert_eq!(visits(&repo).await?, [(1, 1500)]);
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_run_outlasts_a_crash_of_postgres() -> TestResult {
    block_on(async {
        let cluster = Cluster::started()?;
        let repo = quoin::connect(&cluster.url()).await?;
        items(&repo, 3000).await?;
        let (backfill, control, worker) = (
            bump().batch_size(10).workers(2).throttle(Duration::from_millis(10)),
            Control::new(),
            repo.clone(),
        );
        let watched = control.clone();
        let run = tokio::spawn(async move { backfill.run_with(&worker, &watched).await });
        eventually("progress", async || Ok(control.progress().rows > 0)).await?;
        cluster.stop("immediate")?;
        eventually("a retry", async || Ok(matches!(control.progress().activity, Activity::Retrying(_))))
            .await?;
        cluster.start("")?;
        run.await??;
        assert_eq!(visits(&repo).await?, [(1, 3000)]);
        Ok(())
    })
}
