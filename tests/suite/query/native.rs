//! The ways out of the portable language: fragments, raw statements, the native form and plans.

use quoin::adapter::Explain;
use quoin::{ErrorKind, Type, Value};

use super::fixture::{answer, shop, written};
use crate::support::*;

conformance! {
    async fn a_fragment_offers_each_backend_its_own_syntax(db) {
        shop(db).await?;
        let replaced = fragment("mongo", r#"{"$replaceAll": {"input": ?, "find": "a", "replacement": ?}}"#);
        let replaced = ["postgres", "sqlite", "bigquery"].into_iter().fold(replaced, |all, backend| all.or(backend, "replace(?, 'a', ?)"));
        let replaced = replaced.bind(col("name")).bind("$'?").returning(Type::String);
        let query = from("users").filter(replaced.clone().ne(col("name"))).select((col("id"), replaced));
        assert_eq!(answer(db, query).await?, "1|$'?d$'?");

        let refusal = answer(db, from("users").select(fragment("another", "1"))).await.unwrap_err();
        assert_eq!(refusal.kind(), ErrorKind::Unsupported);
        assert!(refusal.to_string().contains(db.repo.driver().name()), "{refusal}");
    }

    async fn a_fragment_can_be_a_source(db) {
        shop(db).await?;
        let numbers = fragment("postgres", "(select generate_series(1, ?) as n)")
            .or("sqlite", "(select value as n from json_each('[1, 2, 3]') where value <= ?)")
            .or("bigquery", "(select n from unnest(generate_array(1, ?)) as n)")
            .or("mongo", r#"[{"$documents": [{"n": 1}, {"n": ?}]}]"#)
            .bind(2);
        let query = from(Source::from(numbers).alias("s")).join("users", col("users.id").eq(col("s.n")));
        assert_eq!(answer(db, query.select(col("users.name")).order_by(col("users.id"))).await?, "ada; bob");
    }

    async fn the_native_form_runs_as_a_raw_statement(db) {
        shop(db).await?;
        let query = from("users").filter(col("city").eq("London")).select(col("name")).order_by(col("name"));
        let native = db.repo.native(query).await?;
        if db.backend != Backend::Mongo {
            assert!(!native.text.contains("London"), "{native}");
            assert_eq!(native.parameters, [Value::from("London")]);
        }
        let sets = db.repo.raw(&native.text, native.parameters).await?;
        assert_eq!(written(&sets[0].rows), "ada; cy");
    }

    #[on(postgres, sqlite, bigquery)]
    #[emulator_fails("the emulator gives the last result of a script for each of its statements")]
    async fn a_raw_script_gives_a_result_set_for_each_query(db) {
        let sets = db.repo.raw("select 1 as a; select 'x' as b, 2 as c", Vec::<Value>::new()).await?;
        assert_eq!(sets.iter().map(|set| written(&set.rows)).collect::<Vec<_>>(), ["1", "x|2"]);
        assert_eq!(sets[1].columns, ["b", "c"]);
    }

    async fn a_plan_is_shown_and_an_analyzed_write_is_rolled_back(db) {
        shop(db).await?;
        let young = || from("users").filter(col("age").lt(30));
        assert!(!db.repo.explain(young(), Explain::new()).await?.trim().is_empty());
        assert!(!db.repo.explain(Delete::new(young()), Explain::new().analyze()).await?.trim().is_empty());
        db.repo.explain(Update::new(young(), set("age", 99)), Explain::new().analyze()).await?;
        assert_eq!(db.repo.count(young()).await?, 2);
        let refusal = db.repo.explain(young(), Explain::new().option("sparkle", true)).await.unwrap_err();
        assert!(refusal.to_string().contains("sparkle"), "{refusal}");
    }
}
