//! Seeding a table that has rows already.

use quoin::seed::Mode;

use super::{numbered, rows, seed};
use crate::support::*;

conformance! {
    async fn rows_with_a_key_are_upserted_and_other_columns_are_kept(db) {
        db.create("t", "id int key, name string, visits int default 0").await?;
        seed(db, &[("t.csv", "id,name\n1,Ada\n2,Bob\n")]).run(&db.repo).await?;
        db.repo.update_all("t", set("visits", 5)).await?;
        let report = seed(db, &[("t.json", r#"[{"id":2,"name":"Bo"},{"id":3}]"#)]).run(&db.repo).await?;
        assert_eq!((report.written(), report.skipped()), (2, 0));
        assert_eq!(rows(db, "select * from t order by id").await?, json!([[1, "Ada", 5], [2, "Bo", 5], [3, null, 0]]));
    }

    async fn a_table_that_is_all_key_can_be_seeded_twice(db) {
        db.create("t", "a int key, b string key").await?;
        for file in ["a,b\n1,x\n1,y\n", "b,a\ny,1\nx,2\n"] {
            seed(db, &[("t.csv", file)]).run(&db.repo).await?;
        }
        assert_eq!(rows(db, "select * from t order by a, b").await?, json!([[1, "x"], [1, "y"], [2, "x"]]));
    }

    async fn rows_without_a_key_load_only_into_an_empty_table(db) {
        db.create("auto", "id uuid key auto, name string").await?;
        db.create("bare", "name string").await?;
        let files = [("1_auto.csv", "name\nAda\n"), ("2_auto.jsonl", r#"{"name":"Ada"}"#), ("bare.csv", "name\nAda\nAda\n")];
        for (mode, written, skipped, stored) in
            [(Mode::Upsert, 4, 0, 2), (Mode::Upsert, 0, 4, 2), (Mode::Append, 4, 0, 4), (Mode::Replace, 4, 0, 2)]
        {
            let report = seed(db, &files).mode(mode).run(&db.repo).await?;
            assert_eq!((report.written(), report.skipped()), (written, skipped), "{mode:?}");
            assert_eq!([db.native().count("auto").await?, db.native().count("bare").await?], [stored; 2], "{mode:?}");
        }
    }

    #[needs(AutoIntKeys)]
    async fn a_made_key_never_takes_one_that_the_file_gives(db) {
        db.create("t", "id int key auto, name string").await?;
        let file = [("t.csv", "id,name\n,first\n1,one\n7,seven\n")];
        for skipped in [0, 1] {
            assert_eq!(seed(db, &file).run(&db.repo).await?.skipped(), skipped);
        }
        db.repo.insert(("t", record! { "name" => "own" })).await?;
        let names = rows(db, "select name from t order by id").await?;
        assert_eq!(names, json!([["one"], ["seven"], ["first"], ["own"]]));
    }

    #[needs(AutoIntKeys)]
    async fn replacing_restarts_made_keys(db) {
        db.create("a", "id int key auto, name string").await?;
        db.create("b", "id int key auto, a int required references a").await?;
        for _ in 0..2 {
            seed(db, &[("a.csv", "name\nx\ny\n"), ("b.csv", "a\n2\n")]).mode(Mode::Replace).run(&db.repo).await?;
        }
        assert_eq!(rows(db, "select b.id, a.name from b join a on a.id = b.a").await?, json!([[1, "y"]]));
    }

    async fn a_file_of_several_batches_loads_whole_both_times(db) {
        db.create("t", "id int key, n int").await?;
        for n in [1, 2] {
            seed(db, &[("t.csv", &numbered("id,n", 600, |id| format!("{id},{n}")))]).run(&db.repo).await?;
            assert_eq!(rows(db, "select count(*), sum(n) from t").await?, json!([[600, 600 * n]]));
        }
    }
}
