//! An example to copy: a test module that shares one MongoDB database, and truncates it in its set-up.
//!
//! Truncating keeps the collections with their indexes and validators, so they are made only once.

use quoin::ddl::{Column, Command, Existence, Index, Table};
use quoin::prelude::*;
use quoin::query::col;
use quoin::{ErrorKind, Result, Type, record};
use tokio::sync::{Mutex, MutexGuard};

/// An empty database, which is this test's alone until the guard is dropped.
async fn set_up() -> Result<(Repo, MutexGuard<'static, ()>)> {
    static TURN: Mutex<()> = Mutex::const_new(());
    let turn = TURN.lock().await;
    let url = std::env::var("QUOIN_TEST_MONGO_URL").expect("QUOIN_TEST_MONGO_URL names a test server");
    let repo = quoin::connect(&url).await?.with_prefix("quoin_example");

    // An application would run its migrations here.
    let users = Table::new("users")
        .with(Column::new("id", Type::Int).key().auto())
        .with(Column::new("email", Type::String));
    repo.run(Command::CreateTable(users, Existence::Lenient)).await?;
    let by_email = Index::new("users", col("email")).unique();
    repo.run(Command::CreateIndex("users".into(), by_email, Existence::Lenient)).await?;

    repo.truncate_all().await?;
    Ok((repo, turn))
}

#[tokio::test]
#[ignore = "needs MongoDB"]
async fn the_first_user_gets_the_first_key() -> Result<()> {
    let (repo, _turn) = set_up().await?;
    let ada = repo.insert(("users", record! { "email" => "ada@example.com" })).await?;
    assert_eq!(ada.get::<i64>("id")?, 1);
    assert_eq!(repo.count("users").await?, 1);
    Ok(())
}

#[tokio::test]
#[ignore = "needs MongoDB"]
async fn an_email_is_taken_once() -> Result<()> {
    let (repo, _turn) = set_up().await?;
    let ada = record! { "email" => "ada@example.com" };
    repo.insert(("users", ada.clone())).await?;
    assert_eq!(repo.insert(("users", ada)).await.unwrap_err().kind(), ErrorKind::Constraint);
    Ok(())
}
