//! Transactions.

use std::panic::AssertUnwindSafe;
use std::sync::atomic::{AtomicUsize, Ordering};

use futures_util::FutureExt;
use futures_util::future::try_join_all;

use super::fails;
use crate::support::*;

async fn create(db: &Db) -> quoin::Result<()> {
    db.create("t", "id int key, n int required").await
}

/// Serves a repo and a transaction alike.
async fn add(repo: &Repo, id: i64) -> quoin::Result<u64> {
    repo.insert_all("t", [record! {"id" => id, "n" => 0}]).await
}

/// Passes checking, and fails on the server.
async fn violate(repo: &Repo) -> quoin::Result<u64> {
    repo.update_all("t", set("n", col("n").null_if(0))).await
}

async fn ids(repo: &Repo) -> quoin::Result<Vec<i64>> {
    repo.all(from("t").select(col("id")).order_by(col("id"))).await
}

/// Reads and then writes, so that only isolation keeps an increment from being lost.
async fn increment(tx: Repo) -> quoin::Result<u64> {
    let n: i64 = tx.one_or_fail(from("t").select(col("n"))).await?;
    tx.update_all("t", set("n", n + 1)).await
}

async fn in_parallel<F>(db: &Db, tasks: usize, work: fn(Repo) -> F) -> TestResult<i64>
where
    F: Future<Output = quoin::Result<u64>> + Send + 'static,
{
    create(db).await?;
    add(&db.repo, 1).await?;
    for outcome in try_join_all((0..tasks).map(|_| tokio::spawn(work(db.repo.clone())))).await? {
        outcome?;
    }
    Ok(db.repo.one_or_fail(from("t").select(col("n"))).await?)
}

