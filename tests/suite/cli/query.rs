//! `quoin query`, and portable SQL from Rust.

use crate::support::*;

async fn shops(db: &Db) -> TestResult {
    db.create("shops", "id int key, name string").await?;
    let rows = [record! { "id" => 1, "name" => "Inkwell" }, record! { "id" => 2, "name" => "it's $1" }];
    db.repo.insert_all("shops", rows).await?;
    Ok(())
}

conformance! {
    async fn an_empty_result_keeps_its_header(db) {
        db.create("shops", "id int key, name string").await?;
        for (format, expected) in [("table", "id | name\n---+-----\n"), ("csv", "id,name\n"), ("json", "[]\n")] {
            assert_eq!(db.quoin(["--format", format, "query", "select * from shops"]).await.ok().stdout, expected);
        }
    }

    async fn unnamed_and_repeated_columns_get_distinct_names(db) {
        shops(db).await?;
        let sql = "select a.id, b.id, a.id + 10, b.id + 20 from shops a join shops b on b.id > a.id";
        let rows = db.quoin(["--format", "json", "query", sql]).await.json();
        let mut values: Vec<i64> = rows[0].as_object().unwrap().values().filter_map(|value| value.as_i64()).collect();
        values.sort();
        assert_eq!(values, [1, 2, 11, 22]);
        assert_eq!([&rows[0]["id"], &rows[0]["id_2"]], [1, 2]);
    }

    async fn native_and_explain_print_no_rows(db) {
        shops(db).await?;
        let sql = "select name from shops where id < 40417";
        let native = db.quoin(["query", "--native", sql]).await;
        assert!(native.ok().stdout.contains("shops") && native.stdout.contains("40417"), "{native:?}");
        assert!(!native.stdout.contains("Inkwell"));

        let both = db.quoin(["query", "--native", "--explain", "--format", "json", sql]).await.json();
        assert!(native.stdout.starts_with(both[0]["statement"].as_str().unwrap()));
        let plan = both[0]["plan"].as_str().unwrap();
        assert!(!plan.is_empty() && !plan.contains("Inkwell"), "{plan}");
    }

    async fn a_wrong_query_prints_only_its_error_and_changes_nothing(db) {
        shops(db).await?;
        for (sql, said) in [
            ("select nmae from shops", "did you mean `name`?"),
            ("select * from shop", "no table `shop`"),
            ("delete from shops", "error: "),
            ("select 1; drop table shops", "error: "),
            ("", "error: "),
        ] {
            assert_eq!(db.quoin(["--format", "json", "query", sql]).await.fails(said).stdout, "");
        }
        assert_eq!(db.native().count("shops").await?, 2);
    }

    async fn portable_sql_takes_parameters_as_values(db) {
        shops(db).await?;
        let sql = "select id, name from shops where name = $1 and id >= $2";
        let found: Vec<(i64, String)> = db.repo.sql(sql, ["it's $1".into(), 1.into()]).await?;
        assert_eq!(found, [(2, "it's $1".to_owned())]);
        assert_eq!(db.repo.sql::<Record>(sql, ["' or ''='".into(), 1.into()]).await?, []);
        assert_eq!(db.repo.sql::<Record>(sql, []).await.unwrap_err().kind(), ErrorKind::Query);
    }

    #[on(mongo)]
    async fn documents_of_different_shapes_lose_no_field(db) {
        let insert = r#"{"insert": "loose", "documents": [{"_id": 1, "a": "x"}, {"_id": 2, "b": "y"}]}"#;
        db.native().execute(insert).await?;
        let rows = db.quoin(["--format", "json", "query", "select * from loose order by a nulls last"]).await.json();
        let cells = [&rows[0]["a"], &rows[0]["b"], &rows[1]["a"], &rows[1]["b"]];
        assert_eq!(json!(cells), json!(["x", null, null, "y"]));
    }
}
