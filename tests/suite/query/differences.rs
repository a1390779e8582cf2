//! What the stores force apart. Each case pins a row of the table in `docs/support.md`.

use quoin::ddl::{Command, Existence};

use super::fixture::{answer, sql};
use crate::support::*;

/// Stores `values` in a column `v` of type `ty`, and gives the query's rows or the kind of its failure.
async fn observed(db: &Db, ty: &str, values: Vec<Value>, query: &str) -> TestResult<String> {
    db.create("t", &format!("id int key, v {ty}")).await?;
    let outcome = async {
        db.repo.insert_all("t", (1..).zip(values).map(|(id, v)| record! { "id" => id, "v" => v })).await?;
        answer(db, sql(query)).await
    };
    let outcome = outcome.await.unwrap_or_else(|error| format!("{:?}", error.kind()));
    db.run(Command::DropTable("t".into(), Existence::Strict)).await?;
    Ok(outcome)
}

fn on<T>(db: &Db, [postgres, mongo, bigquery, sqlite]: [T; 4]) -> T {
    match db.backend {
        Backend::Postgres => postgres,
        Backend::Mongo => mongo,
        Backend::BigQuery => bigquery,
        Backend::Sqlite => sqlite,
    }
}

conformance! {
    async fn case_beyond_ascii(db) {
        let found = observed(db, "string", vec!["É".into()], "select lower(v), v ilike 'é' from t").await?;
        assert_eq!(found, on(db, ["É|false", "É|true", "é|true", "É|false"]));
    }

    async fn text_order(db) {
        let found = observed(db, "string", vec!["é".into(), "a".into(), "Z".into()], "select v from t order by v").await?;
        assert_eq!(found, "Z; a; é");
    }

    async fn where_plain_asc_puts_nulls(db) {
        let found = observed(db, "int", vec![Value::Null, 1.into()], "select v from t order by v").await?;
        assert_eq!(found, on(db, ["1; NULL", "NULL; 1", "NULL; 1", "NULL; 1"]));
    }

    async fn where_nan_sorts(db) {
        let found = observed(db, "float", vec![f64::NAN.into(), 1.0.into()], "select v from t order by v").await?;
        assert_eq!(found, on(db, ["1.0; NaN", "NaN; 1.0", "1.0; NaN", "1.0; NaN"]));
    }

    async fn the_precision_of_timestamps(db) {
        let instant: quoin::chrono::DateTime<quoin::chrono::Utc> = "2026-01-31T00:00:00.123456789Z".parse()?;
        let kept = on(db, ["123456", "123", "123456", "123456"]);
        for (ty, value, zone) in [("utc_datetime", Value::from(instant), "Z"), ("naive_datetime", instant.naive_utc().into(), "")] {
            assert_eq!(observed(db, ty, vec![value], "select v from t").await?, format!("2026-01-31T00:00:00.{kept}{zone}"));
        }
    }

    async fn a_null_array(db) {
        let found = observed(db, "array<int>", vec![Value::Null], "select v from t").await?;
        assert_eq!(found, on(db, ["NULL", "NULL", "[]", "NULL"]));
    }

    async fn unenforced_keys_and_references(db) {
        db.create("parents", "id int key").await?;
        db.create("children", "id int key, parent int references parents").await?;
        let twice = db.repo.insert_all("parents", [record! { "id" => 1 }, record! { "id" => 1 }]).await.map_err(|error| error.kind());
        assert_eq!(twice, on(db, [Err(ErrorKind::Constraint), Err(ErrorKind::Constraint), Ok(2), Err(ErrorKind::Constraint)]));
        let orphan = db.repo.insert_all("children", [record! { "id" => 1, "parent" => 9 }]).await.map_err(|error| error.kind());
        assert_eq!(orphan, on(db, [Err(ErrorKind::Constraint), Ok(1), Ok(1), Err(ErrorKind::Constraint)]));
    }
}
