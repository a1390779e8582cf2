//! Indexes.

use super::fixture::*;
use crate::support::*;

conformance! {
    #[needs(Indexes)]
    async fn an_index_is_described_and_dropped(db) {
        db.create("t", "id int key, name string, at utc_datetime").await?;
        let declared = Index::new("t", (col("name").asc(), col("at").desc()));
        index(db, "t", declared.clone()).await?;
        let found = described(db, "t").await?;
        let [found] = &found.indexes[..] else { panic!("{:?}", found.indexes) };
        let keys: Vec<_> = found.keys.iter().map(|key| (key.expr.as_column().unwrap().name.as_str(), key.direction)).collect();
        assert_eq!(keys, [("name", Direction::Asc), ("at", Direction::Desc)]);
        assert_eq!((found.name.as_str(), found.unique, &found.filter), ("t_name_at_index", false, &None));

        fails(index(db, "t", declared.clone()).await, ErrorKind::AlreadyExists);
        db.run(Command::CreateIndex("t".into(), declared.clone(), Lenient)).await?;
        db.run(Command::DropIndex("t".into(), declared.clone(), Strict)).await?;
        assert!(index_names(db, "t").await?.is_empty());
        fails(db.run(Command::DropIndex("t".into(), declared.clone(), Strict)).await, ErrorKind::Undefined);
        db.run(Command::DropIndex("t".into(), declared, Lenient)).await?;
    }

    #[needs(UniqueIndexes, Indexes)]
    async fn a_unique_index_allows_many_nulls(db) {
        db.create("t", "id int key, email string, org int, seat int").await?;
        load(db, "t", r#"[{"id": 1}, {"id": 2, "email": null}, {"id": 3, "email": "a", "org": 1, "seat": 1}]"#).await?;
        index(db, "t", Index::new("t", col("email")).unique()).await?;
        index(db, "t", Index::new("t", (col("org"), col("seat"))).unique()).await?;
        load(db, "t", r#"[{"id": 4, "org": 1}, {"id": 5, "org": 1, "email": ""}, {"id": 6, "org": 1, "seat": 2, "email": "A"}]"#).await?;
        assert_eq!(breaks(load(db, "t", r#"[{"id": 7, "email": "a"}]"#).await, ConstraintKind::Unique), "t_email_index");
        assert_eq!(breaks(load(db, "t", r#"[{"id": 7, "org": 1, "seat": 2}]"#).await, ConstraintKind::Unique), "t_org_seat_index");
        let found = described(db, "t").await?;
        assert!(found.indexes.iter().all(|index| index.unique && index.filter.is_none()), "{:?}", found.indexes);
        assert_eq!(db.native().count("t").await?, 6);
    }

    #[needs(UniqueIndexes, Indexes)]
    async fn a_unique_index_compares_values_and_not_their_spelling(db) {
        db.create("t", "id int key, n decimal, at utc_datetime").await?;
        index(db, "t", Index::new("t", col("n")).unique()).await?;
        index(db, "t", Index::new("t", col("at")).unique()).await?;
        load(db, "t", r#"[{"id": 1, "n": "1.50", "at": "2024-01-31T12:00:00Z"}, {"id": 2, "n": "1.50000000000000000001"}]"#).await?;
        breaks(load(db, "t", r#"[{"id": 3, "n": "15e-1"}]"#).await, ConstraintKind::Unique);
        breaks(load(db, "t", r#"[{"id": 3, "at": "2024-01-31T14:00:00.000+02:00"}]"#).await, ConstraintKind::Unique);
    }

    #[needs(UniqueIndexes, Indexes)]
    async fn a_unique_index_over_repeated_values_is_not_made(db) {
        db.create("t", "id int key, email string").await?;
        load(db, "t", r#"[{"id": 1, "email": "a"}, {"id": 2, "email": "a"}]"#).await?;
        let unique = Index::new("t", col("email")).unique();
        db.repo.plan(Command::CreateIndex("t".into(), unique.clone(), Strict)).await?;
        breaks(index(db, "t", unique.clone()).await, ConstraintKind::Unique);
        breaks(index(db, "t", unique.clone().concurrently()).await, ConstraintKind::Unique);
        assert!(index_names(db, "t").await?.is_empty());

        db.repo.delete_all(from("t").filter(col("id").eq(2))).await?;
        index(db, "t", unique.clone().concurrently()).await?;
        breaks(load(db, "t", r#"[{"id": 2, "email": "a"}]"#).await, ConstraintKind::Unique);
        db.run(Command::DropIndex("t".into(), unique.concurrently(), Strict)).await?;
        load(db, "t", r#"[{"id": 2, "email": "a"}]"#).await?;
    }

    #[needs(UniqueIndexes, Indexes)]
    async fn a_partial_index_binds_only_the_rows_that_it_covers(db) {
        db.create("t", "id int key, email string, state string").await?;
        index(db, "t", Index::new("t", col("email")).unique().filter(col("state").eq("it's live"))).await?;
        load(db, "t", r#"[{"id": 1, "email": "a", "state": "it's live"}, {"id": 2, "email": "a", "state": "gone"}, {"id": 3, "email": "a"}]"#).await?;
        breaks(load(db, "t", r#"[{"id": 4, "email": "a", "state": "it's live"}]"#).await, ConstraintKind::Unique);
        assert!(described(db, "t").await?.indexes[0].filter.is_some());
    }

    #[needs(ExpressionIndexes, UniqueIndexes, Indexes)]
    async fn an_expression_index_binds_the_computed_value(db) {
        db.create("t", "id int key, email string, n int").await?;
        index(db, "t", Index::new("t", col("email").lower()).unique().named("by_email")).await?;
        load(db, "t", r#"[{"id": 1, "email": "Ada"}]"#).await?;
        modify(db, "t", "n float").await?;
        assert_eq!(breaks(load(db, "t", r#"[{"id": 2, "email": "ADA"}]"#).await, ConstraintKind::Unique), "by_email");
        remove(db, "t", "email").await?;
        assert!(index_names(db, "t").await?.is_empty());
    }

    #[on(sqlite, postgres, mongo)]
    async fn a_unique_index_on_an_array_compares_it_whole(db) {
        db.create("t", "id int key, tags array<int>").await?;
        let made = index(db, "t", Index::new("t", col("tags")).unique()).await;
        // MongoDB would compare the elements.
        if db.backend == Backend::Mongo {
            fails(made, ErrorKind::Unsupported);
        } else {
            made?;
            load(db, "t", r#"[{"id": 1, "tags": [1, 2]}, {"id": 2, "tags": [2, 3]}]"#).await?;
            breaks(load(db, "t", r#"[{"id": 3, "tags": [1, 2]}]"#).await, ConstraintKind::Unique);
        }
    }

    #[needs(UniqueIndexes, Indexes)]
    async fn a_structs_field_can_be_indexed(db) {
        db.create("t", "id int key, place struct<city string, zip int>").await?;
        index(db, "t", Index::new("t", col("place").field("zip")).unique()).await?;
        load(db, "t", r#"[{"id": 1, "place": {"zip": 1}}, {"id": 2, "place": {"city": "Oslo"}}, {"id": 3}]"#).await?;
        breaks(load(db, "t", r#"[{"id": 4, "place": {"city": "Rome", "zip": 1}}]"#).await, ConstraintKind::Unique);
    }
}
