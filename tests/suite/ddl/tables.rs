//! Creating, describing, renaming and dropping tables.

use super::fixture::*;
use crate::support::*;

const EVERY_TYPE: &str = "id uuid key auto, name string required, n int, x float, ok bool, price decimal(10,2), \
    amount decimal, vast bignumeric, day date, clock time, local naive_datetime, at utc_datetime, raw binary, \
    other object_id, meta json, tags array<string>, place struct<city string, zip int, geo struct<lat float>>, \
    lines array<struct<sku uuid, cost decimal(6,2)>>";

fn shape(table: &Table) -> Vec<String> {
    let shape =
        |c: &Column| format!("{} {} key={} auto={} required={}", c.name, c.ty, c.key, c.auto, c.required);
    table.columns.iter().map(|column| shape(column)).collect()
}

conformance! {
    async fn describe_gives_back_every_declared_type(db) {
        db.create("things", EVERY_TYPE).await?;
        let found = db.connect().await?.describe("things").await?.ok_or("no table")?;
        assert_eq!(shape(&found), shape(&parse_table("things", EVERY_TYPE)?));
        assert_eq!((found.kind, found.open), (TableKind::Table, false));
        assert!(found.indexes.is_empty() && found.constraints.is_empty(), "{found:?}");
        assert!(db.repo.describe("nothing").await?.is_none());
        assert!(db.repo.tables().await?.contains(&("things".into(), TableKind::Table)));
    }

    async fn creating_and_dropping_twice_fails_unless_lenient(db) {
        db.create("t", "id int key").await?;
        load(db, "t", r#"[{"id": 1}]"#).await?;
        fails(db.create("t", "id int key").await, ErrorKind::AlreadyExists);
        db.run(Command::CreateTable(parse_table("t", "other string")?, Lenient)).await?;
        assert_eq!(rows(db, "t").await?, "1");

        db.run(Command::DropTable("t".into(), Strict)).await?;
        assert!(db.native().tables().await?.is_empty());
        fails(db.run(Command::DropTable("t".into(), Strict)).await, ErrorKind::Undefined);
        db.run(Command::DropTable("t".into(), Lenient)).await?;

        db.run(Command::CreateTable(parse_table("t", "id string key")?, Lenient)).await?;
        assert_eq!(described(db, "t").await?.columns[0].ty, Type::String);
        assert_eq!(rows(db, "t").await?, "");
    }

    async fn a_part_of_the_key_can_have_a_default(db) {
        db.create("t", "id int key, revision int key default 1").await?;
        load(db, "t", r#"[{"id": 1}, {"id": 2, "revision": 5}]"#).await?;
        load(db, "t", r#"[{"id": 3}]"#).await?;
        assert_eq!(rows(db, "t").await?, "1|1; 2|5; 3|1");
    }

    async fn defaults_fill_what_a_row_leaves_out_and_are_described(db) {
        let columns = "id int key, name string default 'it''s \\ ?', n int default -3, x float default 0.1, \
            ok bool default true, price decimal(6,2) default 1.50, day date default 2024-02-29, \
            at utc_datetime default 2024-01-31T10:20:30.5Z, raw binary default AAE=, tags array<string> default '[\"a\"]'";
        db.create("t", columns).await?;
        load(db, "t", r#"[{"id": 1}, {"id": 2, "n": null, "name": "given"}]"#).await?;
        let rest = r#"0.1|true|1.50|2024-02-29|2024-01-31T10:20:30.500Z|AAE=|["a"]"#;
        assert_eq!(rows(db, "t").await?, format!("1|it's \\ ?|-3|{rest}; 2|given|NULL|{rest}"));
        let found = described(db, "t").await?;
        assert!(found.columns[0].default.is_none());
        // The emulator does not report defaults.
        if db.backend != Backend::BigQuery {
            let constant = |name| found.column(name).and_then(|column| column.default.as_ref()?.as_value().cloned());
            assert_eq!(constant("name"), Some("it's \\ ?".into()));
            assert_eq!((constant("n"), constant("ok")), (Some(Value::Int(-3)), Some(true.into())));
        }
    }

    async fn a_default_of_now_is_the_time_of_the_insert(db) {
        db.create("t", "id int key, at utc_datetime required default now()").await?;
        load(db, "t", r#"[{"id": 1}]"#).await?;
        let recent = col("at").between(ago(1, DateUnit::Hour), from_now(1, DateUnit::Hour));
        assert_eq!(db.repo.count(from("t").filter(recent)).await?, 1);
        let stored: Value = db.repo.one_or_fail(from("t").select(col("at"))).await?;
        assert_eq!(db.repo.count(from("t").filter(col("at").eq(stored))).await?, 1);
    }

    async fn a_required_column_or_a_key_takes_no_null(db) {
        db.create("t", "id int key, name string required").await?;
        for row in [r#"[{"id": 1}]"#, r#"[{"id": 1, "name": null}]"#, r#"[{"name": "ada"}]"#] {
            breaks(load(db, "t", row).await, ConstraintKind::NotNull);
        }
        assert_eq!(db.native().count("t").await?, 0);
    }

    #[needs(AutoIntKeys)]
    async fn an_auto_int_key_is_never_given_out_twice(db) {
        db.create("t", "id int key auto, n int").await?;
        assert!(described(db, "t").await?.columns[0].auto);
        load(db, "t", r#"[{"n": 1}, {"n": 2}, {"n": 3}]"#).await?;
        db.repo.delete_all(from("t").filter(col("n").gt(1))).await?;
        modify(db, "t", "n float").await?;
        db.run(Command::RenameTable("t".into(), "u".into())).await?;
        load(db, "u", r#"[{"n": 4}]"#).await?;
        assert_eq!(rows(db, "u").await?, "1|1.0; 4|4.0");
    }

    async fn a_composite_key_is_unique_only_as_a_whole(db) {
        db.create("t", "id int key, note string, part string key").await?;
        let key: Vec<String> = described(db, "t").await?.key().map(|column| column.name.to_string()).collect();
        assert_eq!(key, ["id", "part"]);
        load(db, "t", r#"[{"id": 1, "part": "a"}, {"id": 1, "part": "b"}, {"id": 2, "part": "a"}]"#).await?;
        if db.repo.supports(Capability::UniqueIndexes) {
            breaks(load(db, "t", r#"[{"id": 1, "part": "b", "note": "again"}]"#).await, ConstraintKind::Unique);
        }
        assert_eq!(answer(&db.repo, from("t").filter(col("part").eq("b"))).await?, "1|NULL|b");
    }

    async fn a_table_with_no_key_holds_equal_rows(db) {
        db.create("t", "id int, note string").await?;
        load(db, "t", r#"[{"id": 1}, {"id": 1}]"#).await?;
        assert_eq!(described(db, "t").await?.key().count(), 0);
        assert_eq!(rows(db, "t").await?, "1|NULL; 1|NULL");
    }

    async fn a_renamed_table_keeps_its_rows_and_structure(db) {
        db.create("old", "id int key, place struct<city string>, n int default 7").await?;
        db.create("taken", "id int key").await?;
        load(db, "old", r#"[{"id": 1, "place": {"city": "Oslo"}}]"#).await?;
        let before = shape(&*described(db, "old").await?);
        fails(db.run(Command::RenameTable("old".into(), "taken".into())).await, ErrorKind::AlreadyExists);
        db.run(Command::RenameTable("old".into(), "fresh".into())).await?;
        assert_eq!(db.native().tables().await?, ["fresh", "taken"]);
        assert_eq!(shape(&*described(db, "fresh").await?), before);
        load(db, "fresh", r#"[{"id": 2}]"#).await?;
        assert_eq!(rows(db, "fresh").await?, r#"1|{"city":"Oslo"}|7; 2|NULL|7"#);
        fails(rows(db, "old").await, ErrorKind::Undefined);
    }

    async fn comments_are_stored_as_given_changed_and_cleared(db) {
        let awkward = "it's \"é\" */ -- \\ ? $1 `x`\nnext line";
        let mut table = parse_table("t", "id int key")?.with(column("name string").comment(awkward));
        table.comment = Some(awkward.into());
        db.run(Command::CreateTable(table, Strict)).await?;
        let comments = |table: &Table| (table.comment.clone(), table.columns[1].comment.clone());
        assert_eq!(comments(&*described(db, "t").await?), (Some(awkward.into()), Some(awkward.into())));

        alter(db, "t", Change::Comment(Some("plain".into()))).await?;
        assert_eq!(comments(&*described(db, "t").await?), (Some("plain".into()), Some(awkward.into())));
        alter(db, "t", Change::Comment(None)).await?;
        modify(db, "t", "name string").await?;
        assert_eq!(comments(&*described(db, "t").await?), (None, None));
    }

    async fn another_backends_options_are_skipped_and_an_unknown_own_one_is_refused(db) {
        let options = |backend: &str| [(backend.into(), [("no_such_option".to_owned(), json!(1))].into_iter().collect())].into();
        let mut table = parse_table("t", "id int key")?;
        table.options = options(db.backend.name());
        let refusal = db.run(Command::CreateTable(table.clone(), Strict)).await.unwrap_err();
        assert!(refusal.to_string().contains("no_such_option"), "{refusal}");
        assert!(db.native().tables().await?.is_empty());

        table.options = options("another");
        db.run(Command::CreateTable(table, Strict)).await?;
        alter(db, "t", Change::Options(options("another"))).await?;
        let refusal = alter(db, "t", Change::Options(options(db.backend.name()))).await.unwrap_err();
        assert!(refusal.to_string().contains("no_such_option"), "{refusal}");
    }

    async fn a_plan_shows_statements_and_changes_nothing(db) {
        let plan = db.repo.plan(Command::CreateTable(parse_table("planned", "id int key")?, Strict)).await?;
        assert!(plan.statements.iter().any(|statement| statement.contains("planned")), "{plan:?}");
        assert!(db.native().tables().await?.is_empty());

        db.create("t", "id int key, n int").await?;
        let change = Command::AlterTable("t".into(), vec![Change::Modify(column("n float"))]);
        assert!(!db.repo.plan(change).await?.statements.is_empty());
        assert_eq!(described(db, "t").await?.columns[1].ty, Type::Int);
    }

    async fn a_native_statement_runs_and_its_table_is_found(db) {
        let statement = match db.backend {
            Backend::Mongo => r#"{"create": "made"}"#,
            _ => "create table made (id bigint)",
        };
        db.run(Command::Execute(statement.into())).await?;
        load(db, "made", r#"[{"id": 1}]"#).await?;
        assert_eq!(db.native().count("made").await?, 1);
    }

    #[on(sqlite, postgres)]
    async fn ddl_in_a_transaction_rolls_back_whole(db) {
        db.create("t", "id int key, n int").await?;
        load(db, "t", r#"[{"id": 1, "n": 2}]"#).await?;
        let before = described(db, "t").await?;
        let tx = db.repo.new_transaction().ddl().begin().await?;
        let changes = vec![Change::Modify(column("n string")), Change::Comment(Some("gone".into()))];
        tx.run(Command::AlterTable("t".into(), changes)).await?;
        tx.run(Command::CreateConstraint("t".into(), Constraint::check("small", col("id").lt(2)), Strict)).await?;
        tx.run(Command::CreateTable(parse_table("u", "id int key")?, Strict)).await?;
        assert_eq!(tx.all::<(i64, String)>("t").await?, [(1, "2".to_owned())]);
        tx.rollback().await?;
        assert_eq!(described(db, "t").await?, before);
        load(db, "t", r#"[{"id": 2, "n": 3}]"#).await?;
        assert_eq!((rows(db, "t").await?, db.native().tables().await?), ("1|2; 2|3".to_owned(), vec!["t".to_owned()]));
    }

    #[needs(NestedArrays)]
    async fn an_array_of_arrays_is_declared_or_refused(db) {
        db.create("t", "id int key, grid array<array<int>>").await?;
        load(db, "t", r#"[{"id": 1, "grid": [[1, 2], [], [3]]}]"#).await?;
        assert_eq!(rows(db, "t").await?, "1|[[1,2],[],[3]]");
    }
}