conformance! {
    #[on(postgres, sqlite)]
    async fn native_sql_that_ends_its_transaction_is_an_error_and_nothing_more_is_written(db) {
        create(db).await?;
        for ending in ["commit", "END", "rollback; begin"] {
            let transaction = db.repo.begin().await?;
            transaction.raw("select case when 1 = 1 then 'commit' end", []).await?;
            let error = fails(transaction.raw(ending, []).await, ErrorKind::Query);
            assert!(error.message().contains("ended the transaction"), "{error}");
            fails(add(&transaction, 1).await, ErrorKind::Aborted);
            transaction.rollback().await?;
        }
        assert_eq!(ids(&db.repo).await?, [0; 0]);
    }

    async fn a_closure_commits_on_ok_and_rolls_back_with_a_value(db) {
        #[derive(Debug)]
        enum Failure {
            TooMany(u64),
            Database(Error),
        }
        impl From<Error> for Failure {
            fn from(error: Error) -> Self {
                Self::Database(error)
            }
        }
        create(db).await?;
        let inside = db.repo.transaction(async |tx| add(&tx, 1).await.map(|_| tx.in_transaction())).await?;
        assert!(inside && !db.repo.in_transaction());
        let outcome = db.repo.try_transaction(async |tx| {
            add(&tx, 2).await?;
            Err::<(), _>(Failure::TooMany(tx.count("t").await?))
        });
        match outcome.await.unwrap_err() {
            Failure::TooMany(rows) => assert_eq!(rows, 2),
            Failure::Database(error) => Err(error)?,
        }
        assert_eq!(ids(&db.repo).await?, [1]);
    }

    async fn a_guard_hides_its_writes_until_it_commits_and_is_then_spent(db) {
        create(db).await?;
        let tx = db.repo.begin().await?;
        add(&tx, 1).await?;
        assert_eq!((ids(&tx).await?, ids(&db.repo).await?), (vec![1], vec![]));
        let leaked = tx.clone();
        tx.commit().await?;
        fails(add(&leaked, 2).await, ErrorKind::Aborted);
        let tx = db.repo.begin().await?;
        add(&tx, 3).await?;
        tx.rollback().await?;
        assert_eq!(ids(&db.repo).await?, [1]);
    }

    async fn a_commit_after_a_failed_statement_is_an_error(db) {
        create(db).await?;
        let outcome = db.repo.transaction(async |tx| {
            add(&tx, 1).await?;
            fails(violate(&tx).await, ErrorKind::Constraint);
            fails(add(&tx, 2).await, ErrorKind::Aborted);
            Ok(())
        });
        fails(outcome.await, ErrorKind::Aborted);
        assert_eq!(db.native().count("t").await?, 0);
    }

    async fn a_dropped_cancelled_or_panicking_transaction_rolls_back(db) {
        create(db).await?;
        let pooled = db.repo.driver().keys().contains(&"pool_size");
        let repo = quoin::connect(if pooled { db.url_with("pool_size=1") } else { db.url.clone() }).await?;
        let tx = repo.begin().await?;
        add(&tx, 1).await?;
        drop(tx);

        let (written, wait) = tokio::sync::oneshot::channel();
        let endless = repo.transaction(async |tx| {
            written.send(add(&tx, 2).await?).unwrap();
            std::future::pending::<quoin::Result<()>>().await
        });
        tokio::select! {
            outcome = endless => outcome?,
            _ = wait => {}
        }

        let panicking = repo.transaction(async |tx| add(&tx, 3).await.map(|rows| assert_eq!(rows, 0, "on purpose")));
        assert!(AssertUnwindSafe(panicking).catch_unwind().await.is_err());

        add(&repo, 4).await?;
        assert_eq!((ids(&repo).await?, ids(&db.repo).await?), (vec![4], vec![4]));
    }

    #[needs(Savepoints)]
    async fn a_savepoint_undoes_only_its_own_part(db) {
        create(db).await?;
        let tx = db.repo.begin().await?;
        tx.transaction(async |inner| add(&inner, 1).await).await?;
        let failing = tx.transaction(async |inner| add(&inner, 2).await.and(violate(&inner).await));
        fails(failing.await, ErrorKind::Constraint);
        let dropped = tx.begin().await?;
        add(&dropped, 3).await?;
        drop(dropped);
        fails(tx.new_transaction().isolation(Isolation::ReadCommitted).begin().await, ErrorKind::Query);
        add(&tx, 4).await?;
        tx.commit().await?;
        assert_eq!(ids(&db.repo).await?, [1, 4]);
    }

    #[on(postgres, mongo, bigquery)]
    async fn repeatable_read_keeps_one_snapshot(db) {
        create(db).await?;
        add(&db.repo, 1).await?;
        let tx = db.repo.new_transaction().isolation(Isolation::RepeatableRead).begin().await?;
        assert_eq!(ids(&tx).await?, [1]);
        add(&db.repo, 2).await?;
        assert_eq!(ids(&tx).await?, [1]);
        tx.commit().await?;
    }

    #[needs(Serializable)]
    async fn serializable_transactions_allow_no_write_skew(db) {
        create(db).await?;
        let add_if_empty = |id| {
            let serializable = db.repo.new_transaction().isolation(Isolation::Serializable).retries(50);
            serializable.run(move |tx| async move { if tx.exists("t").await? { Ok(0) } else { add(&tx, id).await } })
        };
        try_join_all((0..8).map(add_if_empty)).await?;
        assert_eq!(db.native().count("t").await?, 1);
    }

    #[on(sqlite)]
    async fn only_a_conflict_is_retried_and_only_when_asked(db) {
        let attempts = AtomicUsize::new(0);
        let run = async |repo: &Repo, retries, kind| {
            let failing = |_| {
                attempts.fetch_add(1, Ordering::Relaxed);
                async move { Err::<(), _>(Error::new(kind, "on purpose")) }
            };
            fails(repo.new_transaction().retries(retries).run(failing).await, kind);
            attempts.swap(0, Ordering::Relaxed)
        };
        assert_eq!(run(&db.repo, 0, ErrorKind::Conflict).await, 1);
        assert_eq!(run(&db.repo, 2, ErrorKind::Conflict).await, 3);
        assert_eq!(run(&db.repo, 2, ErrorKind::UnknownOutcome).await, 1);
        assert_eq!(run(&*db.repo.begin().await?, 2, ErrorKind::Conflict).await, 1);
    }

    async fn fifty_parallel_increments_give_fifty(db) {
        assert_eq!(in_parallel(db, 50, |repo| async move { repo.update_all("t", inc("n", 1)).await }).await?, 50);
    }

    async fn parallel_transactions_that_retry_lose_no_increment(db) {
        // The emulator is too slow for the retries of fifty.
        let tasks = if db.backend == Backend::BigQuery { 3 } else { 50 };
        let retrying = |repo: Repo| repo.new_transaction().isolation(Isolation::RepeatableRead).retries(200).run(increment);
        assert_eq!(in_parallel(db, tasks, retrying).await?, tasks as i64);
    }
}
