//! Connections that are cut, and a server that restarts.

use futures_util::TryStreamExt;
use quoin::ddl::{Command, Existence};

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

conformance! {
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
            let mut command = tokio::process::Command::from(quoin_command(&db.dir));
            Run::from(command.args(["--url", &proxy.url, "migrate"]).output().await?).fails("lost the connection");
            assert_eq!(db.native().count("t").await?, version - 1);
            db.quoin(["migrate"]).await.ok();
            assert_eq!(db.native().count("t").await?, version);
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
                    tokio::time::sleep(std::time::Duration::from_millis(2)).await;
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
