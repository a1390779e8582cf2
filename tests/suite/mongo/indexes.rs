//! Every kind of index, by migration and by direct call.

use std::time::Duration;

use mongodb::bson::doc;
use quoin::ddl::{Command, Index};
use quoin::mongo::{IndexKind, MongoIndex, MongoRepo};
use quoin::{ErrorKind, record};

use super::{fails, index, native_index};
use crate::support::*;

const PLACES: &str = "id int key, name string, rank int, seen_at utc_datetime, spot geography, extra json, home struct<zip int>, tags array<string>";

fn named(name: &str, keys: impl IntoList<Order>) -> Index {
    Index::new("places", keys).named(name)
}

conformance! {
    #[on(mongo)]
    async fn each_kind_of_index_reaches_the_server_and_survives_a_rename(db) {
        db.create("places", PLACES).await?;
        let kinds = [
            (named("compound", (col("name").asc(), col("rank").desc())), doc! { "key": { "name": 1, "rank": -1 } }),
            (named("nested", col("home").field("zip")), doc! { "key": { "home.zip": 1 } }),
            (named("unique", col("name")).unique(), doc! { "unique": true, "partialFilterExpression": { "name": { "$gte": "" } } }),
            (named("sparse", col("rank")).sparse(), doc! { "sparse": true }),
            (named("partial", col("seen_at").desc()).filter(col("rank").gt(3)), doc! { "partialFilterExpression": { "rank": { "$gt": 3_i64 } } }),
            (named("ttl", col("seen_at")).expire_after(Duration::from_secs(90)), doc! { "expireAfterSeconds": 90 }),
            (named("text", col("name")).kind(IndexKind::Text).mongo_option("weights", json!({"name": 5})), doc! { "weights": { "name": 5 } }),
            (named("sphere", col("spot")).kind(IndexKind::Sphere), doc! { "key": { "spot": "2dsphere" } }),
            (named("hashed", col("rank")).kind(IndexKind::Hashed), doc! { "key": { "rank": "hashed" } }),
            (named("mixed", (col("name"), col("spot"))).mongo_option("kind", json!({"spot": "2dsphere"})), doc! { "key": { "name": 1, "spot": "2dsphere" } }),
            (named("wildcard", col("extra")).kind(IndexKind::Wildcard), doc! { "key": { "extra.$**": 1 } }),
            (named("everything", Vec::<Order>::new()).kind(IndexKind::Wildcard), doc! { "key": { "$**": 1 } }),
            (named("elements", col("tags")).sparse(), doc! { "key": { "tags": 1 } }),
            (named("collated", col("name").desc()).collation(json!({"locale": "en", "strength": 2})), doc! { "key": { "name": -1 } }),
        ];
        db.repo.mongo()?.create_indexes("places", kinds.iter().map(|(index, _)| index.clone())).await?;
        for (from, to) in [("name", "title"), ("rank", "place"), ("title", "name"), ("place", "rank")] {
            db.run(Command::RenameColumn("places".into(), from.into(), to.into())).await?;
        }
        for (index, expected) in &kinds {
            let native = native_index(db, "places", &index.name).await?.expect("the index exists");
            assert!(expected.iter().all(|(key, value)| native.get(key) == Some(value)), "{native} lacks {expected}");
            let described = db.repo.mongo()?.index("places", &index.name).await?.expect("it is described");
            assert_eq!((described.keys.len(), described.unique), (index.keys.len(), index.unique), "{native}");
            assert_eq!(described.filter.is_some(), index.filter.is_some(), "{native}");
            assert!(index.name == "collated" || described.options == index.options, "{described:?}");
        }
        let collated = native_index(db, "places", "collated").await?.expect("the index exists");
        assert_eq!(collated.get_document("collation")?.get_i32("strength")?, 2);
    }

    #[on(mongo)]
    async fn direct_calls_list_and_drop_indexes(db) {
        db.create("places", PLACES).await?;
        let mongo = db.repo.mongo()?;
        let four = [named("a", col("name")), named("b", col("rank")), named("*", col("seen_at")), named("d", col("home").field("zip"))];
        let wrong = named("e", col("rank").desc()).mongo_option("sparce", true);
        let error = fails(mongo.create_indexes("places", [four[0].clone(), wrong]).await, ErrorKind::Config);
        assert!(error.to_string().contains("did you mean `sparse`"), "{error}");
        assert!(mongo.indexes("places").await?.is_empty());

        fails(mongo.create_index("places", four[2].clone()).await, ErrorKind::Backend);
        mongo.create_indexes("places", four.into_iter().filter(|index| index.name != "*")).await?;
        mongo.create_index("places", named("a", col("name"))).await?;
        assert_eq!(mongo.index_names("places").await?, ["a", "b", "d"]);
        fails(mongo.drop_indexes("places", ["a", "missing"]).await, ErrorKind::Undefined);
        mongo.drop_index("places", "b").await?;
        assert!(mongo.index("places", "b").await?.is_none());
        assert_eq!(mongo.drop_all_indexes("places").await?, ["a", "d"]);
        assert!(native_index(db, "places", "a").await?.is_none());
        fails(mongo.indexes("nowhere").await, ErrorKind::Undefined);
    }

    #[on(mongo)]
    async fn a_migration_file_makes_mongodb_indexes_and_collections(db) {
        db.write("migrations/1_sessions.toml", r#"
            [[step]]
            create_table = "log"
            columns = [{ name = "line", type = "string" }, { name = "at", type = "datetime" }]
            mongo = { capped = true, size = 4096, max = 2 }

            [[step]]
            create_index = "log"
            columns = ["line"]
            mongo = { kind = "text" }

            [[step]]
            execute = '{"insert": "log", "documents": [{"line": "one"}, {"line": "two"}, {"line": "three"}]}'
            down = '{"delete": "log", "deletes": [{"q": {}, "limit": 0}]}'
        "#);
        db.quoin(["migrate"]).await.ok();
        let found = fragment("mongo", r#"{"$text": {"$search": ?}}"#).bind("one three");
        assert_eq!(db.repo.all::<String>(from("log").filter(found).select(col("line"))).await?, ["three"]);
        db.quoin(["rollback"]).await.ok();
        assert!(db.repo.describe("log").await?.is_none());
    }

    #[on(mongo)]
    async fn a_unique_index_allows_many_empty_values_of_every_type(db) {
        let values = [("string", json!("")), ("int", json!(i64::MIN)), ("float", json!("NaN")), ("float", json!("-Infinity")), ("bool", json!(false)),
            ("date", json!("0001-01-01")), ("binary", json!("")), ("uuid", json!("00000000-0000-0000-0000-000000000000")), ("decimal", json!("-1e20"))];
        for (at, (ty, least)) in values.into_iter().enumerate() {
            let table = format!("t{at}");
            let table = table.as_str();
            db.create(table, &format!("id int key auto, v {ty}")).await?;
            index(&db.repo, table, Index::new(table, col("v")).unique()).await?;
            db.repo.insert_all(table, [record! {}, record! {}, record! { "v" => least.clone() }]).await?;
            let error = fails(db.repo.insert((table, record! { "v" => least })).await, ErrorKind::Constraint);
            assert_eq!(error.violation().map(|violation| violation.columns.clone()), Some(vec!["v".into()]), "{ty}");
            assert_eq!(db.repo.count(from(table).filter(col("v").is_not_null())).await?, 1, "{ty}");
        }
    }

    #[on(mongo)]
    async fn a_hint_never_loses_the_rows_that_its_index_leaves_out(db) {
        db.create("places", PLACES).await?;
        index(&db.repo, "places", named("unique", col("name")).unique()).await?;
        index(&db.repo, "places", named("by_rank", col("rank"))).await?;
        db.repo.insert_all("places", [record! { "id" => 1, "name" => "a", "rank" => 2 }, record! { "id" => 2, "rank" => 1 }]).await?;
        let hinted = |index: &str| from(table("places").hint(index)).select(col("id"));
        assert_eq!(db.repo.all::<i64>(hinted("by_rank")).await?, [2, 1]);
        assert_eq!(db.repo.all::<i64>(hinted("unique")).await?, [1, 2]);
        fails(db.repo.all::<i64>(hinted("missing")).await, ErrorKind::Undefined);
    }

    #[on(mongo)]
    async fn skipping_conflicts_respects_a_partial_unique_index(db) {
        db.create("places", PLACES).await?;
        index(&db.repo, "places", named("top", col("name")).unique().filter(col("rank").eq(1))).await?;
        let rows = [(1, 1), (2, 2), (3, 1), (4, 2)].map(|(id, rank)| record! { "id" => id, "name" => "a", "rank" => rank });
        let insert = Insert::records("places", rows).on_conflict(OnConflict::nothing()).returning(col("id"));
        assert_eq!(db.repo.returning::<i64>(insert).await?, [1, 2, 4]);
    }
}
