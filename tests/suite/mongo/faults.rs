//! Lost connections, lost primaries, timeouts and crashes part-way through DDL.

use std::time::Duration;

use mongodb::bson::{Document, doc};
use quoin::ddl::{Change, Column, Command, Index};
use quoin::mongo::MongoRepo;
use quoin::{ErrorKind, Type, record};

use super::server::Mongod;
use super::{alter, create, fails, index};
use crate::support::*;

fn times(count: i32) -> Document {
    doc! { "times": count }
}

fn hang_up(command: &str) -> Document {
    doc! { "failCommands": [command], "closeConnection": true }
}

/// One server serves every case, since starting it is the slow part.
#[test]
#[ignore = "starts a mongod"]
fn nothing_is_lost_or_applied_twice_when_the_server_misbehaves() -> TestResult {
    block_on(async {
        let server = Mongod::replica_set().await?;
        let repo = quoin::connect(&server.url("", "replica_set=own&app_name=faulty")).await?;
        create(&repo, "tallies", "id int key, n int").await?;
        repo.insert_all("tallies", [record! { "id" => 1, "n" => 0 }, record! { "id" => 2, "n" => 0 }])
            .await?;
        statements(&server, &repo).await?;
        commits(&server, &repo).await?;
        interrupted_rename(&server, &repo).await?;
        interrupted_conversion(&server, &repo).await?;
        interrupted_creation(&server, &repo).await
    })
}

async fn tallies(repo: &Repo) -> quoin::Result<Vec<i64>> {
    repo.all(from("tallies").order_by(col("id")).select(col("n"))).await
}

async fn statements(server: &Mongod, repo: &Repo) -> TestResult {
    let first = from("tallies").filter(col("id").eq(1));
    server.fail(times(1), hang_up("find")).await?;
    assert_eq!(tallies(repo).await?, [0, 0], "a read is sent again");

    server.fail(times(1), hang_up("update")).await?;
    fails(repo.update_all(&first, inc("n", 1)).await, ErrorKind::UnknownOutcome);
    assert_eq!(tallies(repo).await?, [0, 0], "a lone write is not");

    server.fail(times(1), doc! { "failCommands": ["update"], "errorCode": 10107 }).await?;
    assert_eq!(repo.update_all(&first, inc("n", 1)).await?, 1, "unless the server turned it away");

    server.fail(times(1), hang_up("update")).await?;
    assert_eq!(repo.update_all("tallies", inc("n", 1)).await?, 2, "an uncommitted write starts afresh");
    assert_eq!(tallies(repo).await?, [2, 1]);
    Ok(())
}

async fn commits(server: &Mongod, repo: &Repo) -> TestResult {
    let increment = async || {
        let transaction = repo.begin().await?;
        transaction.update_all("tallies", inc("n", 10)).await?;
        transaction.commit().await
    };
    let before = tallies(repo).await?;
    server.fail(times(1), hang_up("commitTransaction")).await?;
    increment().await?;
    assert_eq!(tallies(repo).await?, [before[0] + 10, before[1] + 10]);

    server.fail(times(2), hang_up("commitTransaction")).await?;
    fails(increment().await, ErrorKind::UnknownOutcome);
    server.recover().await
}

/// Stops a command at each of its steps in turn, and runs it again.
async fn interrupted_rename(server: &Mongod, repo: &Repo) -> TestResult {
    let steps = ["collMod", "dropIndexes", "update", "createIndexes"];
    for survivors in 0..=steps.len() as i32 {
        let table = format!("people_{survivors}");
        create(repo, &table, "id int key, mail string").await?;
        index(repo, &table, Index::new(&table, col("mail")).unique().named("by_mail")).await?;
        repo.insert((table.as_str(), record! { "id" => 1, "mail" => "a@example.com" })).await?;
        let rename = Command::RenameColumn(table.as_str().into(), "mail".into(), "email".into());
        server
            .fail(doc! { "skip": survivors }, doc! { "failCommands": steps.to_vec(), "errorCode": 8 })
            .await?;
        fails(repo.run(rename.clone()).await, ErrorKind::Backend);
        server.recover().await?;
        repo.run(rename).await?;
        assert_eq!(repo.all::<String>(from(table.as_str()).select(col("email"))).await?, ["a@example.com"]);
        let repeat = repo.insert((table.as_str(), record! { "id" => 2, "email" => "a@example.com" })).await;
        let violation = fails(repeat, ErrorKind::Constraint).violation().cloned();
        assert_eq!(violation.and_then(|violation| violation.name), Some("by_mail".into()));
    }
    Ok(())
}

async fn interrupted_conversion(server: &Mongod, repo: &Repo) -> TestResult {
    create(repo, "codes", "id int key, code int").await?;
    repo.insert(("codes", record! { "id" => 1, "code" => 42 })).await?;
    let change = Change::Modify(Column::new("code", Type::String));
    server.fail(times(1), doc! { "failCommands": ["collMod"], "errorCode": 8 }).await?;
    fails(alter(repo, "codes", change.clone()).await, ErrorKind::Backend);
    alter(repo, "codes", change).await?;
    assert_eq!(repo.all::<String>(from("codes").select(col("code"))).await?, ["42"]);
    Ok(())
}

async fn interrupted_creation(server: &Mongod, repo: &Repo) -> TestResult {
    server.fail(times(1), doc! { "failCommands": ["createIndexes"], "errorCode": 8 }).await?;
    fails(create(repo, "pairs", "a int key, b int key").await, ErrorKind::Backend);
    assert!(repo.describe("pairs").await?.is_none(), "a table never exists without its key");
    Ok(create(repo, "pairs", "a int key, b int key").await?)
}

conformance! {
    #[on(mongo)]
    async fn a_statement_that_times_out_stops_on_the_server(db) {
        db.create("notes", "id int key").await?;
        db.repo.insert_all("notes", (0..1000).map(|id| record! { "id" => id })).await?;
        let endless = ["a", "b", "c"].into_iter().fold(from("notes"), |query, name| query.cross_join(table("notes").alias(name)));
        let hurried = db.repo.with_timeout(Duration::from_millis(300)).with_option("mongo", "comment", db.name.as_str());
        fails(hurried.count(endless).await, ErrorKind::Timeout);
        let running = doc! { "currentOp": 1, "command.comment": db.name.as_str() };
        let mut looks = 0;
        while !db.repo.mongo()?.command_in("admin", running.clone()).await?.get_array("inprog")?.is_empty() {
            looks += 1;
            assert!(looks < 600, "the statement is still running");
            tokio::time::sleep(Duration::from_millis(100)).await;
        }
    }
}
