//! Versioned schemas that a library ships.

use quoin::ddl::{Command, Existence};
use quoin::migrate::{Library, LibraryChange, Target, embed};
use quoin_example_library::{log, schema, times};

use super::*;

fn host(version: u64, up: LibraryChange, down: LibraryChange) -> Migration {
    Migration::up_down(version, "library", |m| _ = m.library(up), |m| _ = m.library(down))
}

/// A library whose version is kept on a view, or on a collection.
fn queue() -> Library {
    let sql = embed!("$CARGO_MANIFEST_DIR/suite/migrate/fixtures/sql_library");
    let library = Library::new("Queue", "queue_version");
    let library = ["postgres", "sqlite", "bigquery"]
        .into_iter()
        .fold(library, |library, name| library.versions(name, sql));
    library.versions("mongo", embed!("$CARGO_MANIFEST_DIR/suite/migrate/fixtures/mongo_library"))
}

conformance! {
    async fn only_the_missing_versions_run(db) {
        let migrator = from_code(&db.repo, [
            host(1, queue().up().to(1), queue().down()),
            host(2, queue().up(), queue().down().to(1)),
            host(3, queue().up(), queue().down().to(2)),
        ])?;
        migrator.migrate(Target::All).await?;
        assert_eq!(queue().installed_version(&db.repo).await?, 2);
        assert_eq!(db.native().tables().await?, ["queue_jobs", "queue_version"]);
        migrator.rollback(Target::To(1)).await?;
        assert_eq!(queue().installed_version(&db.repo).await?, 1);
        migrator.rollback(Target::All).await?;
        assert_eq!(queue().installed_version(&db.repo).await?, 0);
        assert_eq!(db.native().tables().await?, [""; 0]);
    }

    #[on(sqlite, postgres)]
    async fn the_example_upgrades_with_its_rows_and_its_trigger_counts(db) {
        let migrator =
            from_code(&db.repo, [host(1, schema().up().to(1), schema().down()), host(2, schema().up(), schema().down().to(1))])?;
        migrator.migrate(Target::Step(1)).await?;
        log(&db.repo, "ada", "login").await?;
        migrator.migrate(Target::All).await?;
        log(&db.repo, "bob", "login").await?;
        assert_eq!(times(&db.repo, "login").await?, 2);
        migrator.rollback(Target::Step(1)).await?;
        log(&db.repo, "cy", "login").await?;
        assert_eq!(db.native().count("audit_events").await?, 3);
        assert_refused(from_code(&db.repo, [host(9, schema().up().to(3), schema().down())])?.validate(), "no version 3");
    }

    #[on(postgres)]
    async fn the_prefix_is_quoted_and_the_version_is_the_comment(db) {
        let under = |version, prefix: &'static str| {
            from_code(&db.repo, [Migration::change(version, "audit", |m| _ = m.library(schema().up()).prefix(prefix))])
        };
        let (odd, breaking) = ("My \"odd\"; schema", "a$$b");
        for prefix in [odd, breaking] {
            db.run(Command::CreatePrefix(prefix.into(), Existence::Strict)).await?;
        }
        under(1, odd)?.migrate(Target::All).await?;
        log(&db.repo.with_prefix(odd), "ada", "login").await?;
        assert_eq!(times(&db.repo.with_prefix(odd), "login").await?, 1);
        let comment = "select obj_description(oid) from pg_class where relname = 'audit_events'";
        assert_eq!(db.native().query(comment).await?, [json!({ "obj_description": "AuditLog version=2" })]);
        assert_refused(under(2, breaking)?.migrate(Target::All).await, "cannot be written safely");
    }

    #[on(postgres)]
    async fn a_materialized_view_can_keep_the_version(db) {
        let folder = embed!("$CARGO_MANIFEST_DIR/suite/migrate/fixtures/matview_library");
        let reports = Library::new("Reports", "report").versions("postgres", folder);
        let migrator = from_code(&db.repo, [host(1, reports.up(), reports.down())])?;
        migrator.migrate(Target::All).await?;
        assert_eq!(reports.installed_version(&db.repo).await?, 1);
        db.native().execute("comment on materialized view report is 'Reports version=5'").await?;
        assert_refused(migrator.rollback(Target::All).await, "version 5 of Reports is installed");
    }
}
