//! `quoin backfill`, and a migration's `backfill` step.

use std::process::Stdio;

use quoin::backfill::State;
use tokio::io::{AsyncBufReadExt, BufReader};

use super::{BUMP, eventually, items, state, visits};
use crate::support::*;

async fn status(db: &Db) -> serde_json::Value {
    db.quoin(["--format", "json", "backfill", "status", "bump"]).await.ok().json()[0].clone()
}

conformance! {
    async fn a_dry_run_changes_nothing_and_a_run_reports_its_rows(db) {
        items(&db.repo, 5).await?;
        db.write("backfills/bump.toml", format!("where = 'id > 1'\n{BUMP}"));
        let preview = db.quoin(["backfill", "run", "bump", "--dry-run"]).await.ok().stdout.clone();
        assert!(preview.contains("would change 4 rows") && preview.to_lowercase().contains("update"), "{preview}");
        assert_eq!(preview.contains("bytes"), db.repo.driver().bills_by_scan(), "{preview}");
        assert_eq!((db.native().all_tables().await?.iter().any(|table| table.contains("backfill")), &status(db).await["state"]), (false, &json!("pending")));

        db.quoin(["backfill", "run", "bump", "--no-health"]).await.ok().says("changed 4 rows");
        db.quoin(["backfill", "run", "bump"]).await.ok().says("complete already");
        let done = status(db).await;
        assert_eq!((&done["state"], &done["rows"], &done["percent"]), (&json!("completed"), &json!(4), &json!(100)));
        db.quoin(["backfill", "run", "bump", "--restart", "--stop-at", "2", "--no-health"]).await.ok().says("changed 1 row ");
        assert_eq!(visits(&db.repo).await?, [(0, 1), (1, 3), (2, 1)]);
        db.quoin(["backfill", "run", "bumb"]).await.fails("did you mean `bump`?");
    }

    async fn another_process_pauses_resumes_and_cancels_it(db) {
        items(&db.repo, 5000).await?;
        db.write("backfills/bump.toml", BUMP);
        let mut command = db.command(["backfill", "run", "bump", "--batch-size", "1", "--throttle-ms", "100", "--no-health", "--lease-ms", "10000"]);
        let mut process = command.stderr(Stdio::piped()).spawn()?;
        let mut lines = BufReader::new(process.stderr.take().unwrap()).lines();
        let mut await_line = async |word: &str| -> TestResult {
            while !lines.next_line().await?.ok_or("it ended early")?.contains(word) {}
            Ok(())
        };
        await_line("healthy").await?;
        db.quoin(["backfill", "pause", "bump"]).await.ok();
        await_line("paused").await?;
        let held = visits(&db.repo).await?;
        assert_eq!((&status(db).await["state"], &visits(&db.repo).await?), (&json!("paused"), &held));
        db.quoin(["backfill", "resume", "bump"]).await.ok();
        eventually("more rows", async || Ok(visits(&db.repo).await? != held)).await?;
        db.quoin(["backfill", "cancel", "bump"]).await.ok();
        await_line("cancelled").await?;
        assert_eq!(process.wait().await?.code(), Some(1));
        db.quoin(["backfill", "run", "bump"]).await.fails("cancelled");
    }

    async fn ctrl_c_finishes_the_batch_and_exits(db) {
        items(&db.repo, 50).await?;
        db.write("backfills/bump.toml", BUMP);
        let mut command = db.command(["backfill", "run", "bump", "--batch-size", "7", "--throttle-ms", "600000", "--no-health"]);
        let process = command.stderr(Stdio::piped()).stdout(Stdio::piped()).spawn()?;
        eventually("a batch", async || Ok(visits(&db.repo).await?.len() == 2)).await?;
        signal("INT", &process);
        Run::from(process.wait_with_output().await?).fails("stopped before its end").says("changed 7 rows");
        assert_eq!(state(&db.repo).await?, Some(State::Stopped));
    }

    async fn it_warns_when_no_row_matches_and_a_step_shows_its_count(db) {
        items(&db.repo, 3).await?;
        db.write("backfills/bump.toml", format!("{BUMP}[health]\nbuilt_in = false"));
        db.write("backfills/fill.toml", "table = 'items'\nwhere = 'b is null'\nset = { b = 'id' }\n[health]\nbuilt_in = false");
        let add = "[[step]]\nalter_table = 'items'\nadd = [{ name = 'b', type = 'int', default = 0 }]";
        db.write("migrations/1_b.toml", format!("{add}\n[[step]]\nbackfill = 'fill'\n[[step]]\nbackfill = 'bump'"));
        db.quoin(["migrate"]).await.ok().says("no row of `items` matched").says("`b` has a default").says("changed 3 rows");
        db.quoin(["backfill", "run", "fill", "--restart"]).await.ok().says("no row of `items` matched");
        assert!(!db.quoin(["backfill", "run", "bump", "--restart"]).await.ok().stderr.contains("warning"));
    }

    async fn a_migration_runs_one_between_its_steps(db) {
        items(&db.repo, 3).await?;
        db.write("backfills/fill.toml", "table = 'items'\nset = { twice = 'id * 2' }\n[health]\nbuilt_in = false");
        let required = "[[step]]\nalter_table = 'items'\nonly = ['postgres', 'mongo', 'sqlite']\n\
            modify = [{ name = 'twice', type = 'int', required = true, from = 'int' }]";
        let steps = "[[step]]\nalter_table = 'items'\nadd = [{ name = 'twice', type = 'int' }]\n[[step]]\nbackfill = 'fill'";
        db.write("migrations/1_twice.toml", format!("{steps}\n{required}"));
        for command in ["migrate", "redo"] {
            db.quoin([command]).await.ok();
            assert_eq!(db.repo.all::<i64>(from("items").select(col("twice")).order_by(col("id"))).await?, [2, 4, 6]);
        }
    }
}

#[test]
fn gen_writes_a_file_to_fill_in_and_overwrites_none() {
    let project = Project::new();
    project.quoin(["init"]).ok();
    project.quoin(["gen", "backfill", "verify", "--table", "users"]).ok();
    let path = project.dir().join("backfills/verify.toml");
    std::fs::write(
        &path,
        std::fs::read_to_string(&path).unwrap().replace("# ", "").replace("an expression", "# "),
    )
    .unwrap();
    assert_eq!(quoin::backfill::Backfill::from_file(&path).unwrap().name(), "verify");
    project.quoin(["gen", "backfill", "verify"]).fails("exists");
    project.quoin(["gen", "backfill", "../verify"]).exits(2);
}
