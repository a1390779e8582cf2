//! Steps that fail, and runners that are cut off.

use std::sync::Arc;

use quoin::backfill::{Backfill, Backfills};
use quoin::ddl::{Command, Index};
use quoin::migrate::{Repair, Target};
use tokio::sync::Notify;

use super::*;

/// A backfill that says when it has begun, and never ends.
fn endless(version: u64, begun: Arc<Notify>) -> Backfills {
    let backfill = Backfill::once(format!("endless_{version}"), move |repo, _| {
        assert!(!repo.in_transaction());
        begun.notify_one();
        std::future::pending()
    });
    Backfills::new().with(backfill.health(|policy| policy.built_in(false)))
}

/// Leaves a migration cut off at its first step, which the file then says is `step`.
async fn cut_off_at(db: &Db, version: u64, step: &str) -> TestResult {
    let (path, begun) = (format!("migrations/{version}_cut.toml"), Arc::new(Notify::new()));
    db.write(&path, format!("[[step]]\nbackfill = 'endless_{version}'"));
    let migrator =
        from_files(db)?.backfills(endless(version, begun.clone())).lease_term(Duration::from_secs(1));
    tokio::select! {
        outcome = migrator.migrate(Target::All) => panic!("it ended with {outcome:?}"),
        () = begun.notified() => {}
    }
    db.write(&path, format!("transaction = false\n[[step]]\n{step}"));
    Ok(())
}

/// A step that adds one to every `n` in `a`.
fn increment(db: &Db) -> &'static str {
    match db.backend {
        Backend::Mongo => {
            r#"execute = '{"update": "a", "updates": [{"q": {}, "u": {"$inc": {"n": 1}}, "multi": true}]}'"#
        }
        _ => "execute = 'update a set n = n + 1 where true'",
    }
}

/// A step that passes every check and fails on the server.
fn doomed(db: &Db) -> &'static str {
    match db.backend {
        Backend::Mongo => "[[step]]\nexecute = '{\"collMod\": \"missing\"}'\n",
        _ => "[[step]]\nexecute = 'delete from missing where true'\n",
    }
}

