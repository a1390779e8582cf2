//! One runner at a time, and DDL that does not stall the application.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use futures_util::future::try_join_all;
use quoin::Lease;
use quoin::migrate::{Event, Target};
use tokio::sync::Notify;

use super::*;

conformance! {
    async fn eight_processes_apply_each_migration_once(db) {
        db.write("migrations/1_a.toml", create("a"));
        let index = "[[step]]\ncreate_index = 'a'\ncolumns = ['n']\nconcurrently = true\nonly = ['postgres', 'sqlite', 'mongo']\n";
        db.write("migrations/2_b.toml", create("b") + index);
        let runs = (0..8).map(|_| async { db.command(["migrate", "--lease-ms", "600000"]).output().await.map(Run::from) });
        let said: String = try_join_all(runs).await?.iter().map(|run| run.ok().stderr.as_str()).collect();
        assert_eq!([said.matches("applied 1_a").count(), said.matches("applied 2_b").count()], [1, 1], "{said}");
        assert_eq!(db.native().count("quoin_migrations").await?, 2);
    }

    async fn racing_takers_hold_a_lease_one_at_a_time(db) {
        let holders = AtomicUsize::new(0);
        let take = async |_| {
            let repo = db.connect().await?;
            let lease = Lease::acquire(&repo, "work", LONG, || {}).await?;
            assert_eq!(holders.fetch_add(1, SeqCst), 0);
            assert!(Lease::try_acquire(&repo, "work", LONG).await?.is_none());
            holders.fetch_sub(1, SeqCst);
            lease.release().await
        };
        try_join_all((0..4).map(take)).await?;
    }

    async fn a_holder_whose_lease_was_taken_cannot_renew_or_free_it(db) {
        let stalled = Lease::try_acquire(&db.repo, "work", LONG).await?.ok_or("it is free")?;
        db.repo.update_all(Lease::TABLE, set("expires_at", ago(1, DateUnit::Hour))).await?;
        let _taker = Lease::try_acquire(&db.repo, "work", LONG).await?.ok_or("it has lapsed")?;
        assert_eq!(stalled.renew(&db.repo).await.unwrap_err().kind(), ErrorKind::Stale);
        stalled.release().await?;
        assert!(Lease::try_acquire(&db.repo, "work", LONG).await?.is_none());
    }

    async fn the_heartbeat_extends_a_lease(db) {
        let _lease = Lease::try_acquire(&db.repo, "work", Duration::from_secs(2)).await?.ok_or("it is free")?;
        let expiry = async || db.repo.one_or_fail::<Value>(from(Lease::TABLE).select(col("expires_at"))).await;
        let first = expiry().await?;
        let renewed = async {
            while expiry().await? == first {
                tokio::time::sleep(Duration::from_millis(300)).await;
            }
            Ok::<_, Error>(())
        };
        tokio::time::timeout(LONG, renewed).await??;
    }

    #[on(sqlite, postgres)]
    async fn a_runner_that_lost_the_lock_cannot_commit(db) {
        let overtaken = Migration::change(1, "overtaken", |m| {
            m.execute("create table a (n int)");
            m.run(|repo| async move { repo.update_all(Lease::TABLE, set("holder", "another")).await });
        });
        assert_refused(from_code(&db.repo, [overtaken])?.migrate(Target::All).await, "another process took it");
        assert_eq!(db.native().tables().await?, [""; 0]);
    }

    #[on(postgres)]
    async fn the_lock_outlives_a_killed_holder_only_for_its_term(db) {
        let mut blocker = db.native().postgres().await?;
        sqlx::raw_sql("select pg_advisory_lock(7)").execute(&mut blocker).await?;
        db.write("migrations/1_a.sql", "create table a as select 1 as n; select pg_advisory_xact_lock(7);");
        let mut command = db.command(["migrate", "--lease-ms", "1000", "--lock-timeout-ms", "600000"]);
        let mut holder = command.stderr(std::process::Stdio::null()).spawn()?;
        let waiting = "select 1 from pg_stat_activity where datname = current_database() and wait_event = 'advisory'";
        while db.native().query(waiting).await?.is_empty() {
            assert!(holder.try_wait()?.is_none());
            tokio::time::sleep(Duration::from_millis(100)).await;
        }
        holder.kill().await?;
        drop(blocker);
        db.quoin(["migrate"]).await.ok().says("applied 1_a");
        assert_eq!(db.native().count("a").await?, 1);
    }

    #[on(postgres)]
    async fn ddl_steps_aside_while_a_table_is_in_use(db) {
        db.create("a", "id int key, n int").await?;
        db.write("migrations/1_m.toml", "[[step]]\nalter_table = 'a'\nadd = [{ name = 'm', type = 'int' }]");
        let reader = db.connect().await?.begin().await?;
        reader.count("a").await?;
        db.quoin(["migrate", "--lock-retries", "0"]).await.fails("end the transaction that holds the lock");

        let retried = Arc::new(Notify::new());
        let signal = retried.clone();
        let migrator = from_files(db)?.on_event(move |event| {
            if matches!(event, Event::Retrying(_)) {
                signal.notify_one();
            }
        });
        let application = async {
            retried.notified().await;
            // Behind DDL that waited for the reader, this would never get its turn.
            db.repo.insert_all("a", [record! { "id" => 1 }]).await?;
            reader.commit().await
        };
        tokio::try_join!(migrator.migrate(Target::All), application)?;
        assert_eq!(columns(db, "a").await?, ["id", "n", "m"]);
    }

    #[on(postgres)]
    async fn without_a_transaction_a_files_own_steps_aside_and_an_index_build_waits(db) {
        db.create("a", "id int key, n int").await?;
        db.write("migrations/1_index.sql", "-- no-transaction\ncreate index concurrently by_n on a (n);");
        let writer = db.connect().await?.begin().await?;
        writer.insert_all("a", [record! { "id" => 1 }]).await?;
        let migrator = from_files(db)?.lock_timeout(Duration::from_millis(100)).lock_retries(0);
        let application = async {
            let outwaited = "select 1 from pg_stat_activity where datname = current_database() \
                and wait_event = 'virtualxid' and now() - query_start > interval '500 ms'";
            while db.native().query(outwaited).await.unwrap().is_empty() {
                tokio::time::sleep(Duration::from_millis(100)).await;
            }
            writer.commit().await
        };
        tokio::try_join!(migrator.migrate(Target::All), application)?;

        db.write("migrations/2_m.sql", "-- no-transaction\nbegin;\nalter table a add m int;\ncommit;\ncreate index concurrently by_m on a (m);");
        let reader = db.connect().await?.begin().await?;
        reader.count("a").await?;
        db.quoin(["migrate", "--lock-retries", "0"]).await.fails("end the transaction that holds the lock");
        reader.commit().await?;
        db.quoin(["migrate"]).await.ok();
        assert_eq!(columns(db, "a").await?, ["id", "n", "m"]);
    }

    #[on(bigquery)]
    async fn with_nothing_pending_it_costs_one_job(db) {
        db.write("migrations/1_a.toml", create("a"));
        from_files(db)?.migrate(Target::All).await?;
        let (url, jobs) = job_counter(&db.url).await?;
        Run::from(db.command(["migrate"]).env("DATABASE_URL", &url).output().await?).ok().says("nothing to migrate");
        assert_eq!(jobs.load(SeqCst), 1);
    }
}

/// A URL that reaches the same emulator through a relay, which counts the requests that start a job.
async fn job_counter(url: &str) -> TestResult<(String, Arc<AtomicUsize>)> {
    use axum::body::Bytes;
    use axum::http::{Method, Uri};

    let parsed = reqwest::Url::parse(url)?;
    let (_, endpoint) = parsed.query_pairs().find(|(key, _)| key == "endpoint").ok_or("it is no emulator")?;
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await?;
    let relayed = url.replace(&*endpoint, &format!("http://{}", listener.local_addr()?));
    let (jobs, client) = (Arc::new(AtomicUsize::new(0)), reqwest::Client::builder().no_proxy().build()?);
    let (count, endpoint) = (jobs.clone(), endpoint.into_owned());
    let relay = move |method: Method, uri: Uri, body: Bytes| async move {
        count.fetch_add((method == Method::POST).into(), SeqCst);
        let request =
            client.request(method, format!("{endpoint}{uri}")).header("content-type", "application/json");
        let response = request.body(body).send().await.expect("the emulator answers");
        (response.status(), response.bytes().await.expect("the answer is whole"))
    };
    tokio::spawn(axum::serve(listener, axum::Router::new().fallback(relay)).into_future());
    Ok((relayed, jobs))
}
