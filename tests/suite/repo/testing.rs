//! The helpers in `quoin::testing`.

use futures_util::future::try_join_all;
use quoin::migrate::Migrations;
use quoin::testing::{Sandbox, TestDatabase, truncate};

use super::fails;
use crate::support::*;

const MIGRATION: &str =
    "[[step]]\ncreate_table = \"t\"\ncolumns = [{ name = \"id\", type = \"int\", key = true }]\n";

async fn add(repo: &Repo, id: i64) -> quoin::Result<u64> {
    repo.insert_all("t", [record! {"id" => id}]).await
}

async fn ids(repo: &Repo) -> quoin::Result<Vec<i64>> {
    repo.all(from("t").select(col("id")).order_by(col("id"))).await
}

conformance! {
    async fn a_sandbox_passes_for_a_pool_and_leaves_nothing(db) {
        db.create("t", "id int key").await?;
        let sandbox = Sandbox::begin(&db.repo).await?;
        assert!(!sandbox.in_transaction());
        try_join_all([1, 2].map(|id| add(&sandbox, id))).await?;
        let mut open = sandbox.stream::<i64>(from("t").order_by(col("id"))).await?;
        sandbox.new_transaction().isolation(Isolation::RepeatableRead).run(|tx| async move { add(&tx, 3).await }).await?;
        assert_eq!((open.next_row().await?, ids(&sandbox).await?, ids(&db.repo).await?), (Some(1), vec![1, 2, 3], vec![]));
        drop(sandbox);
        let next = Sandbox::begin(&db.repo).await?;
        assert_eq!(next.count("t").await?, 0);
        next.rollback().await?;
    }

    #[needs(Savepoints)]
    async fn a_sandbox_outlives_a_rollback_and_a_failed_statement(db) {
        db.create("t", "id int key").await?;
        let sandbox = Sandbox::begin(&db.repo).await?;
        add(&sandbox, 1).await?;
        let undone = sandbox.transaction(async |tx| add(&tx, 2).await.and(Err::<(), _>(Error::invalid("on purpose"))));
        fails(undone.await, ErrorKind::Invalid);
        assert_eq!(ids(&sandbox).await?, [1]);
        fails(add(&sandbox, 1).await, ErrorKind::Constraint);
        assert_eq!(ids(&sandbox).await?, [1]);
    }

    #[on(sqlite, postgres, mongo)]
    async fn parallel_sandboxes_do_not_see_each_other(db) {
        db.create("t", "id int key").await?;
        let test = async |id| {
            let sandbox = Sandbox::begin(&db.repo).await?;
            add(&sandbox, id).await?;
            ids(&sandbox).await
        };
        assert_eq!(try_join_all([1, 2, 3].map(test)).await?, [[1], [2], [3]]);
    }

    async fn each_test_database_is_migrated_separate_and_dropped(db) {
        db.write("migrations/1_create_t.toml", MIGRATION);
        db.write("quoin.toml", format!("[repos.main]\nurl = \"{}\"\n", db.url));
        let from_url = TestDatabase::new(&db.url, Migrations::from_dir(db.dir.join("migrations"))?).await?;
        let from_config = TestDatabase::from_config(&quoin::Config::load_from(&db.dir)?.default_repo()?).await?;
        add(&from_url, 1).await?;
        assert_eq!((ids(&from_url).await?, ids(&from_config).await?), (vec![1], vec![]));
        assert_eq!(db.repo.tables().await?, []);

        let dropped = Repo::clone(&from_url);
        drop(from_url);
        assert!(!dropped.adapter().storage().exists().await?);
        from_config.remove().await?;
    }

    async fn tests_that_truncate_take_turns(db) {
        db.create("t", "id int key").await?;
        let test = async |id| {
            let repo = truncate(&db.connect().await?).await?;
            add(&repo, id).await?;
            ids(&repo).await
        };
        assert_eq!(try_join_all([1, 2, 3].map(test)).await?, [[1], [2], [3]]);
    }
}