conformance! {
    async fn a_failed_migration_is_undone_or_resumes_at_the_failed_step(db) {
        db.write("migrations/1_three.toml", create("a") + doomed(db) + &create("b"));
        db.quoin(["migrate"]).await.fails("1_three.toml:5: ");
        if db.repo.supports(Capability::TransactionalDdl) {
            assert_eq!(db.native().tables().await?, [""; 0]);
            assert_eq!(states(&from_files(db)?).await?, [State::Pending]);
        } else {
            assert_eq!(db.native().tables().await?, ["a"]);
            assert_eq!(states(&from_files(db)?).await?, [State::Failed]);
            db.write("migrations/1_three.toml", create("other") + &create("b"));
            assert_refused(from_files(db)?.migrate(Target::All).await, "have been edited");
        }
        db.write("migrations/1_three.toml", create("a") + &create("fixed") + &create("b"));
        from_files(db)?.migrate(Target::All).await?;
        assert_eq!(db.native().tables().await?, ["a", "b", "fixed"]);
        assert_eq!(states(&from_files(db)?).await?, [State::Applied]);
    }

    async fn rolling_back_a_failed_migration_undoes_only_the_steps_that_ran(db) {
        db.write("migrations/1_three.toml", "transaction = false\n".to_owned() + &create("a") + doomed(db) + &create("b"));
        assert!(from_files(db)?.migrate(Target::All).await.is_err());
        db.create("b", "id int key").await?;
        from_files(db)?.rollback(Target::Step(1)).await?;
        assert_eq!(db.native().tables().await?, ["b"]);
        assert_eq!(states(&from_files(db)?).await?, [State::Pending]);
    }

    async fn a_rollback_that_failed_resumes_too(db) {
        let down = |second: &str| {
            let text = format!("transaction = false\n{}{}[[down]]\ndrop_table = 'a'\n{second}", create("a"), create("b"));
            db.write("migrations/1_two.toml", text);
        };
        down(&doomed(db).replace("[[step]]", "[[down]]"));
        from_files(db)?.migrate(Target::All).await?;
        assert_refused(from_files(db)?.rollback(Target::All).await, "`quoin rollback` resumes at step 2");
        assert_refused(from_files(db)?.migrate(Target::All).await, "did not finish");
        down("[[down]]\ndrop_table = 'b'");
        from_files(db)?.rollback(Target::All).await?;
        assert_eq!(db.native().tables().await?, [""; 0]);
    }

    async fn a_crash_between_a_portable_step_and_its_record_recovers(db) {
        cut_off_at(db, 1, create("a").trim_start_matches("[[step]]")).await?;
        db.create("a", "id int key, n int").await?;
        db.repo.insert_all("a", [record! { "id" => 1, "n" => 5 }]).await?;
        assert_eq!(states(&from_files(db)?).await?, [State::Unfinished]);
        from_files(db)?.migrate(Target::All).await?;

        cut_off_at(db, 2, "rename_column = 'a.n'\nto = 'm'").await?;
        db.run(Command::RenameColumn("a".into(), "n".into(), "m".into())).await?;
        from_files(db)?.migrate(Target::All).await?;

        // Of this one, nothing had taken effect.
        cut_off_at(db, 3, "alter_table = 'a'\nadd = [{ name = 'n', type = 'int' }]").await?;
        from_files(db)?.migrate(Target::All).await?;
        assert_eq!(db.repo.all::<Record>("a").await?, [record! { "id" => 1, "m" => 5, "n" => Value::Null }]);
    }

    async fn a_native_write_in_doubt_is_never_repeated_unasked(db) {
        db.create("a", "id int key, n int").await?;
        db.repo.insert_all("a", [record! { "id" => 1, "n" => 0 }]).await?;
        cut_off_at(db, 1, increment(db)).await?;
        db.quoin(["migrate"]).await.fails("may or may not have taken effect").says("quoin repair 1 --step-done");
        db.quoin(["repair"]).await.fails("1_cut is unfinished");
        db.quoin(["repair", "1", "--step-not-done"]).await.ok();
        from_files(db)?.migrate(Target::All).await?;
        assert_eq!(numbers(db, "a").await?, [Some(1)]);

        cut_off_at(db, 2, increment(db)).await?;
        from_files(db)?.repair(2, Repair::StepDone).await?;
        assert_eq!(states(&from_files(db)?).await?, [State::Applied; 2]);
        assert_eq!(numbers(db, "a").await?, [Some(1)]);
    }

    #[on(sqlite, postgres, bigquery)]
    async fn a_native_create_in_doubt_settles_itself(db) {
        let sql = "create table a as select 1 as n";
        cut_off_at(db, 1, &format!("execute = '{sql}'")).await?;
        db.native().execute(sql).await?;
        from_files(db)?.migrate(Target::All).await?;
        assert_eq!(states(&from_files(db)?).await?, [State::Applied]);
    }

    #[on(postgres)]
    async fn a_concurrent_index_is_recorded_only_once_it_is_valid(db) {
        db.create("a", "id int key, n int").await?;
        let portable = Migration::change(1, "portable", |m| _ = m.create_index("a", Index::new("a", col("n")).unique().concurrently()));
        let native = Migration::change(2, "native", |m| {
            m.no_transaction();
            m.execute("create unique index concurrently if not exists a_n_index on a (n)");
        });
        for migration in [portable, native] {
            db.native().execute("drop index if exists a_n_index; delete from a; insert into a values (1, 1), (2, 1)").await?;
            let migrator = from_code(&db.repo, [migration])?;
            for _ in 0..2 {
                assert!(migrator.migrate(Target::All).await.is_err());
                assert_eq!(states(&migrator).await?.last(), Some(&State::Failed));
            }
            db.native().execute("update a set n = id").await?;
            migrator.migrate(Target::All).await?;
            let valid = db.native().query("select indisvalid from pg_index where indexrelid = 'a_n_index'::regclass").await?;
            assert_eq!(valid, [json!({ "indisvalid": true })]);
        }
    }
}
