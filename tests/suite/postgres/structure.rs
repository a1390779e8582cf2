//! What the adapter records, shortens and cleans up.

use std::process;

use quoin::ddl::Existence::{Lenient, Strict};
use quoin::ddl::{Change, Column, Command, Constraint, Index, Table};
use quoin::{ConstraintKind, Field};

use super::assert_fails;
use super::cluster::{output, program};
use crate::support::*;

const DECLARED: &str = "id uuid key auto, owner object_id, big bignumeric, \
    address struct<\"it's\" string, zip object_id>, lines array<struct<price decimal(5,2)>>";

async fn described(db: &Db, name: &str) -> TestResult<Vec<String>> {
    let table = db.repo.describe(name).await?.ok_or("there is no such table")?;
    assert_eq!(table.constraints, []);
    Ok(table
        .columns
        .iter()
        .map(|column| format!("{}{}", column.ty, if column.auto { " auto" } else { "" }))
        .collect())
}

async fn index_names(db: &Db) -> TestResult<Vec<String>> {
    let sql =
        "select indexrelid::regclass::text from pg_index where indrelid = 't'::regclass and indisvalid = $1";
    assert_eq!(db.repo.raw_all::<String>(sql, [false.into()]).await?, [""; 0]);
    Ok(db.repo.raw_all(sql, [true.into()]).await?)
}

