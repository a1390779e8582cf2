//! Cancelled futures, timeouts, a drained pool and competing writers.

use std::time::Duration;

use futures_util::future::try_join_all;

use super::{ENDLESS, natively, raw};
use crate::ddl::fixture::*;
use crate::support::*;

const WRITER_URL: &str = "QUOIN_TEST_SQLITE_WRITER";
const SHORT: Duration = Duration::from_millis(50);

async fn numbers(repo: &Repo, count: u32) -> quoin::Result<()> {
    let fill = format!(
        "create table t (id integer primary key); \
         with recursive n(i) as (select 1 union all select i + 1 from n where i < {count}) insert into t select i from n"
    );
    raw(repo, &fill).await.map(drop)
}

/// Writes a pair of rows that sum to zero, or reads, depending on `round`.
async fn work(repo: &Repo, round: i64) -> quoin::Result<()> {
    let pair = [record! { "n" => round }, record! { "n" => -round }];
    match round % 4 {
        0 => repo.insert_all("pairs", pair).await.map(drop),
        1 => repo.stream::<i64>("t").await?.next_row().await.map(drop),
        2 => raw(repo, ENDLESS).await.map(drop),
        _ => {
            let tx = repo.begin().await?;
            for row in pair {
                tx.insert_all("pairs", [row]).await?;
            }
            tx.commit().await
        }
    }
}

/// Reads, then writes what it read plus one: a lost update shows in the total.
async fn count_up(repo: Repo) -> quoin::Result<()> {
    for _ in 0..10 {
        let tx = repo.begin().await?;
        let seen: i64 = tx.one_or_fail(from("counter").select(col("n"))).await?;
        tx.update_all("counter", set("n", seen + 1)).await?;
        tx.commit().await?;
        repo.insert_all("log", [record! { "n" => seen }]).await?;
    }
    Ok(())
}

/// Started again as a child with the URL set, this test is one of the writers.
#[test]
fn four_processes_write_one_file_with_no_busy_error() {
    block_on(async {
        if let Ok(url) = std::env::var(WRITER_URL) {
            let repo = quoin::connect(&format!("{url}?synchronous=off")).await?;
            try_join_all((0..3).map(|_| count_up(repo.clone()))).await?;
            return Ok(());
        }
        let db = Db::fresh(Backend::Sqlite).await?;
        db.create("counter", "n int").await?;
        db.create("log", "n int key").await?;
        load(&db, "counter", r#"[{"n": 0}]"#).await?;
        let program = std::env::current_exe()?;
        let writer = |_| {
            let mut command = tokio::process::Command::new(&program);
            command.args(["--exact", "sqlite::faults::four_processes_write_one_file_with_no_busy_error"]);
            command.env(WRITER_URL, &db.url).kill_on_drop(true).output()
        };
        for output in try_join_all((0..4).map(writer)).await? {
            assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stdout));
        }
        assert_eq!(
            (natively(&db, "select n from counter").await?, db.native().count("log").await?),
            (json!(120), 120)
        );
        db.remove().await
    })
    .unwrap();
}

