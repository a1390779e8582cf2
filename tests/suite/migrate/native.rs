//! Native SQL files and `execute` steps.

use quoin::migrate::Target;

use super::*;

conformance! {
    #[on(sqlite, postgres, bigquery)]
    async fn a_portable_step_can_build_on_a_sql_file(db) {
        let create_sql = match db.backend {
            Backend::BigQuery => "create table notes (id int64, body string)",
            _ => "create table notes (id bigint, body text)",
        };
        db.write("migrations/1_notes.up.sql", format!("-- one; two\n{create_sql};\ninsert into notes values (1, 'a;b' /* ; */);\n"));
        db.write("migrations/1_notes.down.sql", "drop table notes;");
        db.write("migrations/2_more.toml", "[[step]]\nrename_column = 'notes.body'\nto = 'words'");
        assert!(db.quoin(["migrate", "--dry-run"]).await.ok().stdout.contains("planned once the native steps"));
        db.quoin(["migrate"]).await.ok();
        assert_eq!(db.native().query("select words from notes").await?, [json!({ "words": "a;b" })]);
        db.quoin(["rollback", "--all"]).await.ok();
        assert_eq!(db.native().tables().await?, [""; 0]);
    }

    #[on(sqlite, postgres)]
    async fn a_file_is_one_transaction_unless_it_opts_out(db) {
        let script = "create table a (n int);\ninsert into a values (1);\ninsert into missing values (1);\n";
        db.write("migrations/1_a.sql", script);
        db.quoin(["migrate"]).await.fails("1_a.sql:3: ");
        assert_eq!(db.native().tables().await?, [""; 0]);
        assert_eq!(states(&from_files(db)?).await?, [State::Pending]);

        db.write("migrations/1_a.sql", format!("-- no-transaction\n{script}"));
        db.quoin(["migrate"]).await.fails("1_a.sql:4: ").says("resumes at step 3 of 3");
        db.write("migrations/1_a.sql", format!("-- no-transaction\n{}", script.replace("missing", "a")));
        db.quoin(["migrate"]).await.ok();
        assert_eq!(db.native().count("a").await?, 2);
        db.quoin(["rollback"]).await.fails("no down file");
    }

    #[on(sqlite, postgres)]
    async fn a_files_own_begin_and_commit_bound_its_transactions(db) {
        let script = "-- no-transaction\nbegin;\ncreate table a (n int);\ncommit;\nbegin;\ninsert into a values (1);\nselect oops;\ncommit;";
        db.write("migrations/1_a.sql", script);
        db.quoin(["migrate"]).await.fails("1_a.sql:7: ");
        assert_eq!(db.native().count("a").await?, 0);
        db.write("migrations/1_a.sql", script.replace("oops", "1"));
        db.quoin(["migrate"]).await.ok();
        assert_eq!(db.native().count("a").await?, 1);
    }

    #[on(sqlite, postgres)]
    async fn statements_outside_a_transaction_share_a_connection(db) {
        db.write("migrations/1_a.sql", "-- no-transaction\ncreate temp table t as select 1 as n;\ncreate table a as select n from t;");
        let repo = quoin::connect(&db.url_with("pool_size=1")).await?;
        Migrator::new(repo, Migrations::from_dir(db.dir.join("migrations"))?).migrate(Target::All).await?;
        assert_eq!(db.native().count("a").await?, 1);
    }

    #[on(sqlite, postgres)]
    async fn a_delete_in_a_migration_cascades(db) {
        db.write("migrations/1_a.sql", "
            create table a (id int primary key);
            create table b (a int references a on delete cascade);
            insert into a values (1);
            insert into b values (1);
        ");
        db.write("migrations/2_clear.sql", "delete from a;");
        from_files(db)?.migrate(Target::All).await?;
        assert_eq!(db.native().count("b").await?, 0);
    }

    #[on(sqlite)]
    async fn a_resumed_file_gets_its_settings_again(db) {
        db.write("migrations/1_a.sql", "
            create table a (id int primary key);
            create table b (a int references a on delete cascade);
            insert into a values (1);
            insert into b values (1);
        ");
        let rebuild = "-- no-transaction
            pragma foreign_keys = off;
            create table new (id int primary key, n int);
            insert into new select id, oops from a;
            drop table a;
            alter table new rename to a;";
        db.write("migrations/2_rebuild.sql", rebuild);
        db.quoin(["migrate"]).await.fails("2_rebuild.sql:4: ");
        db.write("migrations/2_rebuild.sql", rebuild.replace("oops", "1"));
        from_files(db)?.migrate(Target::All).await?;
        assert_eq!(db.native().count("b").await?, 1);
        assert_eq!(db.repo.raw_all::<i64>("pragma foreign_keys", []).await?, [1]);
    }

    #[on(postgres)]
    async fn a_files_settings_do_not_reach_the_application(db) {
        db.write("migrations/1_a.sql", "set statement_timeout = '7h'; create table a (n int);");
        let repo = quoin::connect(&db.url_with("pool_size=1")).await?;
        Migrator::new(repo.clone(), Migrations::from_dir(db.dir.join("migrations"))?).migrate(Target::All).await?;
        assert_ne!(repo.raw_all::<String>("show statement_timeout", []).await?, ["7h"]);
    }

    #[on(bigquery)]
    async fn a_script_keeps_its_variables(db) {
        db.write("migrations/1_a.toml", create("a"));
        db.write("migrations/2_fill.sql", "declare x int64 default 2;\nif x > 1 then\n  insert into a (id, n) values (1, x);\nend if;");
        from_files(db)?.migrate(Target::All).await?;
        assert_eq!(numbers(db, "a").await?, [Some(2)]);
    }

    #[on(mongo)]
    async fn a_backend_with_no_sql_refuses_the_file_and_runs_its_own_commands(db) {
        db.write("migrations/1_a.toml", "[[step]]\nexecute = '{\"create\": \"a\"}'\ndown = '{\"drop\": \"a\"}'\nonly = ['mongo']");
        let sql = db.write("migrations/2_b.sql", "create table b (n int)");
        db.quoin(["migrate"]).await.fails("2_b.sql: mongo does not support SQL migrations");
        assert_eq!(db.native().tables().await?, [""; 0]);
        std::fs::remove_file(sql)?;
        db.quoin(["migrate"]).await.ok();
        assert_eq!(db.native().tables().await?, ["a"]);
        db.quoin(["rollback"]).await.ok();
        assert_eq!(db.native().tables().await?, [""; 0]);
    }
}
