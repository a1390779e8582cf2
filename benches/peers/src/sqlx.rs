//! Hand-written SQL on sqlx, with its pool's defaults and rows read by position.

use anyhow::Result;
use bench_harness::data::{NewUser, POOL_SIZE};
use bench_harness::{Contender, Entrant};
use sqlx::Row;
use sqlx::postgres::{PgPoolOptions, PgRow};

use crate::by_hand::{Comment, GET, JOIN, LOAD, Post, User};

const LIBRARY: &str = "sqlx";
const INSERT: &str = "INSERT INTO signups (id, name, email, age)
    SELECT * FROM UNNEST($1::bigint[], $2::text[], $3::text[], $4::bigint[])";

fn user(row: PgRow) -> sqlx::Result<User> {
    Ok(User { id: row.try_get(0)?, name: row.try_get(1)?, email: row.try_get(2)?, age: row.try_get(3)? })
}

fn pair(row: PgRow) -> sqlx::Result<(Comment, Option<Post>)> {
    let post = match row.try_get(3)? {
        Some(id) => Some(Post { id, user_id: row.try_get(4)?, title: row.try_get(5)? }),
        None => None,
    };
    Ok((Comment { id: row.try_get(0)?, post_id: row.try_get(1)?, body: row.try_get(2)? }, post))
}

pub async fn postgres(url: &str) -> Result<Entrant> {
    let pool = &PgPoolOptions::new().max_connections(POOL_SIZE).connect(url).await?;
    Ok(Entrant {
        get: Some(Contender::new(LIBRARY, pool, |pool, id: i64| async move {
            Ok(sqlx::query(GET).bind(id).try_map(user).fetch_optional(&pool).await?)
        })),
        load: Some(Contender::new(LIBRARY, pool, |pool, ()| async move {
            Ok(sqlx::query(LOAD).try_map(user).fetch_all(&pool).await?)
        })),
        join: Some(Contender::new(LIBRARY, pool, |pool, ()| async move {
            Ok(sqlx::query(JOIN).try_map(pair).fetch_all(&pool).await?)
        })),
        preload: None,
        insert: Some(Contender::new(LIBRARY, pool, |pool, rows: Vec<NewUser>| async move {
            let (ids, names, emails, ages): (Vec<_>, Vec<_>, Vec<_>, Vec<_>) =
                rows.into_iter().map(|row| (row.id, row.name, row.email, row.age)).collect();
            sqlx::query(INSERT).bind(ids).bind(names).bind(emails).bind(ages).execute(&pool).await?;
            Ok(())
        })),
    })
}
