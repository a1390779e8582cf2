//! Changes of type. BigQuery only widens a column, so it has no part in those that convert.

use super::{migration, modification};
use crate::ddl::fixture::*;
use crate::support::*;

conformance! {
    async fn a_change_of_type_that_would_lose_something_is_refused(db) {
        db.create("t", "id int key, n int, at utc_datetime, zip string, price decimal, big int").await?;
        load(db, "t", r#"[{"id": 1, "n": 7, "at": "2026-01-31T10:00:00Z", "zip": "007", "price": "1.25", "big": 9007199254740993}]"#).await?;
        let start = rows(db, "t").await?;
        for (column, to) in [("n", "bool"), ("at", "time"), ("at", "date"), ("zip", "int"), ("price", "int"), ("price", "decimal(3,1)"), ("big", "float")] {
            migration(db, 1, &modification("t", &format!("name = '{column}', type = '{to}'")));
            let refusal = db.quoin(["migrate"]).await.exits(1).stderr.lines().last().unwrap_or_default().to_owned();
            assert!(refusal.contains(&format!("{column}`")), "{refusal}");
            assert!(refusal.contains("; add a new column") || refusal.contains("; round or correct"), "{refusal}");
            assert_eq!(rows(db, "t").await?, start, "{column} to {to}");
        }
    }

    #[on(sqlite, postgres, mongo)]
    async fn a_default_converts_as_a_row_does(db) {
        db.create("t", "id int key, text string default '0', flag int default 1").await?;
        load(db, "t", r#"[{"id": 1, "text": "12", "flag": 0}]"#).await?;
        let changes = "name = 'text', type = 'int', from = 'string' }, { name = 'flag', type = 'bool', from = 'int'";
        migration(db, 1, &modification("t", changes));
        db.quoin(["migrate"]).await.ok();
        let later = db.connect().await?;
        later.insert_all("t", [record! { "id" => 2 }]).await?;
        assert_eq!(later.all::<(i64, i64, bool)>(from("t").order_by(col("id"))).await?, [(1, 12, false), (2, 0, true)]);

        db.quoin(["rollback"]).await.ok();
        let last = db.connect().await?;
        last.insert_all("t", [record! { "id" => 3 }]).await?;
        let expected = [(1, "12".into(), 0), (2, "0".into(), 1), (3, "0".into(), 1)];
        assert_eq!(last.all::<(i64, String, i64)>(from("t").order_by(col("id"))).await?, expected);
    }

    #[on(sqlite, postgres, mongo)]
    async fn a_default_that_would_not_survive_must_be_restated(db) {
        db.create("t", "id int key, n int default 7").await?;
        migration(db, 1, &modification("t", "name = 'n', type = 'bool'"));
        db.quoin(["migrate"]).await.fails("state the new `default`");
        migration(db, 1, &modification("t", "name = 'n', type = 'bool', default = true"));
        db.quoin(["migrate"]).await.ok();
    }
}
