//! Edited, duplicate, late and missing migrations.

use std::fs;

use quoin::migrate::Target;

use super::*;

conformance! {
    async fn an_edit_is_caught_but_line_ends_and_a_byte_order_mark_are_not(db) {
        db.write("migrations/1_a.toml", create("a"));
        from_files(db)?.migrate(Target::All).await?;
        db.write("migrations/1_a.toml", format!("\u{feff}{}", create("a").replace('\n', "\r\n")));
        assert_eq!(states(&from_files(db)?).await?, [State::Applied]);

        db.write("migrations/1_a.toml", create("a").replace("\"n\"", "\"m\""));
        db.write("migrations/2_b.toml", create("b"));
        db.quoin(["migrate"]).await.fails("1_a has been edited");
        assert_eq!(states(&from_files(db)?).await?, [State::Edited, State::Pending]);
        db.quoin(["repair"]).await.ok().says("accepted the edits to 1_a");
        assert_eq!(from_files(db)?.migrate(Target::All).await?.migrations().len(), 1);
    }

    async fn a_late_migration_runs_with_a_warning_and_is_the_first_to_be_undone(db) {
        db.write("migrations/3_c.toml", create("c"));
        from_files(db)?.migrate(Target::All).await?;
        db.write("migrations/2_b.toml", create("b"));
        db.write("migrations/4_d.toml", create("d"));
        db.quoin(["migrate", "--strict"]).await.fails("2_b is older than 3_c");
        assert_eq!(db.native().tables().await?, ["c"]);

        db.quoin(["migrate", "--step", "1"]).await.ok().says("warning: 2_b is older than 3_c");
        db.write("migrations/1_a.toml", create("a"));
        db.quoin(["redo"]).await.ok().says("rolled back 2_b").says("applied 2_b");
        assert_eq!(db.native().tables().await?, ["b", "c"]);
        from_files(db)?.rollback(Target::Step(1)).await?;
        assert_eq!(db.native().tables().await?, ["c"]);
    }

    #[on(sqlite)]
    async fn an_edited_migration_is_undone_as_it_was_applied(db) {
        db.create("precious", "id int key").await?;
        db.write("migrations/1_a.toml", create("a"));
        db.quoin(["migrate"]).await.ok();
        db.write("migrations/1_a.toml", create("b"));
        db.quoin(["redo"]).await.ok();
        assert_eq!(db.native().tables().await?, ["b", "precious"]);
        db.write("migrations/1_a.toml", create("precious"));
        db.quoin(["redo"]).await.fails("`precious` exists already");
        assert_eq!(db.native().tables().await?, ["b", "precious"]);
        db.quoin(["rollback"]).await.ok();
        assert_eq!(db.native().tables().await?, ["precious"]);
    }

    #[on(sqlite)]
    async fn a_duplicate_version_names_both_files(db) {
        db.write("migrations/1_a.toml", create("a"));
        db.write("migrations/001_b.sql", "select 1");
        db.quoin(["migrate"]).await.fails("duplicate version 1").says("1_a.toml").says("001_b.sql");
    }

    #[on(sqlite)]
    async fn a_version_with_no_file_shows_and_does_not_stop_an_older_program(db) {
        let newer = db.write("migrations/5_e.toml", create("e"));
        db.quoin(["migrate"]).await.ok();
        fs::remove_file(newer)?;
        db.write("migrations/1_a.toml", create("a"));
        db.quoin(["migrate", "--strict"]).await.ok().says("applied 1_a");
        assert_eq!(states(&from_files(db)?).await?, [State::Applied, State::Missing]);
        db.quoin(["rollback", "--all"]).await.fails("5_e is applied, but there is no file");
        db.quoin(["repair", "5", "--forget"]).await.ok();
        db.quoin(["rollback", "--all"]).await.ok();
        assert_eq!(db.native().tables().await?, ["e"]);
    }

    #[on(sqlite)]
    async fn a_separate_folder_holds_data_migrations(db) {
        db.write("migrations/1_a.toml", create("a"));
        db.write("data/2_fill.up.sql", "insert into a values (1, 1)");
        db.write("data/2_fill.down.sql", "delete from a");
        db.quoin(["migrate"]).await.ok();
        assert_eq!(db.native().count("a").await?, 0);
        db.quoin(["migrate", "--path", "data"]).await.ok();
        assert_eq!(db.native().count("a").await?, 1);
        db.write("migrations/3_b.toml", create("b"));
        db.quoin(["migrate"]).await.ok();
        db.quoin(["rollback", "--path", "data"]).await.ok().says("rolled back 2_fill");
        assert_eq!(db.native().tables().await?, ["a", "b"]);
    }

    #[on(sqlite)]
    async fn repair_needs_a_version_and_one_verdict_together(db) {
        for args in [&["repair", "1"][..], &["repair", "--forget"], &["repair", "1", "--forget", "--applied"]] {
            db.quoin(args).await.exits(2);
        }
    }
}
