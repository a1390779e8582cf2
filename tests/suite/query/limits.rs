//! Very long and very deep queries.

use super::fixture::{answer, shop, sql};
use crate::support::*;

fn ids(filter: Expr) -> Query {
    from("users").filter(filter).select(col("id")).order_by(col("id"))
}

conformance! {
    #[on(postgres, sqlite, mongo)]
    async fn ten_thousand_ors_work(db) {
        shop(db).await?;
        let built = (4..10_004).map(|id| col("id").eq(id)).reduce(Expr::or).unwrap();
        assert_eq!(answer(db, ids(built)).await?, "4; 5");
        let written: Vec<String> = (30..10_030).map(|age| format!("age + 0 = {age}")).collect();
        assert_eq!(answer(db, sql(&format!("select id from users where {} order by id", written.join(" or ")))).await?, "1; 5");
    }

    #[on(postgres, sqlite, mongo)]
    async fn a_hundred_thousand_listed_values_work(db) {
        shop(db).await?;
        assert_eq!(answer(db, ids(col("id").is_in(3..100_003))).await?, "3; 4; 5");
        let names: Vec<String> = (0..100_000).map(|n| format!("'n{n}'")).collect();
        assert_eq!(answer(db, sql(&format!("select count(*) from users where name not in ('ada', {})", names.join(",")))).await?, "3");
    }

    async fn nesting_works_to_a_fair_depth_and_is_refused_past_the_limit(db) {
        shop(db).await?;
        let sum = |depth: usize| (0..depth).fold(col("id"), |sum, _| sum + 1);
        let wrapped = |depth: usize| (0..depth).fold(ids(col("id").eq(1)), |query, _| from(query));
        assert_eq!(answer(db, ids(sum(20).eq(22))).await?, "2");
        assert_eq!(answer(db, wrapped(20)).await?, "1");
        for query in [ids(sum(MAX_DEPTH).eq(0)), ids(sum(200_000).eq(0)), wrapped(5_000)] {
            let error = answer(db, query).await.unwrap_err();
            assert!(error.to_string().contains("nests deeper than 100 levels"), "{error}");
        }
        let doubling = (0..45).fold(col("id"), |value, _| value.null_if(0));
        let error = answer(db, ids(doubling.eq(1))).await.unwrap_err();
        assert!(error.to_string().contains("more than a million parts"), "{error}");
    }

    async fn the_deepest_allowed_query_answers_or_is_refused(db) {
        shop(db).await?;
        let deepest = (0..MAX_DEPTH - 2).fold(col("id"), |sum, _| sum + 1);
        match answer(db, ids(deepest.eq(100))).await {
            Ok(rows) => assert_eq!(rows, "2"),
            Err(error) => assert_eq!(error.kind(), quoin::ErrorKind::Unsupported, "{error}"),
        }
    }

    #[on(sqlite)]
    async fn a_statement_whose_text_grows_past_the_limit_is_refused(db) {
        // Each column is written with its source's long name.
        let query = format!("select {} from (select 1 as x) as {}", ["x"; 70].join(", "), "a".repeat(1 << 20));
        let error = answer(db, sql(&query)).await.unwrap_err();
        assert!(error.to_string().contains("passes 64 MiB"), "{error}");
    }

    async fn a_query_past_the_limits_on_width_is_refused(db) {
        let ctes = (0..1001).fold(select(val(1)), |query, at| query.with(format!("c{at}"), select(val(1))));
        for (query, said) in [(select(vec![val(1); 10_001]), "10000 columns"), (ctes, "1000 sources")] {
            let error = db.repo.all::<Record>(query).await.unwrap_err();
            assert!(error.to_string().contains(said), "{error}");
        }
    }

    #[on(postgres)]
    async fn more_parameters_than_the_protocol_counts_are_refused(db) {
        let error = db.repo.raw("select $65536", vec![Value::Null; 65_536]).await.unwrap_err();
        assert!(error.to_string().contains("more than 65535 constants"), "{error}");
    }

    #[on(sqlite)]
    async fn a_statement_past_sqlites_own_limits_is_refused(db) {
        db.create("t", "id int key").await?;
        let values = |row: &str, rows: usize| format!("select * from (values {}) as v", vec![row; rows].join(", "));
        assert_eq!(db.repo.all::<Record>(sql(&values("(1)", 500))).await?.len(), 500);
        let joins: Vec<String> = (0..64).map(|at| format!("join t as t{at} on t{at}.id = t.id")).collect();
        for (query, said) in [
            (sql(&values("(1)", 20_000)), "500 rows in `values`"),
            (sql(&vec!["select id from t"; 501].join(" union all ")), "chain of set operations"),
            (select(vec![val(1); 2001]), "2000 columns"),
            (sql(&format!("select t.id from t {}", joins.join(" "))), "64 tables"),
        ] {
            let error = db.repo.all::<Record>(query).await.unwrap_err();
            assert!(error.kind() == ErrorKind::Unsupported && error.to_string().contains(said), "{error}");
        }
        let error = db.repo.raw("select ?32767", vec![Value::Null; 32_767]).await.unwrap_err();
        assert!(error.to_string().contains("more than 32766 constants"), "{error}");
    }
}
