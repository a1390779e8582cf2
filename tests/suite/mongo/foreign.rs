//! Documents that other drivers wrote, and ours as they see them.

use mongodb::bson::spec::BinarySubtype;
use mongodb::bson::{Binary, DateTime, Decimal128, doc};
use quoin::{ErrorKind, Value, record};

use super::{documents, fails, insert_natively};
use crate::support::*;

#[derive(Clone, Debug, PartialEq, Embedded)]
struct Maker {
    #[quoin(key)]
    number: i64,
    name: String,
}

#[derive(Clone, Debug, PartialEq, Model)]
#[quoin(table = "kits")]
struct Kit {
    #[quoin(key)]
    code: String,
    lead: Maker,
    makers: Vec<Maker>,
}

#[derive(Clone, Debug, PartialEq, Model)]
#[quoin(table = "products")]
struct Product {
    #[quoin(key)]
    sku: String,
    #[quoin(default = 7)]
    stock: i64,
    price: f64,
    maker: Option<Maker>,
}

conformance! {
    #[on(mongo)]
    async fn a_model_reads_and_writes_a_collection_that_another_tool_made(db) {
        let pen = doc! { "_id": "pen", "stock": 3, "price": 2, "maker": { "_id": 9, "name": "Acme", "since": 1990 }, "legacy": true };
        insert_natively(db, "products", vec![pen, doc! { "_id": "ink", "price": 1.5 }]).await?;
        let products: Vec<Product> = db.repo.all(Product::query().order_by(Product::SKU.asc())).await?;
        let acme = Some(Maker { number: 9, name: "Acme".into() });
        let ink = Product { sku: "ink".into(), stock: 7, price: 1.5, maker: None };
        assert_eq!(products, [ink, Product { sku: "pen".into(), stock: 3, price: 2.0, maker: acme }]);
        assert_eq!(db.repo.count(Product::query().filter(col("maker").field("number").eq(9))).await?, 1);

        let renamed = Value::Struct(record! { "number" => 9, "name" => "Apex" });
        let pen = Product::query().filter(Product::SKU.eq("pen"));
        assert_eq!(db.repo.update_all(pen, (inc("stock", 1), set("maker", renamed))).await?, 1);
        let maker = doc! { "_id": 9_i64, "name": "Apex", "since": 1990 };
        assert_eq!(documents(db, "products").await?[1], doc! { "_id": "pen", "stock": 4_i64, "price": 2, "maker": maker, "legacy": true });
    }

    #[on(mongo)]
    async fn an_embedded_key_is_the_id_in_writes_filters_sorts_and_joins(db) {
        let stored = |number: i64| doc! { "_id": number, "name": "m" };
        let maker = |number| Maker { number, name: "m".into() };
        insert_natively(db, "kits", vec![doc! { "_id": "a", "lead": stored(2), "makers": [stored(3)] }]).await?;
        insert_natively(db, "products", vec![doc! { "_id": "pen", "price": 1.0, "maker": stored(1) }]).await?;
        db.repo.insert(Kit { code: "b".into(), lead: maker(1), makers: vec![maker(4)] }).await?;
        let first = db.repo.get_or_fail::<Kit>("a").await?;
        db.repo.update(Changeset::of(first).change(Kit::MAKERS, vec![maker(3), maker(5)])).await?;
        assert_eq!(documents(db, "kits").await?, [
            doc! { "_id": "a", "lead": stored(2), "makers": [stored(3), stored(5)] },
            doc! { "_id": "b", "lead": stored(1), "makers": [stored(4)] },
        ]);

        let number = || Kit::LEAD.expr().field("number");
        let codes = async |kits: Select<Kit>| db.repo.all::<String>(kits.select(Kit::CODE)).await;
        assert_eq!(codes(Kit::query().order_by(number())).await?, ["b", "a"]);
        assert_eq!(codes(Kit::query().filter(Kit::LEAD.eq(maker(2)))).await?, ["a"]);
        assert_eq!(codes(Kit::query().filter(Kit::MAKERS.expr().at(1).field("number").eq(5))).await?, ["a"]);
        let same_maker = Product::MAKER.expr().field("number").eq(number());
        assert_eq!(codes(Kit::query().join(Product::TABLE, same_maker)).await?, ["b"]);
    }

    #[on(mongo)]
    async fn schemaless_calls_work_on_undeclared_fields(db) {
        insert_natively(db, "people", vec![doc! { "_id": 1, "x": 1 }, doc! { "_id": 2, "x": 2.5 }, doc! { "_id": 3, "x": null }, doc! { "_id": 4 }]).await?;
        insert_natively(db, "lists", vec![doc! { "x": [null] }, doc! {}]).await?;
        let ids = async |condition: Expr| db.repo.all::<i64>(from("people").filter(condition).order_by(col("_id")).select(col("_id"))).await;
        assert_eq!(ids(col("x").ne(1)).await?, [2]);
        assert_eq!(ids(!col("x").gt(1)).await?, [1]);
        assert_eq!(ids(col("x").not_in([1])).await?, [2]);
        assert_eq!(ids(col("x").is_null()).await?, [3, 4]);
        assert_eq!(ids((col("x") + 0).lt(2)).await?, [1]);
        assert_eq!(db.repo.count(from("lists").filter(col("x").is_null())).await?, 1);
        let joined = from("people").join(table("people").alias("other"), col("people.x").eq(col("other.x")));
        assert_eq!(db.repo.all::<Record>(joined.select(whole_row("people"))).await?, [record! { "_id" => 1, "x" => 1 }, record! { "_id" => 2, "x" => 2.5 }]);
        let groups = from("people").group_by(col("x")).order_by(col("x").asc().nulls_first()).select(count_all());
        assert_eq!(db.repo.all::<i64>(groups).await?, [2, 1, 1]);

        let stored = db.repo.insert(("people", record! { "name" => "Ada" })).await?;
        assert!(matches!(stored.value("_id"), Some(Value::ObjectId(_))), "{stored:?}");
        fails(db.repo.count("nobody").await, ErrorKind::Undefined);
    }

    #[on(mongo)]
    async fn our_documents_use_the_types_that_other_drivers_do(db) {
        db.create("things", "code uuid key, n int, price decimal(6,2), day date, at datetime, clock time, spot geography, home struct<zip int>, extra json").await?;
        let row = json!({
            "code": "00000000-0000-0000-0000-000000000001", "n": 1, "price": "1.5", "day": "1970-01-02", "at": "1970-01-01T00:00:01.002999Z",
            "clock": "07:08:09", "spot": "POINT(13.4 52.5)", "home": {"zip": 5}, "extra": {"a": [true]},
        });
        db.repo.insert(("things", row.as_object().into_iter().flatten().map(|(name, value)| (name, value.clone())).collect::<Record>())).await?;
        let code = Binary { subtype: BinarySubtype::Uuid, bytes: 1_u128.to_be_bytes().into() };
        let expected = doc! {
            "_id": code, "n": 1_i64, "price": "1.50".parse::<Decimal128>()?, "day": DateTime::from_millis(86_400_000), "at": DateTime::from_millis(1002),
            "clock": "07:08:09.000000", "spot": { "type": "Point", "coordinates": [13.4, 52.5] }, "home": { "zip": 5_i64 }, "extra": { "a": [true] },
        };
        assert_eq!(documents(db, "things").await?, [expected]);
    }

    #[on(mongo)]
    async fn a_stored_value_of_the_wrong_type_fails_only_where_it_is_read(db) {
        insert_natively(db, "products", vec![doc! { "_id": "pen", "stock": "many", "price": 1.0 }]).await?;
        let error = fails(db.repo.all::<Product>(Product::query()).await, ErrorKind::Decode);
        assert!(error.to_string().contains("`stock`") && error.to_string().contains("many"), "{error}");
        assert_eq!(db.repo.all::<f64>(from("products").select(col("price"))).await?, [1.0]);
    }

    #[on(mongo)]
    async fn structs_are_equal_whatever_undeclared_or_missing_fields_they_have(db) {
        db.create("homes", "id int key, at struct<zip int, town string>").await?;
        let stored = [doc! { "zip": 1, "town": null }, doc! { "zip": 1 }, doc! { "other": true, "zip": 1 }];
        insert_natively(db, "homes", (1..).zip(stored).map(|(id, at)| doc! { "_id": id, "at": at }).collect()).await?;
        assert_eq!(db.repo.count(from("homes").filter(col("at").eq(Value::Struct(record! { "zip" => 1 })))).await?, 3);
        assert_eq!(db.repo.all::<i64>(from("homes").group_by(col("at")).select(count_all())).await?, [3]);
    }

    #[on(mongo)]
    async fn an_update_and_an_upsert_keep_unknown_fields_at_any_depth_of_a_struct(db) {
        db.create("homes", "id int key, at struct<zip int, geo struct<lat int>>").await?;
        let stored = |n: i64| doc! { "_id": 1_i64, "at": { "zip": n, "floor": 3, "geo": { "lat": n, "datum": "x" } } };
        let at = |n: i64| Value::Struct(record! { "zip" => n, "geo" => Value::Struct(record! { "lat" => n }) });
        insert_natively(db, "homes", vec![stored(1)]).await?;
        db.repo.update_all("homes", set("at", at(2))).await?;
        assert_eq!(documents(db, "homes").await?, [stored(2)]);
        db.repo.upsert(("homes", record! { "id" => 1, "at" => at(3) }), OnConflict::replace_all()).await?;
        assert_eq!(documents(db, "homes").await?, [stored(3)]);

        db.repo.update_all("homes", set("at", Value::Struct(record! { "zip" => 4 }))).await?;
        assert_eq!(documents(db, "homes").await?, [doc! { "_id": 1_i64, "at": { "zip": 4_i64, "floor": 3, "geo": null } }]);
    }

    #[on(mongo)]
    async fn a_time_before_1970_keeps_its_fraction_when_it_moves(db) {
        db.create("events", "at naive_datetime").await?;
        db.repo.insert(("events", record! { "at" => "1969-12-31T23:59:59.999" })).await?;
        let moved: Vec<Value> = db.repo.all(from("events").select(col("at").date_add(1, DateUnit::Month))).await?;
        assert_eq!(moved[0].to_string(), "1970-01-31T23:59:59.999");
    }
}
