//! Connections that are cut, and a server that restarts.

use std::sync::Arc;
use std::time::Duration;

use futures_util::TryStreamExt;
use quoin::ddl::{Command, Existence};
use quoin::migrate::{Migration, Migrations, Migrator, Target};

use super::cluster::Cluster;
use super::proxy::{Cut, Proxy};
use super::{assert_fails, await_sleepers, endless, eventually};
use crate::support::*;

async fn behind_a_proxy(db: &Db) -> TestResult<(Proxy, Repo)> {
    // With no key, a write that was sent twice would show.
    db.create("t", "name string").await?;
    let proxy = Proxy::to(db).await?;
    let repo = quoin::connect(&format!("{}&pool_size=1", proxy.url)).await?;
    assert_eq!(repo.count("t").await?, 0);
    Ok((proxy, repo))
}

fn named(name: &str) -> [Record; 1] {
    [record! { "name" => name }]
}

fn migrator(repo: &Repo, migration: Migration) -> quoin::Result<Migrator> {
    Ok(Migrator::new(repo.clone(), Migrations::new().with(migration)?))
}

conformance! {
    #[on(postgres)]
    async fn a_read_that_is_cut_gives_every_row_or_a_lost_connection(db) {
        let (proxy, repo) = behind_a_proxy(db).await?;
        repo.insert_all("t", [named("marked"), named("marked")].concat()).await?;
        let marked = from("t").filter(col("name").eq("marked")).select(col("name"));
        for cut in [Cut::Before, Cut::After] {
            proxy.cut(cut, "marked");
            // A read changes nothing, so the adapter may have tried again.
            match repo.all::<String>(&marked).await {
                Ok(names) => assert_eq!(names, ["marked"; 2]),
                lost => assert_fails(lost, ErrorKind::Connection, "lost the connection"),
            }
            assert!(proxy.has_cut());
            assert_eq!(repo.all::<String>(&marked).await?, ["marked"; 2]);
        }
    }

    #[on(postgres)]
    async fn a_write_whose_reply_is_lost_says_so_and_is_not_sent_again(db) {
        let (proxy, repo) = behind_a_proxy(db).await?;
        for (cut, stored) in [(Cut::Before, 0), (Cut::After, 1)] {
            proxy.cut(cut, "marked");
            assert_fails(repo.insert_all("t", named("marked")).await, ErrorKind::UnknownOutcome, "may or may not");
            assert_eq!(repo.count("t").await?, stored);
        }
    }

    #[on(postgres)]
    async fn a_lost_commit_has_an_unknown_outcome_and_is_not_retried(db) {
        let (proxy, repo) = behind_a_proxy(db).await?;
        for (cut, stored) in [(Cut::Before, 0), (Cut::After, 1)] {
            proxy.cut(cut, "COMMIT");
            let work = repo.new_transaction().retries(3).run(|tx| async move { tx.insert_all("t", named("a")).await });
            assert_fails(work.await, ErrorKind::UnknownOutcome, "127.0.0.1");
            assert_eq!(repo.count("t").await?, stored);
        }
    }

    #[on(postgres)]
    async fn a_transaction_that_is_cut_stores_nothing_and_cannot_commit(db) {
        let (proxy, repo) = behind_a_proxy(db).await?;
        let transaction = repo.begin().await?;
        transaction.insert_all("t", named("first")).await?;
        proxy.cut(Cut::After, "marked");
        assert_fails(transaction.insert_all("t", named("marked")).await, ErrorKind::Connection, "lost the connection");
        assert_fails(transaction.commit().await, ErrorKind::Aborted, "aborted");
        assert_eq!(repo.count("t").await?, 0);
    }

    #[on(postgres)]
    async fn a_large_insert_that_is_cut_is_stored_whole_or_not_at_all(db) {
        let (proxy, repo) = behind_a_proxy(db).await?;
        proxy.cut(Cut::Before, "row 40000");
        let outcome = repo.insert_all("t", (0..50_000).map(|n| record! { "name" => format!("row {n}") })).await;
        assert!(proxy.has_cut());
        // Nothing was committed, so the adapter may have tried again.
        assert!(outcome.as_ref().map_or_else(|error| error.kind() == ErrorKind::Connection, |count| *count == 50_000));
        assert_eq!(repo.count("t").await?, outcome.unwrap_or(0));
    }

    #[on(postgres)]
    async fn a_stream_that_is_cut_fails_rather_than_ending_early(db) {
        let (proxy, repo) = behind_a_proxy(db).await?;
        repo.insert_all("t", (0..500).map(|n| record! { "name" => n.to_string() })).await?;
        let mut rows = repo.stream::<String>("t").await?;
        assert!(rows.try_next().await?.is_some());
        proxy.cut(Cut::Before, "FETCH");
        assert_fails(rows.try_collect::<Vec<_>>().await, ErrorKind::Connection, "lost the connection");
        assert_eq!(repo.count("t").await?, 500);
    }

    #[on(postgres)]
    async fn a_migration_that_is_cut_is_applied_once_by_the_next_run(db) {
        db.create("t", "name string").await?;
        let proxy = Proxy::to(db).await?;
        for (version, cut) in [(1, Cut::Before), (2, Cut::After)] {
            let sql = format!("insert into t values ('once');\ncreate table marked_{version} (id int);\n");
            db.write(format!("migrations/{version}_mark.sql"), sql);
            proxy.cut(cut, &format!("create table marked_{version}"));
            Run::from(db.command(["migrate"]).env("DATABASE_URL", &proxy.url).output().await?).fails("lost the connection");
            assert_eq!(db.native().count("t").await?, version - 1);
            db.quoin(["migrate"]).await.ok();
            assert_eq!(db.native().count("t").await?, version);
        }
    }

    #[on(postgres)]
    async fn a_migration_whose_commit_is_lost_is_settled_from_the_ledger(db) {
        db.create("t", "name string").await?;
        let proxy = Arc::new(Proxy::to(db).await?);
        let repo = quoin::connect(&proxy.url).await?;
        for (cut, stored) in [(Cut::Before, 0), (Cut::After, 1)] {
            let migration = |cut: Option<Cut>| {
                let proxy = proxy.clone();
                Migration::change(1, "mark", |m| {
                    m.run(move |repo| {
                        if let Some(cut) = cut {
                            proxy.cut(cut, "COMMIT");
                        }
                        async move { repo.insert_all("t", named("once")).await }
                    });
                })
            };
            let lost = migrator(&repo, migration(Some(cut)))?.migrate(Target::All).await.map(drop);
            assert_fails(lost, ErrorKind::UnknownOutcome, "127.0.0.1");
            assert_eq!(db.native().count("t").await?, stored);
            migrator(&repo, migration(None))?.migrate(Target::All).await?;
            assert_eq!(db.native().count("t").await?, 1);
            db.native().execute("delete from t; delete from quoin_migrations").await?;
        }
    }
}

