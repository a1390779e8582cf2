//! The Repo with no models.

use std::time::Duration;

use futures_util::TryStreamExt;
use quoin::ddl::{Command, Existence, Index};

use super::fails;
use crate::support::*;

async fn people(db: &Db) -> quoin::Result<()> {
    db.create("people", "id int key, name string required, age int default 3").await?;
    let rows = [(1, "Ada", 36), (2, "Bob", 17), (3, "Cy", 17)];
    db.repo
        .insert_all("people", rows.map(|(id, name, age)| record! {"id" => id, "name" => name, "age" => age}))
        .await
        .map(drop)
}

fn by_id() -> Query {
    from("people").order_by(col("id"))
}

conformance! {
    async fn an_inserted_record_comes_back_with_its_key_and_defaults(db) {
        db.create("notes", "id uuid key auto, text string, stars int default 3").await?;
        let stored = db.repo.insert(("notes", record! {"text" => "hi"})).await?;
        assert_eq!(stored.get::<quoin::uuid::Uuid>("id")?.get_version_num(), 7);
        assert_eq!(stored.get::<i64>("stars")?, 3);
        assert_eq!(db.repo.all::<Record>("notes").await?, [stored]);
        assert_eq!(db.native().count("notes").await?, 1);
    }

    async fn one_row_is_optional_or_demanded_and_never_one_of_several(db) {
        people(db).await?;
        let aged = |age: i64| from("people").filter(col("age").eq(age)).select(col("name"));
        assert_eq!(db.repo.one::<String>(aged(36)).await?.as_deref(), Some("Ada"));
        assert_eq!(db.repo.one::<String>(aged(1)).await?, None);
        fails(db.repo.one_or_fail::<String>(aged(1)).await, ErrorKind::NotFound);
        fails(db.repo.one::<String>(aged(17)).await, ErrorKind::MultipleRows);
        assert_eq!(db.repo.one_or_fail::<String>(aged(17).last()).await?, "Cy");
    }

    async fn counts_and_aggregates_respect_limits_groups_and_distinct(db) {
        people(db).await?;
        assert_eq!(db.repo.count(by_id()).await?, 3);
        assert_eq!(db.repo.count(by_id().offset(2)).await?, 1);
        assert_eq!(db.repo.count(from("people").select(col("age")).distinct()).await?, 2);
        assert_eq!(db.repo.count(from("people").group_by(col("age")).select(col("age"))).await?, 2);
        assert_eq!(db.repo.aggregate::<i64>(by_id().limit(2), col("people.age").sum()).await?, 53);
        let nobody = from("people").filter(col("age").gt(99));
        for doubled in [by_id().limit(2), from("people").filter(col("id").lte(2))] {
            let doubled = doubled.select((col("age") * 2).alias("age"));
            assert_eq!(db.repo.aggregate::<i64>(doubled, col("age").sum()).await?, 106);
        }
        assert_eq!(db.repo.aggregate::<Option<i64>>(&nobody, col("age").max()).await?, None);
        assert!(!db.repo.exists(nobody).await?);
        assert!(db.repo.exists(by_id().offset(2)).await?);
    }

    async fn updates_and_deletes_count_their_rows_or_return_them(db) {
        people(db).await?;
        let minors = || from("people").filter(col("age").lt(18));
        assert_eq!(db.repo.update_all(minors(), set("age", 17)).await?, 2);
        let update = Update::new(minors().select((col("name"), col("age"))), inc("age", 1));
        let mut grown: Vec<(String, i64)> = db.repo.returning(update).await?;
        grown.sort();
        assert_eq!(grown, [("Bob".into(), 18), ("Cy".into(), 18)]);
        let deleted: Vec<Record> = db.repo.returning(Delete::new(from("people").filter(col("id").eq(1)))).await?;
        assert_eq!(deleted, [record! {"id" => 1, "name" => "Ada", "age" => 36}]);
        assert_eq!(db.repo.delete_all(minors()).await?, 0);
        assert_eq!(db.repo.delete_all("people").await?, 2);
    }

    async fn a_stream_gives_every_row_and_may_be_dropped_early(db) {
        people(db).await?;
        let names: Vec<String> = db.repo.stream(by_id().select(col("name"))).await?.try_collect().await?;
        assert_eq!(names, ["Ada", "Bob", "Cy"]);
        let first = db.repo.stream::<Record>(by_id()).await?.next_row().await?;
        assert_eq!(first.unwrap().get::<i64>("id")?, 1);
        assert_eq!(db.repo.count("people").await?, 3);
    }

    async fn a_decode_error_names_the_table_and_the_column(db) {
        people(db).await?;
        let names = || from("people").select(col("name"));
        let streamed = db.repo.stream::<i64>(names()).await?.next_row().await;
        for error in [fails(db.repo.all::<i64>(names()).await, ErrorKind::Decode), fails(streamed, ErrorKind::Decode)] {
            assert!(error.to_string().starts_with("reading `people`: column `name`: expected int"), "{error}");
        }
    }

    async fn the_native_form_of_a_query_runs_raw(db) {
        people(db).await?;
        let native = db.repo.native(from("people").filter(col("age").gt(18)).select(col("name"))).await?;
        let sets = db.repo.raw(native.text, native.parameters).await?;
        assert_eq!(sets.len(), 1);
        assert_eq!(sets[0].rows.iter().flat_map(Record::values).collect::<Vec<_>>(), [&Value::from("Ada")]);
    }

    async fn showing_or_explaining_a_write_changes_nothing(db) {
        people(db).await?;
        assert!(db.repo.native(Delete::new("people")).await?.text.contains("people"));
        assert!(!db.repo.explain(by_id(), Explain::new()).await?.is_empty());
        match db.repo.explain(Delete::new("people"), Explain::new().analyze()).await {
            Ok(plan) => assert!(!plan.is_empty()),
            refused => drop(fails(refused, ErrorKind::Unsupported)),
        }
        assert_eq!(db.native().count("people").await?, 3);
    }

    #[on(postgres, sqlite)]
    async fn raw_sql_takes_parameters_and_gives_several_result_sets(db) {
        let echoed: Vec<String> = db.repo.raw_all("select cast($1 as text)", ["'; --".into()]).await?;
        assert_eq!(echoed, ["'; --"]);
        let sets = db.repo.raw("select 1 as a; select 2 as b", []).await?;
        let rows: Vec<_> = sets.into_iter().map(|set| set.rows).collect();
        assert_eq!(rows, [[record! {"a" => 1}], [record! {"b" => 2}]]);
    }

    async fn truncate_all_spares_views_and_quoins_own_tables(db) {
        people(db).await?;
        db.create("pets", "id int key, owner int references people").await?;
        db.create("quoin_notes", "id int key").await?;
        db.run(Command::CreateView("everyone".into(), Box::new(from("people")), Existence::Strict)).await?;
        db.repo.insert_all("pets", [record! {"id" => 1, "owner" => 1}]).await?;
        db.repo.insert_all("quoin_notes", [record! {"id" => 1}]).await?;
        quoin::Lease::try_acquire(&db.repo, "turn", std::time::Duration::from_secs(600)).await?.unwrap().release().await?;
        assert_eq!(db.repo.truncate_all().await?, ["people".into(), "pets".into(), "quoin_notes".into()]);
        for (table, rows) in [("people", 0), ("pets", 0), ("quoin_notes", 0), ("quoin_leases", 1)] {
            assert_eq!(db.native().count(table).await?, rows, "{table}");
        }
        fails(db.repo.truncate(["everyone"]).await, ErrorKind::Query);
        fails(db.repo.truncate(["quoin_leases"]).await, ErrorKind::Query);
    }

    async fn truncating_named_tables_empties_those_or_none(db) {
        people(db).await?;
        db.create("pets", "id int key").await?;
        db.repo.insert_all("pets", [record! {"id" => 1}]).await?;
        let error = fails(db.repo.truncate(["pets", "peeple"]).await, ErrorKind::Undefined);
        assert_eq!(error.hint(), Some("did you mean `people`?"));
        assert_eq!(db.repo.truncate([""; 0]).await?, []);
        assert_eq!(db.native().count("pets").await?, 1);
        assert_eq!(db.repo.truncate(["pets", "pets"]).await?, ["pets".into()]);
        assert_eq!((db.native().count("pets").await?, db.native().count("people").await?), (0, 3));
    }

    #[needs(UniqueIndexes, Indexes)]
    async fn an_index_outlives_truncation(db) {
        db.create("tags", "id int key, name string").await?;
        db.run(Command::CreateIndex("tags".into(), Index::new("tags", col("name")).unique(), Existence::Strict)).await?;
        db.repo.truncate_all().await?;
        let twins = [1, 2].map(|id| record! {"id" => id, "name" => "a"});
        fails(db.repo.insert_all("tags", twins).await, ErrorKind::Constraint);
    }

    #[needs(Prefixes)]
    async fn a_repos_prefix_applies_to_every_call(db) {
        let prefix = db.prefix().await?;
        let tenant = db.repo.with_prefix(&prefix);
        people(db).await?;
        tenant.run(Command::CreateTable(parse_table("people", "id int key")?, Existence::Strict)).await?;
        tenant.transaction(|tx| async move { tx.insert_all("people", [record! {"id" => 9}]).await }).await?;
        assert_eq!(tenant.all::<i64>("people").await?, [9]);
        assert_eq!(tenant.truncate_all().await?, [quoin::TableName::new("people").with_prefix(prefix)]);
        assert_eq!((tenant.count("people").await?, tenant.without_prefix().count("people").await?), (0, 3));
    }

    #[on(postgres, sqlite, mongo)]
    async fn a_call_past_its_timeout_fails_and_the_repo_goes_on(db) {
        db.create("n", "id int key").await?;
        db.repo.insert_all("n", (0..1000).map(|id| record! {"id" => id})).await?;
        let pairs = ["a", "b", "c"].into_iter().fold(from("n"), |query, name| query.cross_join(table("n").alias(name)));
        let endless = pairs.filter((col("n.id") + col("a.id") + col("b.id") + col("c.id")).lt(0));
        fails(db.repo.with_timeout(Duration::from_millis(200)).count(endless).await, ErrorKind::Timeout);
        assert_eq!(db.repo.count("n").await?, 1000);
    }

    async fn a_repo_reconnects_after_disconnect_all_but_not_after_close(db) {
        people(db).await?;
        let repo = db.connect().await?;
        assert_eq!(repo.checkout().await?.count("people").await?, 3);
        repo.disconnect_all().await;
        assert_eq!(repo.count("people").await?, 3);
        repo.clone().close().await;
        fails(repo.count("people").await, ErrorKind::Connection);
    }

    #[on(postgres, sqlite)]
    async fn a_checkout_keeps_one_connection(db) {
        let held = db.repo.checkout().await?;
        held.raw("create temporary table scratch (n integer)", []).await?;
        held.raw("insert into scratch values (7)", []).await?;
        assert_eq!(held.checkout().await?.raw_all::<i64>("select n from scratch", []).await?, [7]);
        fails(db.repo.raw("select n from scratch", []).await, ErrorKind::Undefined);
    }
}
