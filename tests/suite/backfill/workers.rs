//! Several workers, in one process and in several.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::Duration;

use quoin::backfill::{Backfill, Control};
use tokio::sync::Semaphore;

use super::{BUMP, brisk, bump, bump_ids, eventually, ids, items, visits};
use crate::support::*;

conformance! {
    async fn several_processes_share_one_backfill(db) {
        let rows = if db.backend == Backend::BigQuery { 8 } else { 400 };
        items(&db.repo, rows).await?;
        db.write("backfills/bump.toml", BUMP);
        let run = || db.quoin(["backfill", "run", "bump", "--batch-size", "4", "--no-health", "--lease-ms", "10000"]);
        let runs = futures_util::future::join_all([run(), run()]).await;
        runs.into_iter().for_each(|run| _ = run.ok());
        assert_eq!(visits(&db.repo).await?, [(1, rows)]);
    }

    async fn several_workers_touch_each_row_once(db) {
        let rows = if db.backend == Backend::BigQuery { 8 } else { 400 };
        items(&db.repo, rows).await?;
        assert_eq!(bump().batch_size(4).workers(3).run(&db.repo).await?.rows(), rows as u64);
        assert_eq!(visits(&db.repo).await?, [(1, rows)]);
    }

    // SQLite has one writer and BigQuery one transaction on a table, so their handlers take turns.
    #[on(postgres, mongo)]
    async fn workers_come_and_go_and_read_no_further_than_their_handlers(db) {
        items(&db.repo, 40).await?;
        let (busy, permits) = (Arc::new(AtomicUsize::new(0)), Arc::new(Semaphore::new(0)));
        let (entered, gate) = (busy.clone(), permits.clone());
        let backfill = brisk(Backfill::each("held", ids(), move |repo, ids: Vec<i64>| {
            let (entered, gate) = (entered.clone(), gate.clone());
            async move {
                entered.fetch_add(1, SeqCst);
                gate.acquire().await.unwrap().forget();
                entered.fetch_sub(1, SeqCst);
                bump_ids(repo, ids).await
            }
        }));
        let (backfill, control) = (backfill.batch_size(4).batch_timeout(Duration::MAX), Control::new());
        let steer = async {
            eventually("one handler", async || Ok(busy.load(SeqCst) == 1)).await?;
            control.set_workers(3);
            eventually("three handlers", async || Ok(busy.load(SeqCst) == 3)).await?;
            assert_eq!(quoin::backfill::status(&db.repo).await?[0].fraction(), Some(0.3));
            control.set_workers(1);
            permits.add_permits(3);
            eventually("one worker", async || Ok(control.progress().workers == 1)).await?;
            permits.add_permits(1000);
            TestResult::Ok(())
        };
        let (report, steered) = tokio::join!(backfill.run_with(&db.repo, &control), steer);
        steered?;
        assert_eq!((report?.rows(), visits(&db.repo).await?), (40, vec![(1, 40)]));
    }

    // A stalled SQLite writer holds the whole file, so nothing can be taken from it.
    #[on(postgres, mongo, bigquery)]
    async fn a_stalled_worker_that_wakes_up_cannot_commit(db) {
        items(&db.repo, 2).await?;
        db.create("log", "who string").await?;
        let (stalled, wake) = (Arc::new(Semaphore::new(0)), Arc::new(Semaphore::new(0)));
        let logging = |who: &'static str, pause: Option<(Arc<Semaphore>, Arc<Semaphore>)>| {
            let step = move |repo: Repo, (), _| {
                let pause = pause.clone();
                async move {
                    if let Some((stalled, wake)) = pause {
                        stalled.add_permits(1);
                        wake.acquire().await.unwrap().forget();
                    }
                    repo.insert_all("log", [record! { "who" => who }]).await.map(quoin::backfill::Step::done)
                }
            };
            // A long lease keeps its heartbeat quiet, as a frozen process's would be.
            brisk(Backfill::steps("fenced", (), step)).lease_term(Duration::from_secs(3600)).batch_timeout(Duration::MAX)
        };
        let sleeper = logging("sleeper", Some((stalled.clone(), wake.clone())));
        let take_over = async {
            stalled.acquire().await?.forget();
            db.repo.update_all(quoin::Lease::TABLE, set("expires_at", ago(1, DateUnit::Minute))).await?;
            let report = logging("heir", None).run(&db.connect().await?).await;
            wake.add_permits(10);
            TestResult::Ok(report?)
        };
        let (slept, took_over) = tokio::join!(sleeper.run(&db.repo), take_over);
        assert_eq!((slept?.rows(), took_over?.rows()), (0, 1));
        assert_eq!(db.repo.all::<String>("log").await?, ["heir"]);
    }
}
