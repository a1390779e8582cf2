//! Creating, sharing and deleting the file.

use quoin::Registry;
use quoin::adapter::Settings;

use super::{natively, raw};
use crate::ddl::fixture::*;
use crate::support::*;

fn open(db: &Db, file: &str) -> quoin::Result<Repo> {
    Registry::new().open(Settings::from_url(format!("sqlite:{file}")).relative_to(&db.dir))
}

conformance! {
    #[on(sqlite)]
    async fn only_create_makes_the_file_and_drop_leaves_nothing(db) {
        let repo = open(db, "data/new.db")?;
        let storage = repo.adapter().storage();
        let error = repo.ping().await.unwrap_err();
        assert!(error.kind() == ErrorKind::Undefined && error.to_string().contains("quoin create"), "{error:?}");
        assert!(!storage.exists().await? && !db.dir.join("data").exists());

        assert_eq!((storage.create_database().await?, storage.create_database().await?), (true, false));
        let results = raw(&repo, "create table t (id); pragma journal_mode").await?;
        assert_eq!(results[1].rows[0].get::<String>("journal_mode")?, "wal");
        assert_eq!((storage.drop_database().await?, storage.drop_database().await?), (true, false));
        assert_eq!(std::fs::read_dir(db.dir.join("data"))?.count(), 0);

        open(db, "data/asked.db?mode=rwc")?.ping().await?;
        assert!(db.dir.join("data/asked.db").exists());
    }

    #[on(sqlite)]
    async fn a_file_that_is_no_database_is_named_and_left_alone(db) {
        let path = db.write("notes.txt", "a year of notes, and nothing like a database header");
        let repo = open(db, "notes.txt")?;
        let error = repo.ping().await.unwrap_err();
        assert!(error.kind() == ErrorKind::Connection && error.to_string().contains("notes.txt"), "{error:?}");
        assert!(repo.adapter().storage().create_database().await.is_err());
        fails(repo.adapter().storage().drop_database().await, ErrorKind::Config);
        assert!(std::fs::read_to_string(path)?.starts_with("a year of notes"));
    }

    #[on(sqlite)]
    async fn a_pool_follows_a_file_that_another_process_replaced(db) {
        db.create("t", "id int key").await?;
        load(db, "t", r#"[{"id": 1}]"#).await?;
        db.quoin(["drop", "--yes"]).await.ok();
        db.quoin(["create"]).await.ok();
        db.native().execute("create table t (id integer primary key)").await?;
        load(db, "t", r#"[{"id": 2}]"#).await?;
        assert_eq!(natively(db, "select sum(id) from t").await?, 2);
    }

    #[on(sqlite)]
    async fn a_read_only_repo_reads_and_changes_nothing(db) {
        db.create("t", "id int key").await?;
        load(db, "t", r#"[{"id": 1}]"#).await?;
        let repo = quoin::connect(&db.url_with("mode=ro")).await?;
        assert_eq!(repo.begin().await?.count("t").await?, 1);
        assert!(repo.delete_all("t").await.is_err());
        assert!(repo.adapter().storage().drop_database().await.is_err());
        assert_eq!(db.native().count("t").await?, 1);
    }

    #[on(sqlite)]
    async fn a_memory_database_is_shared_by_its_pool_and_by_no_other(_) {
        let repo = quoin::connect("sqlite::memory:").await?;
        raw(&repo, "create table t (id integer); insert into t values (1)").await?;
        let tx = repo.begin().await?;
        tx.delete_all("t").await?;
        assert_eq!(repo.count("t").await?, 1);
        drop(tx);
        repo.disconnect_all().await;
        assert_eq!(repo.count("t").await?, 1);
        assert!(quoin::connect("sqlite::memory:").await?.tables().await?.is_empty());
    }

    #[on(sqlite)]
    async fn a_schema_from_this_format_opens_and_a_newer_one_is_refused(db) {
        db.native().execute(include_str!("format_1.sql")).await?;
        let table = described(db, "t").await?;
        assert_eq!((table.comment.as_deref(), table.columns[0].auto, table.constraints[0].validate), (Some("old"), true, false));
        assert_eq!(rows(db, "v").await?, r#"0190a7f2-0000-7000-8000-000000000001|{"cost":"1.50"}|0.10000000000000000001"#);

        db.native().execute("create table newer (id /*quoin:2 {}*/ TEXT)").await?;
        let error = db.repo.describe("newer").await.unwrap_err();
        assert!(error.to_string().contains("upgrade Quoin"), "{error}");
    }
}
