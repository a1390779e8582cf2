//! Hand-written SQL on tokio-postgres and deadpool. Its insert is a bare binary `COPY`.

use std::pin::pin;

use anyhow::Result;
use bench_harness::data::{NewUser, POOL_SIZE};
use bench_harness::{Contender, Entrant};
use deadpool_postgres::{Manager, Pool};
use tokio_postgres::binary_copy::BinaryCopyInWriter;
use tokio_postgres::types::Type;
use tokio_postgres::{NoTls, Row};

use crate::by_hand::{Comment, GET, JOIN, LOAD, Post, User};

const LIBRARY: &str = "tokio-postgres";
const COPY: &str = "COPY signups (id, name, email, age) FROM STDIN (FORMAT binary)";

fn user(row: Row) -> User {
    User { id: row.get(0), name: row.get(1), email: row.get(2), age: row.get(3) }
}

fn pair(row: Row) -> (Comment, Option<Post>) {
    let post = row.get::<_, Option<i64>>(3).map(|id| Post { id, user_id: row.get(4), title: row.get(5) });
    (Comment { id: row.get(0), post_id: row.get(1), body: row.get(2) }, post)
}

async fn all<T>(pool: Pool, sql: &str, read: fn(Row) -> T) -> Result<Vec<T>> {
    let client = pool.get().await?;
    Ok(client.query(&client.prepare_cached(sql).await?, &[]).await?.into_iter().map(read).collect())
}

pub fn postgres(url: &str) -> Result<Entrant> {
    let pool = &Pool::builder(Manager::new(url.parse()?, NoTls)).max_size(POOL_SIZE as usize).build()?;
    Ok(Entrant {
        get: Some(Contender::new(LIBRARY, pool, |pool, id: i64| async move {
            let client = pool.get().await?;
            Ok(client.query_opt(&client.prepare_cached(GET).await?, &[&id]).await?.map(user))
        })),
        load: Some(Contender::new(LIBRARY, pool, |pool, ()| all(pool, LOAD, user))),
        join: Some(Contender::new(LIBRARY, pool, |pool, ()| all(pool, JOIN, pair))),
        preload: None,
        insert: Some(Contender::new(LIBRARY, pool, |pool, rows: Vec<NewUser>| async move {
            let client = pool.get().await?;
            let sink = client.copy_in(&client.prepare_cached(COPY).await?).await?;
            let mut writer =
                pin!(BinaryCopyInWriter::new(sink, &[Type::INT8, Type::TEXT, Type::TEXT, Type::INT8]));
            for row in &rows {
                writer.as_mut().write(&[&row.id, &row.name, &row.email, &row.age]).await?;
            }
            writer.finish().await?;
            Ok(())
        })),
    })
}
