//! The sorts of backfill that are written in Rust, their callbacks, and their failures.

use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use quoin::backfill::{Backfill, Control, Delivery, State, Step, status};

use super::{brisk, bump_ids, ids, items, visits};
use crate::support::*;

#[derive(Debug, Model)]
#[quoin(table = "items")]
struct Item {
    #[quoin(key)]
    id: i64,
    n: i64,
}

conformance! {
    async fn a_handler_gets_typed_batches_in_order_and_callbacks_follow(db) {
        items(&db.repo, 5).await?;
        let log = Arc::new(Mutex::new(Vec::new()));
        let (read, batches, completed) = (log.clone(), log.clone(), log.clone());
        let backfill = Backfill::each("typed", Item::query().filter(Item::N.eq(0)), move |repo, batch: Vec<Item>| {
            let ids: Vec<i64> = batch.iter().map(|item| item.id).collect();
            read.lock().unwrap().push(format!("{ids:?} in a transaction: {}", repo.in_transaction()));
            bump_ids(repo, ids)
        });
        let backfill = brisk(backfill).batch_size(3).on_batch(move |batch| batches.lock().unwrap().push(format!("changed {}", batch.rows)));
        let backfill = backfill.on_complete(move |_, report| {
            completed.lock().unwrap().push(format!("complete with {}", report.total_rows()));
            async { Ok(()) }
        });
        backfill.run(&db.repo).await?;
        assert!(backfill.run(&db.repo).await?.was_complete());
        let expected = ["[1, 2, 3] in a transaction: true", "changed 3", "[4, 5] in a transaction: true", "changed 2", "complete with 5"];
        assert_eq!(*log.lock().unwrap(), expected);
    }

    async fn a_stepwise_operation_resumes_from_its_own_state(db) {
        #[derive(Clone, serde::Serialize, serde::Deserialize)]
        struct Next {
            id: i64,
        }
        items(&db.repo, 3).await?;
        let backfill = brisk(Backfill::steps("steps", Next { id: 1 }, |repo, Next { id }, _| async move {
            let rows = bump_ids(repo, vec![id]).await?;
            Ok(if id == 3 { Step::done(rows) } else { Step::next(Next { id: id + 1 }, rows) })
        }));
        let control = Control::new();
        let stopper = control.clone();
        let stopped = backfill.clone().on_batch(move |_| stopper.stop()).run_with(&db.repo, &control).await.unwrap_err();
        assert_eq!((stopped.kind(), visits(&db.repo).await?), (ErrorKind::Aborted, vec![(0, 2), (1, 1)]));
        let report = backfill.run(&db.repo).await?;
        assert_eq!((report.rows(), report.total_rows(), visits(&db.repo).await?), (2, 3, vec![(1, 3)]));
    }

    #[on(sqlite)]
    async fn many_steps_can_follow_a_conflict(db) {
        let failed = Arc::new(AtomicU64::new(0));
        let backfill = brisk(Backfill::steps("steps", 0, move |_, step: u32, _| {
            let is_first = failed.fetch_add(1, SeqCst) == 0;
            async move {
                match step {
                    _ if is_first => Err(Error::new(ErrorKind::Conflict, "another writer won")),
                    150 => Ok(Step::done(0)),
                    _ => Ok(Step::next(step + 1, 1)),
                }
            }
        }));
        assert_eq!(backfill.run(&db.repo).await?.rows(), 150);
    }

    async fn a_single_operation_waits_at_its_gate(db) {
        items(&db.repo, 2).await?;
        let backfill = brisk(Backfill::once("once", |repo, gate| async move {
            gate.wait().await?;
            let rows = repo.update_all(from("items").filter(col("n").eq(0)), set("n", 1)).await?;
            if rows > 0 {
                quoin::backfill::cancel(&repo, "once").await?;
            }
            gate.wait().await.map(|()| rows)
        }));
        let control = Control::new();
        assert!(backfill.run_with(&db.repo, &control).await.unwrap_err().to_string().contains("cancelled"));
        assert_eq!(control.progress().delivery, Some(Delivery::AtLeastOnce));
        quoin::backfill::resume(&db.repo, "once").await?;
        backfill.run(&db.repo).await?;
        assert_eq!(visits(&db.repo).await?, [(1, 2)]);
    }

    async fn a_failed_batch_is_undone_and_a_lasting_failure_names_its_keys(db) {
        items(&db.repo, 6).await?;
        let (faults, reported) = (Arc::new(AtomicU64::new(3)), Arc::new(AtomicU64::new(0)));
        let (left, counted) = (faults.clone(), reported.clone());
        let backfill = Backfill::each("flaky", ids(), move |repo, ids: Vec<i64>| {
            let fails = ids.contains(&4) && left.fetch_update(SeqCst, SeqCst, |left| left.checked_sub(1)).is_ok();
            async move {
                let rows = bump_ids(repo, ids).await?;
                if fails { Err(Error::invalid("row 4 is odd")) } else { Ok(rows) }
            }
        });
        let backfill = brisk(backfill).batch_size(3).retries(1).on_error(move |_| _ = counted.fetch_add(1, SeqCst));
        let failure = backfill.run(&db.repo).await.unwrap_err().to_string();
        assert!(failure.contains("keys after 3 up to 6 failed: row 4 is odd"), "{failure}");
        let status = status(&db.repo).await?.remove(0);
        assert_eq!((status.state(), status.rows(), faults.load(SeqCst)), (State::Failed, 3, 1));
        assert!(status.reason().unwrap().contains("row 4 is odd"));

        backfill.run(&db.repo).await?;
        assert_eq!((visits(&db.repo).await?, faults.load(SeqCst), reported.load(SeqCst)), (vec![(1, 6)], 0, 1));
    }

    async fn a_batch_that_times_out_is_split(db) {
        items(&db.repo, 4).await?;
        let slow = Backfill::each("slow", ids(), |repo, ids: Vec<i64>| async move {
            let too_many = ids.len() > 2;
            let rows = bump_ids(repo, ids).await?;
            if too_many { std::future::pending().await } else { Ok(rows) }
        });
        let report = brisk(slow).batch_size(4).batch_timeout(Duration::from_secs(4)).run(&db.repo).await?;
        assert!(report.batches() >= 2);
        assert_eq!(visits(&db.repo).await?, [(1, 4)]);
    }

    #[on(mongo)]
    async fn a_standalone_server_runs_it_at_least_once_and_says_so(db) {
        let server = crate::mongo::server::Mongod::start(&[]).await?;
        let url = server.url("", "");
        let repo = quoin::Registry::new().open(quoin::adapter::Settings::from_url(&url))?;
        items(&repo, 5).await?;
        db.write("backfills/bump.toml", super::BUMP);
        let output = db.command(["backfill", "run", "bump", "--batch-size", "2"]).env("DATABASE_URL", &url).output().await?;
        Run::from(output).ok().says("at least once");
        assert_eq!(visits(&repo).await?, [(1, 5)]);
    }
}
