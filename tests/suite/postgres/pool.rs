//! The pool, timeouts and cached statements.

use std::time::Duration;

use futures_util::TryStreamExt;
use quoin::ddl::{Change, Column, Command};

use super::proxy::Proxy;
use super::{assert_fails, await_sleepers, endless, eventually, single};
use crate::support::*;

const BRIEF: Duration = Duration::from_millis(200);

conformance! {
    #[on(postgres)]
    async fn a_repeated_query_is_not_prepared_again_and_needs_no_ping(db) {
        db.create("t", "id int key").await?;
        let proxy = Proxy::to(db).await?;
        let repo = quoin::connect(&proxy.url).await?;
        let get = async |id: i64| repo.all::<i64>(from("t").filter(col("id").eq(id)).select(col("id"))).await;
        get(0).await?;
        // A pause on a loaded machine brings a ping, so the best of several calls counts.
        let mut requests = Vec::new();
        proxy.take_sent();
        for id in 0..20 {
            proxy.take_requests();
            get(id).await?;
            requests.push(proxy.take_requests());
        }
        assert_eq!(requests.iter().min(), Some(&1), "{requests:?}");
        assert!(!proxy.take_sent().contains("FROM \"t\""));
    }

    #[on(postgres)]
    async fn a_timed_out_statement_is_cancelled_on_the_server(db) {
        let repo = single(db).await?;
        let hasty = repo.with_timeout(BRIEF);
        assert_fails(hasty.all::<String>(endless()).await, ErrorKind::Timeout, "200 ms");
        await_sleepers(&db.native(), 0).await?;
        assert_fails(hasty.raw("select pg_sleep(3600)", []).await, ErrorKind::Timeout, "200 ms");
        await_sleepers(&db.native(), 0).await?;
        let streamed = async { hasty.stream::<String>(endless()).await?.try_collect::<Vec<_>>().await };
        assert_fails(streamed.await, ErrorKind::Timeout, "200 ms");
        await_sleepers(&db.native(), 0).await?;
        assert_eq!(repo.all::<i64>(select(val(1))).await?, [1]);
    }

    #[on(postgres)]
    async fn a_timeout_in_a_savepoint_spares_the_transaction(db) {
        db.create("t", "id int key").await?;
        let repo = quoin::connect(&db.url_with("connect_timeout_ms=60000")).await?;
        let transaction = repo.begin().await?;
        transaction.insert_all("t", [record! { "id" => 1 }]).await?;
        let savepoint = transaction.begin().await?;
        assert_fails(savepoint.with_timeout(BRIEF).all::<String>(endless()).await, ErrorKind::Timeout, "cancelled");
        assert_fails(savepoint.count("t").await, ErrorKind::Aborted, "savepoint");
        drop(savepoint);
        transaction.commit().await?;
        assert_eq!(db.native().count("t").await?, 1);
    }

    #[on(postgres)]
    async fn a_dropped_future_is_cancelled_on_the_server(db) {
        let (repo, native) = (single(db).await?, db.native());
        tokio::select! {
            outcome = repo.all::<String>(endless()) => panic!("{outcome:?}"),
            started = await_sleepers(&native, 1) => started?,
        }
        await_sleepers(&native, 0).await?;
        assert_eq!(repo.all::<i64>(select(val(1))).await?, [1]);
    }

    #[on(postgres)]
    async fn an_exhausted_pool_says_so_and_recovers(db) {
        let repo = quoin::connect(&db.url_with("pool_size=2&pool_timeout_ms=100")).await?;
        let (first, _second) = (repo.begin().await?, repo.checkout().await?);
        assert_fails(repo.all::<i64>(select(val(1))).await, ErrorKind::Timeout, "the pool is exhausted: all 2");
        first.rollback().await?;
        assert_eq!(repo.all::<i64>(select(val(1))).await?, [1]);
    }

    #[on(postgres)]
    async fn connections_that_died_in_the_pool_are_replaced(db) {
        db.create("t", "id int key").await?;
        let (repo, native) = (quoin::connect(&db.url_with("application_name=doomed")).await?, db.native());
        let doomed = "select pg_terminate_backend(pid) from pg_stat_activity \
            where datname = current_database() and application_name = 'doomed'";
        for round in 0..2 {
            drop((repo.checkout().await?, repo.checkout().await?, repo.checkout().await?));
            eventually(async || Ok(native.query(doomed).await?.is_empty())).await?;
            if round == 0 { repo.count("t").await.map(drop)? } else { repo.begin().await?.commit().await? }
            assert_eq!(repo.insert_all("t", [record! { "id" => round }]).await?, 1);
        }
    }

    #[on(postgres)]
    async fn a_column_altered_from_another_connection_is_read_by_the_next_query(db) {
        let (repo, native) = (single(db).await?, db.native());
        native.execute("create table t (id int4 primary key, v int4); insert into t values (1, 7)").await?;
        let read = async || repo.one_or_fail::<Value>(from("t").filter(col("id").eq(1)).select(col("v"))).await;
        assert_eq!(read().await?, 7.into());
        for (ty, expected) in [("int8", Value::from(7)), ("float8", 7.0.into()), ("varchar(9)", "7".into()), ("text", "7".into())] {
            native.execute(&format!("alter table t alter v type {ty}")).await?;
            assert_eq!(read().await?, expected, "{ty}");
        }
        assert_eq!(repo.update_all("t", set("v", "x")).await?, 1);
    }

    #[on(postgres)]
    async fn transactions_get_past_a_column_altered_from_another_connection(db) {
        let (repo, native) = (single(db).await?, db.native());
        native.execute("create table t (v int2); insert into t values (7)").await?;
        let read = |tx: Repo| async move { tx.all::<i64>(from("t").select(col("v"))).await };
        assert_eq!(repo.transaction(read).await?, [7]);

        // Once the change has been seen, no statement is stale.
        native.execute("alter table t alter v type int4").await?;
        repo.describe("t").await?;
        assert_eq!(repo.transaction(read).await?, [7]);

        // Until then, one fails as a conflict, which is safe to retry.
        native.execute("alter table t alter v type int8").await?;
        assert_eq!(repo.new_transaction().retries(1).run(read).await?, [7]);
    }

    #[on(postgres)]
    async fn a_transaction_may_alter_what_it_has_read_and_then_roll_back(db) {
        db.create("t", "v int").await?;
        let repo = single(db).await?;
        repo.insert_all("t", [record! { "v" => 7 }]).await?;
        let transaction = repo.begin().await?;
        assert_eq!(transaction.all::<Value>("t").await?, [7.into()]);
        transaction.run(Command::AlterTable("t".into(), vec![Change::Modify(Column::new("v", Type::String))])).await?;
        assert_eq!(transaction.all::<Value>("t").await?, ["7".into()]);
        transaction.rollback().await?;
        assert_eq!(repo.begin().await?.all::<Value>("t").await?, [7.into()]);
    }

    #[on(postgres)]
    async fn native_sql_cannot_leave_a_transaction_in_the_pool(db) {
        db.create("t", "id int key").await?;
        let repo = single(db).await?;
        assert_fails(repo.raw("begin; insert into t values (1)", []).await, ErrorKind::Query, "left a transaction open");
        assert_fails(repo.raw("begin; select 1 / 0", []).await, ErrorKind::Evaluation, "division by zero");
        repo.checkout().await?.raw("begin; insert into t values (2)", []).await?;
        repo.raw("begin; insert into t values (3); commit", []).await?;
        assert_eq!(db.repo.all::<i64>("t").await?, [3]);
    }

    #[on(postgres)]
    async fn a_stream_shares_a_held_connection_with_other_statements(db) {
        db.create("t", "id int key").await?;
        let repo = single(db).await?;
        repo.insert_all("t", (0..500).map(|id| record! { "id" => id })).await?;
        let interleave = async |held: &Repo| -> TestResult {
            let mut rows = held.stream::<i64>(from("t").order_by(col("id"))).await?;
            for id in 0..100 {
                assert_eq!((rows.try_next().await?, held.count("t").await?), (Some(id), 500));
            }
            drop(rows);
            assert_eq!(held.raw_all::<i64>("select count(*) from pg_cursors", []).await?, [0]);
            Ok(())
        };
        interleave(&repo.checkout().await?).await?;
        let transaction = repo.begin().await?;
        interleave(&transaction).await?;
        transaction.commit().await?;
    }

    #[on(postgres)]
    async fn a_write_beside_an_open_savepoint_is_not_undone_with_it(db) {
        db.create("t", "id int key").await?;
        let transaction = db.repo.begin().await?;
        transaction.count("t").await?;
        let savepoint = transaction.begin().await?;
        let inner = async {
            savepoint.insert_all("t", [record! { "id" => 2 }]).await?;
            savepoint.rollback().await
        };
        tokio::try_join!(transaction.insert_all("t", [record! { "id" => 1 }]), inner)?;
        transaction.commit().await?;
        assert_eq!(db.repo.all::<i64>("t").await?, [1]);
    }
}
