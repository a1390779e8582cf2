//! Changes to a table's columns.

use quoin::Field;

use super::fixture::*;
use crate::support::*;

async fn people(db: &Db) -> quoin::Result<u64> {
    db.create("t", "id int key, name string, age int").await?;
    load(db, "t", r#"[{"id": 1, "name": "ada", "age": 36}, {"id": 2, "name": "bob"}]"#).await
}

conformance! {
    async fn an_added_column_gives_the_old_rows_its_default(db) {
        people(db).await?;
        add(db, "t", "city string").await?;
        add(db, "t", "score decimal(4,1) default 2.5").await?;
        load(db, "t", r#"[{"id": 3, "city": "Oslo"}]"#).await?;
        assert_eq!(rows(db, "t").await?, "1|ada|36|NULL|2.5; 2|bob|NULL|NULL|2.5; 3|NULL|NULL|Oslo|2.5");
    }

    #[emulator_fails("the emulator cannot set a computed default on a table that has rows")]
    async fn an_added_column_gives_the_old_rows_a_default_of_now(db) {
        people(db).await?;
        add(db, "t", "seen utc_datetime default now()").await?;
        assert_eq!(db.repo.count(from("t").filter(col("seen").is_not_null())).await?, 2);
    }

    #[needs(AddRequiredColumns)]
    async fn a_required_column_needs_a_default_or_no_rows(db) {
        people(db).await?;
        add(db, "t", "level int required default 1").await?;
        breaks(add(db, "t", "city string required").await, ConstraintKind::NotNull);
        assert_eq!(rows(db, "t").await?, "1|ada|36|1; 2|bob|NULL|1");
        db.repo.delete_all("t").await?;
        add(db, "t", "city string required").await?;
        breaks(load(db, "t", r#"[{"id": 1}]"#).await, ConstraintKind::NotNull);
    }

    async fn one_step_modifies_several_columns(db) {
        db.create("t", "id int key, a int required, b int required").await?;
        load(db, "t", r#"[{"id": 1, "a": 2, "b": 3}]"#).await?;
        let changes = ["a decimal(30,1)", "b float"].map(|spelled| Change::Modify(column(spelled)));
        db.run(Command::AlterTable("t".into(), changes.into())).await?;
        load(db, "t", r#"[{"id": 2, "b": 0.5}, {"id": 3, "a": 0.5}]"#).await?;
        assert_eq!(rows(db, "t").await?, "1|2.0|3.0; 2|NULL|0.5; 3|0.5|NULL");
    }

    async fn one_step_modifies_a_column_once(db) {
        people(db).await?;
        let changes = ["age float", "age int"].map(|spelled| Change::Modify(column(spelled)));
        let error = db.run(Command::AlterTable("t".into(), changes.into())).await.unwrap_err();
        assert_eq!(error.message(), "`t.age` is modified twice in one step");
    }

    #[needs(AddRequiredColumns)]
    async fn a_change_sees_the_default_of_a_column_that_its_step_added(db) {
        people(db).await?;
        let changes = vec![Change::Add(column("level int default 1"), Strict), Change::Modify(column("level string required"))];
        db.run(Command::AlterTable("t".into(), changes)).await?;
        assert_eq!(rows(db, "t").await?, "1|ada|36|1; 2|bob|NULL|1");
        assert_eq!(db.repo.count(from("t").filter(col("level").eq("1"))).await?, 2);
    }

    async fn adding_and_removing_twice_fails_unless_lenient(db) {
        people(db).await?;
        fails(add(db, "t", "age string").await, ErrorKind::AlreadyExists);
        alter(db, "t", Change::Add(column("age string"), Lenient)).await?;
        fails(remove(db, "t", "city").await, ErrorKind::Undefined);
        alter(db, "t", Change::Remove("city".into(), Lenient)).await?;
        fails(add(db, "nothing", "age int").await, ErrorKind::Undefined);
        assert_eq!(rows(db, "t").await?, "1|ada|36; 2|bob|NULL");
    }

    async fn a_removed_columns_values_do_not_come_back(db) {
        people(db).await?;
        remove(db, "t", "name").await?;
        assert_eq!(rows(db, "t").await?, "1|36; 2|NULL");
        add(db, "t", "name string").await?;
        assert_eq!(rows(db, "t").await?, "1|36|NULL; 2|NULL|NULL");
    }

    async fn a_renamed_column_keeps_its_values_type_and_default(db) {
        db.create("t", "id int key, price decimal(5,2) default 1, other int").await?;
        load(db, "t", r#"[{"id": 1, "price": "2.25"}]"#).await?;
        let rename = |from: &str, to: &str| db.run(Command::RenameColumn("t".into(), from.into(), to.into()));
        fails(rename("price", "other").await, ErrorKind::AlreadyExists);
        fails(rename("nothing", "cost").await, ErrorKind::Undefined);
        rename("price", "cost").await?;
        load(db, "t", r#"[{"id": 2}]"#).await?;
        let costs = from("t").select(col("cost")).order_by(col("id"));
        assert_eq!(answer(&db.repo, costs).await?, "2.25; 1.00");
        assert!(described(db, "t").await?.column("price").is_none());
    }

    async fn widening_a_type_converts_the_stored_values(db) {
        people(db).await?;
        modify(db, "t", "age decimal").await?;
        load(db, "t", r#"[{"id": 3, "age": "0.5"}]"#).await?;
        modify(db, "t", "age float").await?;
        assert_eq!(rows(db, "t").await?, "1|ada|36.0; 2|bob|NULL; 3|NULL|0.5");
        assert_eq!(db.repo.count(from("t").filter(col("age").gt(4.5))).await?, 1);
    }

    // BigQuery only widens a type.
    #[on(sqlite, postgres, mongo)]
    async fn a_type_changes_as_by_a_cast(db) {
        db.create("t", "id int key, a string, b int, c date, d decimal(5,2), e string, f bool").await?;
        load(db, "t", r#"[{"id": 1, "a": "42", "b": 7, "c": "2024-02-29", "d": "3.00", "e": "2024-01-31", "f": true}, {"id": 2}]"#).await?;
        let changes = ["a int", "b string", "c utc_datetime", "d int", "e date", "f int"];
        db.run(Command::AlterTable("t".into(), changes.map(|spelled| Change::Modify(column(spelled))).into())).await?;
        assert_eq!(rows(db, "t").await?, "1|42|7|2024-02-29T00:00:00Z|3|2024-01-31|1; 2|NULL|NULL|NULL|NULL|NULL|NULL");
        assert_eq!(db.repo.count(from("t").filter(col("a").eq(42).and(col("b").eq("7")))).await?, 1);
    }

    async fn a_type_change_that_would_lose_anything_changes_nothing(db) {
        db.create("t", "id int key, x float, price decimal(6,2), word string").await?;
        load(db, "t", r#"[{"id": 1, "x": 2, "price": "1", "word": "1"}, {"id": 2, "x": 1.5, "price": "100.25", "word": "two"}]"#).await?;
        let before = (described(db, "t").await?.columns.clone(), rows(db, "t").await?);
        for lossy in ["x int", "price decimal(6,1)", "price decimal(4,2)", "price int", "word int"] {
            assert!(modify(db, "t", lossy).await.is_err(), "`{lossy}` was allowed");
        }
        assert_eq!((described(db, "t").await?.columns.clone(), rows(db, "t").await?), before);
    }

    async fn a_new_default_leaves_the_old_rows_alone(db) {
        people(db).await?;
        add(db, "t", "level int default 1").await?;
        modify(db, "t", "level int default 2").await?;
        load(db, "t", r#"[{"id": 3}]"#).await?;
        modify(db, "t", "level int").await?;
        load(db, "t", r#"[{"id": 4}]"#).await?;
        assert_eq!(answer(&db.repo, from("t").select(col("level")).order_by(col("id"))).await?, "1; 1; 2; NULL");
    }

    async fn a_required_column_can_be_made_nullable(db) {
        db.create("t", "id int key, name string required").await?;
        modify(db, "t", "name string").await?;
        load(db, "t", r#"[{"id": 1}]"#).await?;
        assert!(!described(db, "t").await?.columns[1].required);
    }

    // BigQuery cannot make a column required.
    #[on(sqlite, postgres, mongo)]
    async fn a_column_becomes_required_only_if_it_holds_no_null(db) {
        people(db).await?;
        breaks(modify(db, "t", "age int required").await, ConstraintKind::NotNull);
        modify(db, "t", "name string required").await?;
        breaks(load(db, "t", r#"[{"id": 3}]"#).await, ConstraintKind::NotNull);
        load(db, "t", r#"[{"id": 3, "name": "cy"}]"#).await?;
        assert_eq!(rows(db, "t").await?, "1|ada|36; 2|bob|NULL; 3|cy|NULL");
    }

    async fn the_changes_of_one_command_apply_in_order(db) {
        people(db).await?;
        let changes = vec![
            Change::Remove("age".into(), Strict),
            Change::Add(column("age string default 'unknown'"), Strict),
            Change::Add(column("level int"), Strict),
            Change::Modify(column("level float")),
        ];
        db.run(Command::AlterTable("t".into(), changes)).await?;
        load(db, "t", r#"[{"id": 3, "level": 0.5}]"#).await?;
        assert_eq!(rows(db, "t").await?, "1|ada|unknown|NULL; 2|bob|unknown|NULL; 3|NULL|unknown|0.5");
    }

    // The BigQuery emulator accepts a nested field and does not add it.
    #[on(sqlite, postgres, mongo)]
    async fn an_added_field_is_null_in_the_old_rows(db) {
        db.create("t", "id int key, place struct<city string>, lines array<struct<item struct<sku int>>>").await?;
        load(db, "t", r#"[{"id": 1, "place": {"city": "Oslo"}, "lines": [{"item": {"sku": 1}}]}, {"id": 2}]"#).await?;
        alter(db, "t", Change::AddField(vec!["place".into()], Field::new("zip", Type::Int))).await?;
        alter(db, "t", Change::AddField(vec!["lines".into(), "item".into()], Field::new("gift", Type::Bool))).await?;
        load(db, "t", r#"[{"id": 3, "place": {"zip": 7}, "lines": [{"item": {"gift": true}}]}]"#).await?;
        assert_eq!(
            rows(db, "t").await?,
            r#"1|{"city":"Oslo","zip":null}|[{"item":{"sku":1,"gift":null}}]; 2|NULL|NULL; 3|{"city":null,"zip":7}|[{"item":{"sku":null,"gift":true}}]"#
        );
        assert_eq!(db.repo.count(from("t").filter(col("place").field("zip").is_null())).await?, 2);
        if db.repo.supports(Capability::NestedEquality) {
            let oslo = Value::Struct(record! { "city" => "Oslo" });
            assert_eq!(db.repo.count(from("t").filter(col("place").eq(oslo))).await?, 1);
        }
    }

    #[needs(Indexes, UniqueIndexes, CheckConstraints)]
    async fn rows_indexes_and_checks_outlast_every_alteration(db) {
        db.create("t", "id int key, email string, age int, spare int, n int").await?;
        load(db, "t", r#"[{"id": 1, "email": "a", "age": 5, "n": 1}, {"id": 2, "age": 6, "n": 2}]"#).await?;
        index(db, "t", Index::new("t", col("email")).unique().named("by_email")).await?;
        index(db, "t", Index::new("t", (col("age").desc(), col("n").asc())).named("by_age")).await?;
        constrain(db, "t", Constraint::check("born", col("age").gte(0))).await?;
        let change = |change| Command::AlterTable("t".into(), vec![change]);
        for command in [
            change(Change::Add(column("level int required default 1"), Strict)),
            change(Change::Modify(column("n float required"))),
            change(Change::Modify(column("age decimal"))),
            change(Change::Remove("spare".into(), Strict)),
            change(Change::Comment(Some("people".into()))),
            Command::RenameColumn("t".into(), "level".into(), "rank".into()),
        ] {
            let label = format!("{command:?}");
            db.run(command).await?;
            assert_eq!(index_names(db, "t").await?, ["by_age", "by_email"], "{label}");
            assert_eq!(answer(&db.repo, from("t").select((col("email"), col("age"))).order_by(col("id"))).await?, "a|5; NULL|6");
            breaks(load(db, "t", r#"[{"id": 1, "n": 0}]"#).await, ConstraintKind::Unique);
            breaks(load(db, "t", r#"[{"id": 3, "n": 0, "email": "a"}]"#).await, ConstraintKind::Unique);
            breaks(load(db, "t", r#"[{"id": 3, "n": 0, "age": -1}]"#).await, ConstraintKind::Check);
        }
    }

    #[needs(Indexes, UniqueIndexes, CheckConstraints)]
    async fn indexes_and_checks_follow_a_rename_and_go_with_their_column(db) {
        people(db).await?;
        index(db, "t", Index::new("t", col("name")).unique().named("by_name")).await?;
        index(db, "t", Index::new("t", (col("name"), col("age"))).named("by_both")).await?;
        index(db, "t", Index::new("t", col("name")).filter(col("age").gt(17)).named("adults")).await?;
        constrain(db, "t", Constraint::check("born", col("age").gte(0))).await?;
        db.run(Command::RenameColumn("t".into(), "age".into(), "years".into())).await?;
        db.run(Command::RenameColumn("t".into(), "name".into(), "called".into())).await?;
        db.run(Command::RenameTable("t".into(), "u".into())).await?;
        breaks(load(db, "u", r#"[{"id": 3, "called": "ada"}]"#).await, ConstraintKind::Unique);
        breaks(load(db, "u", r#"[{"id": 3, "years": -1}]"#).await, ConstraintKind::Check);

        remove(db, "u", "years").await?;
        assert_eq!(index_names(db, "u").await?, ["by_name"]);
        assert!(described(db, "u").await?.constraints.is_empty());
        assert_eq!(rows(db, "u").await?, "1|ada; 2|bob");
    }
}
