//! Another program's SQLite file.

use crate::support::*;

async fn foreign_file(db: &Db, sql: &str) -> TestResult<Native> {
    let native = Native::new(Backend::Sqlite, &format!("sqlite:{}", db.write("theirs/app.db", "").display()));
    native.execute(sql).await.map(|()| native)
}

conformance! {
    #[on(sqlite)]
    async fn reading_leaves_every_byte_and_writing_leaves_the_journal_mode(db) {
        let native = foreign_file(db, "create table t (n int); insert into t values (1)").await?;
        let start = std::fs::read(native.database())?;
        db.write("migrations/1_u.sql", "create table u (n int);");
        for args in [&["schema"][..], &["status"], &["query", "select * from t"], &["migrate", "--dry-run"], &["backfill", "status"], &["create"]] {
            db.quoin_on(&native.url, args).await.ok();
            assert!(std::fs::read(native.database())? == start, "{args:?} changed the file");
            assert_eq!(std::fs::read_dir(db.dir.join("theirs"))?.count(), 1);
        }
        db.quoin_on(&native.url, ["migrate"]).await.ok();
        assert_eq!(native.query("pragma journal_mode").await?, [json!({ "journal_mode": "delete" })]);
        db.quoin_on(&format!("{}?journal_mode=wal", native.url), ["status"]).await.ok();
        assert_eq!(native.query("pragma journal_mode").await?, [json!({ "journal_mode": "wal" })]);
    }

    #[on(sqlite)]
    async fn unix_times_are_read_in_any_unit(db) {
        let native = foreign_file(db,
            "create table t (id int, at DATETIME); insert into t values
               (1, 1769853600123), (2, 1769853600), (3, 1769853600000001), (4, '2026-01-31 10:00:01'), (5, -315619200000);
             create table bad (id int, seen DATETIME); insert into bad values (1, 'soon')",
        ).await?;
        let csv = async |sql| db.quoin_on(&native.url, ["--format", "csv", "query", sql]).await.ok().stdout.replace("\r", "");
        assert_eq!(csv("select at from t where id in (1, 5) order by id").await, "at\n2026-01-31T10:00:00.123Z\n1960-01-01T00:00:00Z\n");
        assert_eq!(csv("select id from t where at >= '2026-01-31T10:00:00Z' order by at").await, "id\n2\n3\n1\n4\n");
        for sql in ["select seen from bad", "select id from bad where seen < now()"] {
            db.quoin_on(&native.url, ["query", sql]).await.fails("seen");
        }
    }
}
