//! Files as people have them.

use quoin::seed::{Mode, Seed};

use super::{assert_says, rows, seed};
use crate::support::*;

const COLUMNS: &str = "id int key, name string, zip string, active bool, balance decimal(12,2), born date, \
                       home struct<city string, floor int>, tags array<string>";

conformance! {
    async fn a_spreadsheet_and_a_mongo_export_give_the_rows_of_a_clean_file(db) {
        db.create("people", COLUMNS).await?;
        let clean = r#"id,name,zip,active,balance,born,home,tags
9007199254740993,Zoë,007,true,1234.5,1990-03-25,"{""city"":""Köln"",""floor"":2}","[""a""]"
"#;
        let excel = b"Kunden;;\r\n;;\r\nID;Name ;ZIP;Active;Balance;Born;Home.City;Home.Floor;Tags\r\n\
            9007199254740993;Zo\xeb;007;yes;1.234,50 \x80;25.03.1990;K\xf6ln;2;\"[\"\"a\"\"]\"\r\n;;;;;;;;\r\n";
        let export = r#"{"_id":{"$numberLong":"9007199254740993"},"name":"Zoë","zip":"007","active":true,
            "balance":{"$numberDecimal":"1234.50"},"born":{"$date":"1990-03-25T00:00:00Z"},
            "home":{"floor":{"$numberInt":"2"},"city":"Köln"},"tags":["a"]}"#;
        let expected = json!([[
            9_007_199_254_740_993_i64, "Zoë", "007", true, "1234.50", "1990-03-25", {"city": "Köln", "floor": 2}, ["a"]
        ]]);
        for path in [db.write("people.csv", clean), db.write("People.CSV", excel), db.write("people.json", export)] {
            Seed::new().file(&path).mode(Mode::Replace).run(&db.repo).await?;
            assert_eq!(rows(db, "select * from people").await?, expected, "{}", path.display());
        }
    }

    async fn an_empty_cell_is_null_unless_the_column_is_required(db) {
        db.create("t", "id int key, a string default 'x', b string required default 'y', c int default 3").await?;
        seed(db, &[("t.csv", "id,a,b\n1,,\n2,\"\",\"\"\n")]).run(&db.repo).await?;
        assert_eq!(rows(db, "select * from t order by id").await?, json!([[1, null, "y", 3], [2, "", "", 3]]));
    }

    async fn json_rows_may_each_give_different_columns(db) {
        db.create("t", "id int key, a int default 3, b string").await?;
        seed(db, &[("t.jsonl", "{\"id\":1}\n{\"id\":2,\"a\":null}\n{\"b\":\"x\",\"id\":3}\n")]).run(&db.repo).await?;
        assert_eq!(rows(db, "select * from t order by id").await?, json!([[1, 3, null], [2, null, null], [3, 3, "x"]]));
    }

    async fn a_file_for_no_table_suggests_the_nearest(db) {
        db.create("users", "id int key").await?;
        let error = seed(db, &[("01_users.csv", "id\n1\n"), ("02_usres.csv", "id\n1\n")]).run(&db.repo).await;
        assert_says(&error.unwrap_err(), "02_usres.csv: there is no table `usres`; did you mean `users`?");
        assert_eq!(db.native().count("users").await?, 0);
    }

    #[on(mongo)]
    async fn a_collection_that_another_tool_made_takes_its_own_export(db) {
        db.native().mongo().await?.create_collection("notes").await?;
        let export = r#"{"_id":{"$oid":"65f000000000000000000001"},"at":{"$date":{"$numberLong":"5"}},"n":[1]}"#;
        for _ in 0..2 {
            seed(db, &[("notes.json", export)]).run(&db.repo).await?;
        }
        let notes = db.native().mongo().await?.collection::<mongodb::bson::Document>("notes");
        let id = mongodb::bson::oid::ObjectId::parse_str("65f000000000000000000001")?;
        let wanted = mongodb::bson::doc! { "_id": id, "at": mongodb::bson::DateTime::from_millis(5), "n": [1] };
        assert_eq!((notes.count_documents(wanted).await?, db.native().count("notes").await?), (1, 1));
    }
}
