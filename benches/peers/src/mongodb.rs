//! The official driver with serde.

use anyhow::{Context, Result};
use bench_harness::data::{NewUser, POOL_SIZE};
use bench_harness::{Contender, Entrant, fingerprint, from_new_user};
use futures_util::TryStreamExt;
use mongodb::bson::{Document, doc};
use mongodb::options::ClientOptions;
use mongodb::{Client, Database};
use serde::{Deserialize, Serialize};

const LIBRARY: &str = "mongodb";

#[derive(Deserialize, Serialize)]
struct User {
    #[serde(rename = "_id")]
    id: i64,
    name: String,
    email: String,
    age: Option<i64>,
}

fingerprint!(User: id, name, email, age);
from_new_user!(User);

async fn database(url: &str) -> Result<Database> {
    let mut options = ClientOptions::parse(url).await?;
    options.max_pool_size = Some(POOL_SIZE);
    Client::with_options(options)?.default_database().context("the URL names no database")
}

pub async fn connect(url: &str) -> Result<Entrant> {
    let db = database(url).await?;
    let (users, signups) = (&db.collection::<User>("users"), &db.collection::<User>("signups"));
    Ok(Entrant {
        get: Some(Contender::new(LIBRARY, users, |users, id: i64| async move {
            Ok(users.find_one(doc! { "_id": id }).await?)
        })),
        load: Some(Contender::new(LIBRARY, users, |users, ()| async move {
            Ok(users.find(doc! {}).await?.try_collect::<Vec<_>>().await?)
        })),
        insert: Some(Contender::new(LIBRARY, signups, |signups, rows: Vec<NewUser>| async move {
            signups.insert_many(rows.into_iter().map(User::from)).await?;
            Ok(())
        })),
        ..Entrant::default()
    })
}

/// The same insert made all or nothing, as Quoin's is.
pub async fn in_transaction(url: &str) -> Result<Entrant> {
    let signups = &database(url).await?.collection::<User>("signups");
    let insert = Contender::new("mongodb-transaction", signups, |signups, rows: Vec<NewUser>| async move {
        let mut session = signups.client().start_session().await?;
        session.start_transaction().await?;
        signups.insert_many(rows.into_iter().map(User::from)).session(&mut session).await?;
        Ok(session.commit_transaction().await?)
    });
    Ok(Entrant { insert: Some(insert), ..Entrant::default() })
}

/// Empties the collections with `deleteMany`, one after another.
pub async fn truncate(url: &str, names: &[String]) -> Result<Contender<()>> {
    let db = database(url).await?;
    let collections: Vec<_> = names.iter().map(|name| db.collection::<Document>(name)).collect();
    Ok(Contender::new(LIBRARY, &collections, |collections, ()| async move {
        for collection in collections {
            collection.delete_many(doc! {}).await?;
        }
        Ok(())
    }))
}