#[test]
#[ignore = "needs PostgreSQL's programs"]
fn the_pool_recovers_from_a_restart_and_no_acknowledged_write_is_lost() -> TestResult {
    let cluster = Cluster::started()?;
    block_on(async {
        let repo = quoin::connect(&format!("{}?pool_size=4", cluster.url())).await?;
        repo.run(Command::CreateTable(parse_table("t", "n int")?, Existence::Strict)).await?;
        let (stop, stopped) = tokio::sync::watch::channel(false);
        let writer = tokio::spawn({
            let repo = repo.clone();
            async move {
                let mut outcomes = Vec::new();
                while !*stopped.borrow() {
                    let outcome = repo.insert_all("t", [record! { "n" => outcomes.len() as i64 }]).await;
                    outcomes.push(outcome.err().map(|error| error.kind()));
                    tokio::time::sleep(Duration::from_millis(2)).await;
                }
                outcomes
            }
        });
        for mode in ["fast", "immediate"] {
            let transaction = repo.begin().await?;
            transaction.insert_all("t", [record! { "n" => -1 }]).await?;
            let reader = tokio::spawn({
                let repo = repo.clone();
                async move { repo.all::<String>(endless()).await }
            });
            await_sleepers(&cluster.native(), 1).await?;

            cluster.stop(mode)?;
            assert_fails(reader.await?, ErrorKind::Connection, "127.0.0.1");
            assert_fails(repo.count("t").await, ErrorKind::Connection, "127.0.0.1");
            cluster.start("")?;

            assert!(transaction.commit().await.is_err());
            let before = repo.count("t").await?;
            eventually(async || Ok(repo.count("t").await? > before)).await?;
        }
        stop.send(true)?;
        let outcomes = writer.await?;
        let stored: Vec<i64> = repo.all("t").await?;
        assert!(!stored.contains(&-1));
        for (n, outcome) in (0..).zip(outcomes) {
            let times = stored.iter().filter(|stored| **stored == n).count();
            let fits = matches!(
                (outcome, times),
                (None, 1) | (Some(ErrorKind::Connection), 0) | (Some(ErrorKind::UnknownOutcome), 0 | 1)
            );
            assert!(fits, "write {n} ended in {outcome:?} and is stored {times} time(s)");
        }
        Ok(())
    })
}

#[test]
#[ignore = "needs PostgreSQL's programs"]
fn a_migration_that_a_crash_interrupts_is_applied_once_by_the_next_run() -> TestResult {
    let cluster = Cluster::started()?;
    block_on(async {
        let (repo, native) = (quoin::connect(&cluster.url()).await?, cluster.native());
        native.execute("create table t (n int)").await?;
        let ending_in = |last: &str| {
            Migration::change(1, "mark", |m| {
                m.execute("insert into t values (1)");
                m.execute(last);
            })
        };
        // The crash leaves the lock to lapse.
        let doomed =
            migrator(&repo, ending_in("select pg_sleep(3600)::text"))?.lease_term(Duration::from_secs(1));
        let run = tokio::spawn(async move { doomed.migrate(Target::All).await.map(drop) });
        await_sleepers(&native, 1).await?;
        cluster.stop("immediate")?;
        let error = run.await?.unwrap_err();
        assert!(matches!(error.kind(), ErrorKind::Connection | ErrorKind::UnknownOutcome), "{error:?}");

        cluster.start("")?;
        assert_eq!(repo.count("t").await?, 0);
        migrator(&repo, ending_in("select 1"))?.migrate(Target::All).await?;
        assert_eq!([repo.count("t").await?, repo.count("quoin_migrations").await?], [1, 1]);
        Ok(())
    })
}
