//! The stored progress.

use quoin::backfill::{Backfill, Control, status};

use super::{BUMP, brisk, bump, items, visits};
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
