//! The stored progress.

use std::sync::Arc;

use quoin::backfill::{Backfill, Control, State, forget, status};
use tokio::sync::Semaphore;

use super::{BUMP, brisk, bump, items, state, visits};
use crate::support::*;

async fn run_one_batch(repo: &Repo, backfill: Backfill) {
    let control = Control::new();
    let stopper = control.clone();
    let stopped = backfill.batch_size(2).on_batch(move |_| stopper.stop()).run_with(repo, &control).await;
    assert_eq!(stopped.unwrap_err().kind(), ErrorKind::Aborted);
}

conformance! {
    async fn a_changed_definition_does_not_resume_silently(db) {
        items(&db.repo, 5).await?;
        run_one_batch(&db.repo, bump()).await;
        let by_ten = || brisk(Backfill::update("bump", "items", inc("n", 10)));
        let filtered = Backfill::update("bump", from("items").filter(col("id").gt(0)), inc("n", 1));
        for changed in [by_ten(), filtered, bump().stop_at(4), bump().version("2")] {
            let refusal = changed.run(&db.repo).await.unwrap_err();
            assert!(refusal.to_string().contains("definition has changed"), "{refusal}");
        }
        by_ten().accept_changes().run(&db.repo).await?;
        assert_eq!(visits(&db.repo).await?, [(1, 2), (10, 3)]);
    }

    async fn the_end_of_an_old_run_leaves_a_restarted_backfill_alone(db) {
        for completes in [false, true] {
            let (ending, restarted) = (Arc::new(Semaphore::new(0)), Arc::new(Semaphore::new(0)));
            let signals = (ending.clone(), restarted.clone());
            let backfill = Backfill::once("once", move |repo, gate| {
                let (ending, restarted) = signals.clone();
                async move {
                    if completes {
                        // As another process of the same run would.
                        repo.update_all("quoin_backfills", set("state", "completed")).await?;
                        assert!(gate.wait().await.is_err());
                    }
                    ending.add_permits(1);
                    restarted.acquire().await.unwrap().forget();
                    Err::<u64, _>(Error::invalid("it went wrong"))
                }
            });
            let backfill = brisk(backfill).retries(0);
            let old_run = async { TestResult::Ok(backfill.run(&db.repo).await) };
            let restart = async {
                ending.acquire().await?.forget();
                forget(&db.repo, "once").await?;
                let stopped = Control::new();
                stopped.stop();
                assert_eq!(backfill.run_with(&db.repo, &stopped).await.unwrap_err().kind(), ErrorKind::Aborted);
                restarted.add_permits(1);
                TestResult::Ok(())
            };
            let (outcome, ()) = tokio::try_join!(old_run, restart)?;
            assert_eq!(outcome.is_ok(), completes, "{outcome:?}");
            assert_eq!(state(&db.repo).await?, Some(State::Stopped));
        }
    }

    async fn format_1_resumes_and_a_newer_format_is_refused(db) {
        items(&db.repo, 6).await?;
        let backfill = brisk(Backfill::from_file(db.write("backfills/bump.toml", BUMP))?);
        let fixture: serde_json::Value = serde_json::from_str(include_str!("format_1.json"))?;
        for table in fixture.as_array().unwrap() {
            let name = table["table"].as_str().unwrap();
            db.create(name, table["columns"].as_str().unwrap()).await?;
            let rows = table["rows"].as_array().unwrap().iter().map(|row| Record::from_iter(row.as_object().unwrap().clone()));
            db.repo.insert_all(name, rows.collect::<Vec<_>>()).await?;
        }
        let report = backfill.run(&db.repo).await?;
        assert_eq!((report.rows(), report.total_rows(), visits(&db.repo).await?), (4, 6, vec![(0, 2), (1, 4)]));

        db.repo.update_all("quoin_backfills", set("format", 2)).await?;
        for refusal in [backfill.run(&db.repo).await.unwrap_err(), status(&db.repo).await.unwrap_err()] {
            assert!(refusal.to_string().contains("format 2") && refusal.to_string().contains("upgrade"), "{refusal}");
        }
    }
}