conformance! {
    #[on(sqlite)]
    async fn a_thousand_cancelled_futures_leave_a_pool_of_one_sound(db) {
        numbers(&db.repo, 20_000).await?;
        db.create("pairs", "n int").await?;
        let repo = quoin::connect(&db.url_with("pool_size=1&synchronous=off")).await?;
        for round in 0..1000 {
            let mut call = Box::pin(work(&repo, round));
            for _ in 0..rand::random_range(0..8) {
                if let Some(outcome) = futures_util::FutureExt::now_or_never(&mut call) {
                    outcome?;
                    break;
                }
                std::thread::sleep(Duration::from_micros(rand::random_range(0..600)));
            }
            drop(call);
            let seen: (i64, Option<i64>) = repo.one_or_fail(from("pairs").select((val(round), col("n").sum()))).await?;
            assert_eq!((seen.0, seen.1.unwrap_or(0)), (round, 0));
        }
        db.native().execute("begin immediate; commit").await?;
        assert_eq!(db.native().count("pairs").await?, repo.count("pairs").await?);
    }

    #[on(sqlite)]
    async fn a_timeout_interrupts_the_statement_and_applies_nothing(db) {
        numbers(&db.repo, 3).await?;
        let repo = quoin::connect(&db.url_with("pool_size=1")).await?;
        fails(raw(&repo.with_timeout(SHORT), ENDLESS).await, ErrorKind::Timeout);
        assert_eq!(repo.count("t").await?, 3);

        // SQLite answers an interrupted write by ending the whole transaction, savepoints and all.
        let tx = repo.begin().await?;
        tx.delete_all("t").await?;
        let savepoint = tx.begin().await?;
        let endless_write = format!("insert into t {ENDLESS}");
        fails(raw(&savepoint.with_timeout(Duration::from_secs(1)), &endless_write).await, ErrorKind::Timeout);
        savepoint.rollback().await?;
        fails(tx.insert_all("t", [record! { "id" => 9 }]).await, ErrorKind::Aborted);
        fails(tx.commit().await, ErrorKind::Aborted);
        assert_eq!(rows(db, "t").await?, "1; 2; 3");
    }

    #[on(sqlite)]
    async fn a_drained_pool_says_so_and_recovers(db) {
        numbers(&db.repo, 1).await?;
        let repo = quoin::connect(&db.url_with("pool_size=1&pool_timeout_ms=50")).await?;
        let held = repo.checkout().await?;
        let error = repo.count("t").await.unwrap_err();
        assert!(error.kind() == ErrorKind::Timeout && error.to_string().contains("pool is exhausted"), "{error:?}");
        drop(held);
        assert_eq!(repo.count("t").await?, 1);
    }

    #[on(sqlite)]
    async fn a_writer_holds_up_other_writers_and_no_reader(db) {
        numbers(&db.repo, 1).await?;
        let other = quoin::connect(&db.url_with("busy_timeout_ms=50")).await?;
        let tx = db.repo.begin().await?;
        tx.delete_all("t").await?;
        assert_eq!(other.count("t").await?, 1);
        fails(other.delete_all("t").await, ErrorKind::Conflict);
        fails(db.repo.new_transaction().lock_timeout(SHORT).begin().await, ErrorKind::Conflict);
        fails(db.connect().await?.with_timeout(SHORT).delete_all("t").await, ErrorKind::Timeout);
        tx.rollback().await?;
        assert_eq!(other.delete_all("t").await?, 1);
    }

    #[on(sqlite)]
    async fn a_write_around_an_open_savepoint_is_not_undone_with_it(db) {
        numbers(&db.repo, 1).await?;
        let tx = db.repo.begin().await?;
        let savepoint = tx.begin().await?;
        let undo = async {
            tokio::time::sleep(SHORT).await;
            savepoint.rollback().await
        };
        tokio::try_join!(tx.insert_all("t", [record! { "id" => 2 }]), undo)?;
        tx.commit().await?;
        assert_eq!(rows(db, "t").await?, "1; 2");
    }

    #[on(sqlite)]
    async fn a_stream_in_a_transaction_is_blind_to_its_later_writes(db) {
        numbers(&db.repo, 20_000).await?;
        let tx = db.repo.begin().await?;
        let mut stream = tx.stream::<i64>(from("t").order_by(col("id").desc())).await?;
        let mut abandoned = tx.stream::<i64>("t").await?;
        abandoned.next_row().await?;
        drop(abandoned);
        assert_eq!(tx.delete_all("t").await?, 20_000);
        let mut seen = Vec::new();
        while let Some(id) = stream.next_row().await? {
            seen.push(id);
        }
        assert!(seen.into_iter().eq((1..=20_000).rev()));
        tx.commit().await?;
        assert_eq!(db.native().count("t").await?, 0);
    }

    #[on(sqlite)]
    async fn native_sql_cannot_leave_a_transaction_in_the_pool(db) {
        numbers(&db.repo, 1).await?;
        let repo = quoin::connect(&db.url_with("pool_size=1")).await?;
        fails(raw(&repo, "begin; delete from t").await, ErrorKind::Query);
        let held = repo.checkout().await?;
        raw(&held, "pragma foreign_keys = off; begin; delete from t").await?;
        drop(held);
        assert_eq!(repo.count("t").await?, 1);
        assert_eq!(raw(&repo, "pragma foreign_keys").await?[0].rows[0].get::<i64>("foreign_keys")?, 1);
    }

    #[on(sqlite)]
    async fn a_cached_statement_outlasts_a_change_from_another_connection(db) {
        db.create("t", "id int key, n int").await?;
        load(db, "t", r#"[{"id": 1, "n": 2}]"#).await?;
        assert_eq!(rows(db, "t").await?, "1|2");
        let other = db.connect().await?;
        other.run(Command::AlterTable("t".into(), vec![Change::Modify(column("n int required"))])).await?;
        other.run(Command::CreateConstraint("t".into(), Constraint::check("small", col("n").lt(5)), Strict)).await?;
        assert_eq!(rows(db, "t").await?, "1|2");
        breaks(load(db, "t", r#"[{"id": 2, "n": 5}]"#).await, ConstraintKind::Check);
    }
}
