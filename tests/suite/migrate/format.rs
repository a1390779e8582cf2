//! The ledger and the lease as stored formats.

use quoin::Lease;
use quoin::ddl::{Column, Constraint, Index, OnDelete, Reference};
use quoin::migrate::{ColumnChange, Target, embed};

use super::*;

/// The migrations that wrote `ledger_v1.sql`. The one in Rust pins the spelling that its checksum is made from.
fn first_format(db: &Db) -> quoin::Result<Migrator> {
    let pets = Migration::change(3, "pets", |m| {
        let owner =
            Column::new("owner", Type::Int).references(Reference::to("owners").on_delete(OnDelete::Cascade));
        let name = Column::new("name", Type::String).required().default("it's").comment("a note");
        m.create_table("pets", [Column::new("id", Type::Int).key().auto(), owner, name])
            .timestamps()
            .constraint(Constraint::check("named", col("name").length().gt(0).and(col("id").is_not_null())))
            .option("bigquery", "cluster_by", json!(["name"]));
        m.create_index(
            "pets",
            Index::new("pets", col("name").desc()).unique().filter(col("owner").is_in([1, 2])),
        );
        m.alter_table("pets").add(Column::new("age", Type::Int));
        m.alter_table("pets").modify(ColumnChange::new("age").default(1)).only(["sqlite"]);
        m.run(|_| async { Ok(()) });
    });
    let files =
        Migrations::new().with_embedded(embed!("$CARGO_MANIFEST_DIR/suite/migrate/fixtures/ledger_v1"))?;
    Ok(Migrator::new(db.repo.clone(), files.with(pets)?))
}

conformance! {
    #[on(sqlite)]
    async fn a_ledger_in_the_first_format_opens_and_resumes(db) {
        db.native().execute(include_str!("fixtures/ledger_v1.sql")).await?;
        let migrator = first_format(db)?;
        assert_eq!(states(&migrator).await?, [State::Applied, State::Applied, State::Applied, State::Failed]);
        db.create("made_later", "id int key").await?;
        migrator.migrate(Target::All).await?;
        assert_eq!([db.native().count("owners").await?, db.native().count("made_later").await?], [2, 1]);
    }

    async fn a_newer_format_is_refused(db) {
        db.write("migrations/1_a.toml", create("a"));
        from_files(db)?.migrate(Target::All).await?;
        db.repo.update_all(Lease::TABLE, set("format", 2)).await?;
        assert_refused(from_files(db)?.rollback(Target::All).await, "`quoin_leases` is in format 2");
        db.repo.update_all("quoin_migrations", set("format", 2)).await?;
        db.quoin(["status"]).await.fails("`quoin_migrations` is in format 2").says("upgrade");
        assert_eq!(db.native().tables().await?, ["a"]);
    }

    #[on(sqlite)]
    async fn a_newer_format_with_other_columns_is_refused_as_clearly(db) {
        db.create("quoin_migrations", "id int key, format int").await?;
        db.repo.insert_all("quoin_migrations", [record! { "id" => 1, "format" => 3 }]).await?;
        assert_refused(from_code(&db.repo, [])?.status().await, "is in format 3");
    }
}