conformance! {
    #[on(postgres)]
    async fn declared_types_survive_native_renames_comments_and_pg_dump(db) {
        db.create("t", DECLARED).await?;
        let declared = described(db, "t").await?;
        assert_eq!(declared[..3], ["uuid auto", "object_id", "bignumeric"]);
        assert_eq!(declared[3..], ["struct<\"it's\" string, zip object_id>", "array<struct<price decimal(5,2)>>"]);
        db.run(Command::CreateView("v".into(), Box::new(from("t")), Strict)).await?;
        db.native().execute("alter table t rename to u; alter table u rename address to place;
            comment on column u.place is 'where they live'").await?;

        let dump = output(process::Command::new(program("pg_dump")).arg(&db.url))?;
        db.native().execute("drop view v; drop table u").await?;
        let restore = ["-X", "-v", "ON_ERROR_STOP=1", &db.url, "-f"];
        output(process::Command::new(program("psql")).args(restore).arg(db.write("dump.sql", dump)))?;
        assert_eq!(described(db, "u").await?, declared);
        assert_eq!(described(db, "v").await?[1..], declared[1..]);
        let table = db.repo.describe("u").await?.ok_or("no table")?;
        assert_eq!(table.require_column("place")?.comment.as_deref(), Some("where they live"));

        let changes = vec![
            Change::Add(Column::new("address", Type::ObjectId), Strict),
            Change::AddField(vec!["place".into()], Field::new("n", Type::Int)),
        ];
        db.run(Command::AlterTable("u".into(), changes)).await?;
        let altered = described(db, "u").await?;
        assert_eq!([&altered[3], &altered[5]], ["struct<\"it's\" string, zip object_id, n int>", "object_id"]);
    }

    #[on(postgres)]
    async fn the_first_record_format_reads_and_a_newer_one_is_refused(db) {
        db.native().execute(include_str!("column_records_v1.sql")).await?;
        assert_eq!(described(db, "kept").await?, ["object_id auto", "struct<a int>"]);
        db.native().execute("create table newer (a jsonb constraint quoin_type_a check ('quoin:2:{}' is not null or a is null))").await?;
        assert_fails(db.repo.describe("newer").await, ErrorKind::Unsupported, "upgrade Quoin");
    }

    #[on(postgres)]
    async fn rows_from_before_a_field_was_added_equal_later_ones(db) {
        db.create("t", "s struct<a int>").await?;
        let row = || [record! { "s" => record! { "a" => 1 } }];
        db.repo.insert_all("t", row()).await?;
        db.run(Command::AlterTable("t".into(), vec![Change::AddField(vec!["s".into()], Field::new("b", Type::Int))])).await?;
        db.repo.insert_all("t", row()).await?;
        assert_eq!(db.repo.all::<Record>(from("t").distinct()).await?.len(), 1);
    }

    #[on(postgres)]
    async fn a_long_table_column_or_prefix_name_is_refused_and_never_taken_for_its_start(db) {
        let (fits, long) = ("n".repeat(63), "n".repeat(64));
        db.create(&fits, "id int").await?;
        let with_column = Table::new("t").with(Column::new(&long, Type::Int));
        for outcome in [
            db.create(&long, "id int").await,
            db.run(Command::CreateTable(with_column, Strict)).await,
            db.run(Command::DropTable((&long).into(), Lenient)).await,
            db.run(Command::RenameTable((&fits).into(), format!("m{fits}").into())).await,
            db.run(Command::RenameColumn((&fits).into(), "id".into(), (&long).into())).await,
            db.run(Command::CreatePrefix((&long).into(), Strict)).await,
            db.repo.count(from(&long)).await.map(drop),
            db.repo.with_prefix(&long).tables().await.map(drop),
        ] {
            assert_fails(outcome, ErrorKind::Unsupported, "63 bytes");
        }
    }

    #[on(postgres)]
    async fn long_aliases_indexes_and_constraints_keep_their_names(db) {
        db.create("t", "a int, b int").await?;
        let long = |end: &str| format!("{}_{end}", "é".repeat(40));
        for column in ["a", "b"] {
            db.run(Command::CreateIndex("t".into(), Index::new("t", col(column)).unique().named(long(column)), Lenient)).await?;
        }
        db.run(Command::CreateConstraint("t".into(), Constraint::check(long("c"), col("a").lt(col("b"))), Strict)).await?;
        db.repo.insert_all("t", [record! { "a" => 1, "b" => 2 }]).await?;
        for (row, name) in [(record! { "a" => 0, "b" => 2 }, long("b")), (record! { "a" => 9, "b" => 8 }, long("c"))] {
            let error = db.repo.insert_all("t", [row]).await.unwrap_err();
            assert_eq!(error.violation().and_then(|violation| violation.name.clone()), Some(name.into()));
        }
        let inner = from("t").select((col("a").alias(long("1")), col("b").alias(long("2"))));
        assert_eq!(db.repo.all::<Record>(from(inner)).await?, [record! { long("1") => 1, long("2") => 2 }]);

        db.run(Command::DropIndex("t".into(), Index::new("t", col("a")).named(long("a")), Strict)).await?;
        assert_eq!(db.repo.describe("t").await?.ok_or("no table")?.indexes[0].name, long("b").as_str());
    }

    #[on(postgres)]
    async fn violations_carry_their_kind_name_table_and_columns(db) {
        db.native().execute(r#"create table orgs (id int4 primary key);
            create table t (id int4 primary key, "a, b" text, email text not null, org int4 references orgs, during int4range,
                check (id > 0), unique ("a, b", org), exclude using gist (during with &&));
            create unique index one_email on t (lower(email));
            insert into orgs values (1); insert into t values (1, 'x', 'ada', 1, '[1,5)')"#).await?;
        let fine = || record! { "id" => 2, "email" => "bob" };
        for (row, kind, name, columns) in [
            (fine().with("id", 1), ConstraintKind::Unique, Some("t_pkey"), &["id"][..]),
            (fine().with("a, b", "x").with("org", 1), ConstraintKind::Unique, Some("t_a, b_org_key"), &["a, b", "org"]),
            (fine().with("email", "ADA"), ConstraintKind::Unique, Some("one_email"), &["email"]),
            (fine().with("org", 9), ConstraintKind::ForeignKey, Some("t_org_fkey"), &["org"]),
            (fine().with("id", 0), ConstraintKind::Check, Some("t_id_check"), &["id"]),
            (fine().with("email", Value::Null), ConstraintKind::NotNull, None, &["email"]),
            (fine().with("during", "[4,9)"), ConstraintKind::Exclusion, Some("t_during_excl"), &["during"]),
        ] {
            let error = db.repo.insert_all("t", [row]).await.unwrap_err();
            let found = error.violation().cloned().ok_or(error)?;
            assert_eq!((found.kind, found.name.as_deref(), found.table.as_deref()), (kind, name, Some("t")));
            assert_eq!(found.columns, columns);
        }
    }

    #[on(postgres)]
    async fn a_failed_concurrent_index_never_counts_as_done(db) {
        db.create("t", "n int").await?;
        let index = Index::new("t", col("n")).unique().named("one_n");
        let native = "create unique index concurrently if not exists one_n on t (n)";
        for build in [
            Command::CreateIndex("t".into(), index.clone().concurrently(), Lenient),
            Command::CreateIndex("t".into(), index.clone(), Lenient),
            Command::Execute(native.into()),
        ] {
            db.native().execute("drop index if exists one_n; insert into t values (1), (1)").await?;
            assert_fails(db.run(build.clone()).await, ErrorKind::Constraint, "one_n");
            assert_eq!(index_names(db).await?, [""; 0]);

            // As a runner that was killed would leave it.
            assert!(db.native().execute(native).await.is_err());
            assert_eq!(db.repo.describe("t").await?.ok_or("no table")?.indexes, []);
            db.repo.delete_all("t").await?;
            db.run(build).await?;
            assert_eq!(index_names(db).await?, ["one_n"]);
        }
    }

    #[on(postgres)]
    async fn an_index_name_that_another_table_has_is_not_taken_as_done(db) {
        db.native().execute("create table t (n int); create table u (n int); create index by_n on u (n)").await?;
        let index = Index::new("t", col("n")).named("by_n");
        db.run(Command::CreateIndex("t".into(), index, Lenient)).await?;
        let indexed = "select tablename::text from pg_indexes where schemaname = 'public' order by 1";
        assert_eq!(db.native().query(indexed).await?, [json!({ "tablename": "t" }), json!({ "tablename": "u" })]);
    }

    #[on(postgres)]
    async fn geography_installs_postgis_whose_tables_truncation_leaves(db) {
        db.run(Command::CreateTable(parse_table("places", "spot geography")?, Strict)).await?;
        let spot = Value::parse("POINT(0.30000000000000004 0.0000000000000000000123)", &Type::Geography)?;
        assert_eq!(db.repo.insert(("places", record! { "spot" => &spot })).await?.value("spot"), Some(&spot));
        assert_eq!(db.repo.truncate_all().await?, ["places".into()]);
        assert!(db.repo.truncate(["spatial_ref_sys"]).await.is_err());
        assert!(db.native().count("spatial_ref_sys").await? > 0);
    }

    #[on(postgres)]
    async fn table_and_index_options_reach_the_server(db) {
        let options = |json| serde_json::from_value(json).map(|own| [("postgres".into(), own)].into());
        let (mut table, mut index) = (parse_table("t", "tags array<string>")?, Index::new("t", col("tags")));
        table.options = options(json!({ "unloged": true }))?;
        assert_fails(db.run(Command::CreateTable(table.clone(), Strict)).await, ErrorKind::Config, "did you mean `unlogged`?");
        (table.options, index.options) = (options(json!({ "unlogged": true, "fillfactor": 70 }))?, options(json!({ "using": "gin" }))?);
        db.run(Command::CreateTable(table, Strict)).await?;
        db.run(Command::CreateIndex("t".into(), index.clone(), Strict)).await?;
        let stored = "select relpersistence::text, reloptions from pg_class where relname = 't'";
        assert_eq!(db.repo.raw_all::<(String, Vec<String>)>(stored, []).await?, [("u".into(), vec!["fillfactor=70".into()])]);
        assert_eq!(db.repo.describe("t").await?.ok_or("no table")?.indexes[0].options, index.options);
    }
}
