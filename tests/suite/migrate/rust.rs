//! Migrations in Rust, and migrations compiled into a program.

use std::process::ExitCode;

use quoin::ddl::{Column, Constraint, Index};
use quoin::migrate::{ColumnChange, Target, embed};

use super::*;

fn create_a() -> Migration {
    Migration::change(1, "create_a", |m| {
        m.create_table("a", [Column::new("id", Type::Int).key(), Column::new("n", Type::Int)]);
    })
}

conformance! {
    async fn data_steps_run_between_changes_of_structure_and_reverse(db) {
        let move_column = Migration::change(2, "move_n", |m| {
            m.alter_table("a").add(Column::new("m", Type::Int));
            m.run(|repo| async move { repo.update_all("a", set("m", col("n") * 10)).await })
                .down(|repo| async move { repo.update_all("a", set("n", col("m") / 10)).await });
            m.alter_table("a").remove_column(Column::new("n", Type::Int));
            m.create_index("a", Index::new("a", col("m"))).only(["postgres", "sqlite", "mongo"]);
        });
        let migrator = from_code(&db.repo, [create_a(), move_column])?;
        migrator.migrate(Target::Step(1)).await?;
        db.repo.insert_all("a", [record! { "id" => 1, "n" => 4 }]).await?;
        let spawned = migrator.clone();
        tokio::spawn(async move { spawned.migrate(Target::All).await }).await??;
        assert_eq!(db.repo.all::<Record>("a").await?, [record! { "id" => 1, "m" => 40 }]);
        migrator.rollback(Target::Step(1)).await?;
        assert_eq!(db.repo.all::<Record>("a").await?, [record! { "id" => 1, "n" => 4 }]);
    }

    async fn a_failed_data_step_leaves_no_rows(db) {
        let failing = Migration::change(2, "fill", |m| {
            m.run(|repo| async move {
                repo.insert_all("a", [record! { "id" => 1 }]).await?;
                Err::<(), _>(Error::invalid("changed its mind"))
            });
        });
        assert_refused(from_code(&db.repo, [create_a(), failing])?.migrate(Target::All).await, "changed its mind");
        assert_eq!(db.native().count("a").await?, 0);
    }

    #[on(sqlite, postgres)]
    async fn up_and_down_are_run_as_written(db) {
        let tighten = Migration::up_down(
            2,
            "tighten",
            |m| {
                m.alter_table("a").modify(ColumnChange::new("n").required().default(5));
                m.create_constraint("a", Constraint::check("small", col("n").lt(10)));
            },
            |m| {
                m.drop_constraint("a", "small");
            },
        );
        let migrator = from_code(&db.repo, [create_a(), tighten])?;
        migrator.migrate(Target::All).await?;
        assert!(db.repo.insert_all("a", [record! { "id" => 1, "n" => 50 }]).await.is_err());
        migrator.rollback(Target::Step(1)).await?;
        db.repo.insert_all("a", [record! { "id" => 1, "n" => 50 }, record! { "id" => 2 }]).await?;
        assert_eq!(numbers(db, "a").await?, [Some(50), Some(5)]);
    }

    #[on(sqlite)]
    async fn faults_name_the_line_of_rust(db) {
        let one_way = Migration::change(2, "one_way", |m| _ = m.run(|_| async { Ok(()) }));
        let place = format!("rust.rs:{}: a data step cannot be reversed", line!() - 1);
        let migrator = from_code(&db.repo, [create_a(), one_way])?;
        migrator.migrate(Target::All).await?;
        assert_refused(migrator.rollback(Target::All).await, &place);

        let misspelt = Migration::change(3, "misspelt", |m| _ = m.drop_table("a").only(["sqllite"]));
        assert_refused(from_code(&db.repo, [misspelt])?.migrate(Target::All).await, "did you mean `sqlite`?");
        let edited = Migration::change(1, "create_a", |m| _ = m.create_table("a", [Column::new("id", Type::Int)]));
        assert_refused(from_code(&db.repo, [edited])?.migrate(Target::All).await, "has been edited");
    }

    #[on(sqlite)]
    async fn a_program_carries_all_three_sorts_and_the_whole_command_line(db) {
        let files = Migrations::new().with_embedded(embed!("$CARGO_MANIFEST_DIR/suite/migrate/fixtures/embedded"))?;
        let unregistered = Migrator::new(db.repo.clone(), files.clone()).migrate(Target::All).await;
        assert_refused(unregistered, "3_create_pets.rs: this program does not have the code");

        let app = quoin_cli::App::new().migrations(files.with(create_pets::migration())?);
        let dir = db.dir.to_str().ok_or("the folder is not UTF-8")?;
        assert_eq!(app.run_with(["app", "-C", dir, "--url", &db.url, "migrate"]).await, ExitCode::SUCCESS);
        assert_eq!(db.native().tables().await?, ["owners", "pets"]);
        assert_eq!(db.native().count("owners").await?, 1);
    }

    #[on(sqlite)]
    async fn a_database_in_memory_migrates_at_start_up(_db) {
        let repo = quoin::connect("sqlite::memory:").await?;
        let setting = Migration::change(2, "setting", |m| _ = m.execute("pragma cache_size = 100"));
        from_code(&repo, [create_a(), setting])?.migrate(Target::All).await?;
        assert_eq!(repo.count("a").await?, 0);
    }
}
