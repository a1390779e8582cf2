//! An example to copy: a test module that shares one MongoDB database, and truncates it in its set-up.
//!
//! Truncating keeps the collections with their indexes and validators, so the migrations run only once. The project's
//! `quoin.toml` and migrations are in the folder `example`.

use mongodb::bson::{Document, doc};
use quoin::migrate::{Migrations, Migrator, Target};
use quoin::prelude::*;
use quoin::testing::{Exclusive, truncate};
use quoin::{Config, Result};

/// An empty database, which is this test's alone until it is dropped.
async fn set_up() -> Result<Exclusive> {
    let project = concat!(env!("CARGO_MANIFEST_DIR"), "/suite/mongo/example");
    let config = Config::load_from(project)?.with_env("test").default_repo()?;
    let repo = config.connect().await?;
    Migrator::new(repo.clone(), Migrations::from_dir(config.migrations())?).migrate(Target::All).await?;
    truncate(&repo).await
}

#[tokio::test]
#[ignore = "needs MongoDB"]
async fn the_first_user_gets_the_first_key() -> Result<()> {
    let repo = set_up().await?;
    let ada = repo.insert(("users", record! { "email" => "ada@example.com" })).await?;
    assert_eq!(ada.get::<i64>("id")?, 1);
    assert_eq!(repo.count("users").await?, 1);
    Ok(())
}

#[tokio::test]
#[ignore = "needs MongoDB"]
async fn an_email_is_taken_once() -> Result<()> {
    let repo = set_up().await?;
    let ada = record! { "email" => "ada@example.com" };
    repo.insert(("users", ada.clone())).await?;
    assert_eq!(repo.insert(("users", ada)).await.unwrap_err().kind(), ErrorKind::Constraint);
    Ok(())
}

#[tokio::test]
#[ignore = "needs MongoDB"]
async fn the_driver_finds_no_user_of_an_earlier_test() -> Result<(), Box<dyn std::error::Error>> {
    let client = mongodb::Client::with_uri_str(std::env::var("QUOIN_TEST_MONGO_URL")?).await?;
    let users = client.database("quoin_example_test").collection::<Document>("users");
    let earlier = set_up().await?;
    earlier.insert(("users", record! { "email" => "ada@example.com" })).await?;
    assert_eq!(users.count_documents(doc! {}).await?, 1);
    drop(earlier);

    let _later = set_up().await?;
    assert_eq!(users.count_documents(doc! {}).await?, 0);
    assert_eq!(users.list_index_names().await?.len(), 2);
    Ok(())
}
