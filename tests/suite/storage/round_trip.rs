//! Every type, by every way in and out.

use futures_util::{TryStreamExt, stream};

use super::is_same;
use super::samples::samples;
use crate::support::*;

/// A value as a column, in an array, in a struct, and in an array of structs.
fn row(id: usize, value: &Value) -> Record {
    let list = Value::Array(if value.is_null() { vec![] } else { vec![value.clone(), value.clone()] });
    record! {
        "id" => id as i64,
        "plain" => value,
        "list" => &list,
        "nested" => record! { "plain" => value, "list" => &list },
        "structs" => vec![record! { "plain" => value }],
    }
}

fn assert_rows(way: &str, found: Vec<Record>, expected: &[Record]) {
    assert_eq!(found.len(), expected.len(), "{way}: {found:?}");
    for (found, expected) in found.iter().zip(expected) {
        for (name, value) in expected.iter() {
            let found = found.value(name).expect("the row has every column");
            assert!(is_same(found, value), "{way}, column `{name}`: wrote {value:?}, read {found:?}");
        }
    }
}

async fn round_trip(db: &Db, name: &str) -> TestResult {
    let (repo, ty) = (&db.repo, name.parse::<Type>()?);
    let columns = format!(
        "id int key, plain {ty}, list array<{ty}>, nested struct<plain {ty}, list array<{ty}>>, structs array<struct<plain {ty}>>"
    );
    db.create("t", &columns).await?;
    let samples = samples(&ty);
    let values: Vec<Value> = samples.iter().cloned().chain([Value::Null]).collect();
    let rows: Vec<Record> = values.iter().enumerate().map(|(id, value)| row(id, value)).collect();
    let all = from("t").order_by(col("id"));

    repo.insert_all("t", rows.clone()).await?;
    assert_rows("insert_all", repo.all(&all).await?, &rows);
    assert_rows("stream", repo.stream(&all).await?.try_collect().await?, &rows);
    let paths = (col("nested").field("plain"), col("list").at(1), col("structs").at(0).field("plain"));
    let parts: Vec<(Value, Value, Value)> = repo.all(all.clone().select(paths)).await?;
    for ((field, element, deep), value) in parts.iter().zip(&values) {
        assert!(
            [field, element, deep].iter().all(|part| is_same(part, value)),
            "{value:?}: {field:?}, {element:?}, {deep:?}"
        );
    }
    if ty == Type::Binary && db.backend == Backend::Mongo {
        // MongoDB would order binaries by their length.
        let sorted = repo.all::<Record>(from("t").order_by(col("plain"))).await;
        assert_eq!(sorted.unwrap_err().kind(), ErrorKind::Unsupported);
        assert_eq!(repo.count(from("t").filter(col("plain").is_in(&samples))).await?, samples.len() as u64);
    } else if ty.is_comparable() {
        filters_and_sorts(db, &samples).await?;
    }

    // Each row takes the value of the next, so every value goes through an update and replaces another.
    let moved: Vec<Record> = values
        .iter()
        .cycle()
        .skip(1)
        .take(values.len())
        .enumerate()
        .map(|(id, value)| row(id, value))
        .collect();
    for row in &moved {
        let changes: Vec<_> = row.iter().skip(1).map(|(name, value)| set(name, value)).collect();
        assert_eq!(repo.update_all(from("t").filter(col("id").eq(row.get::<i64>("id")?)), changes).await?, 1);
    }
    assert_rows("update_all", repo.all(&all).await?, &moved);

    // Enough rows for PostgreSQL to copy them, but few for the BigQuery emulator.
    let count = if db.backend == Backend::BigQuery { rows.len() } else { 1200 };
    let many: Vec<Record> =
        values.iter().cycle().take(count).enumerate().map(|(id, value)| row(id, value)).collect();
    repo.delete_all("t").await?;
    assert_eq!(repo.bulk_load(stream::iter([Ok(Insert::records("t", many.clone()))])).await?, count as u64);
    assert_rows("bulk_load", repo.all(&all).await?, &many);
    Ok(())
}

/// The rows' ids are the samples' places in ascending order.
async fn filters_and_sorts(db: &Db, samples: &[Value]) -> TestResult {
    let ids = |query: Query| db.repo.all::<i64>(query.select(col("id")));
    let matching = |condition: Expr| ids(from("t").filter(condition).order_by(col("id")));
    let every: Vec<i64> = (0..samples.len() as i64).collect();
    let middle = samples.len() / 2;

    for path in [col("plain"), col("nested").field("plain")] {
        let sorted = from("t").filter(path.clone().is_not_null()).order_by(path.clone().desc());
        assert!(ids(sorted).await?.iter().rev().eq(&every), "sorting by {path:?}");
        let pairs = samples.iter().zip(&every).map(|(value, id)| path.clone().eq(value).eq(col("id").eq(id)));
        assert_eq!(matching(all_of(pairs)).await?, every, "each value equals itself alone, in {path:?}");
    }
    assert_eq!(matching(col("plain").eq(&samples[middle])).await?, [middle as i64]);
    assert_eq!(matching(col("plain").is_in(samples)).await?, every);
    assert_eq!(matching(col("plain").lt(&samples[middle])).await?, every[..middle]);
    assert_eq!(matching(col("list").contains(&samples[middle])).await?, [middle as i64]);
    let (least, greatest): (Value, Value) =
        db.repo.one_or_fail(from("t").select((col("plain").min(), col("plain").max()))).await?;
    assert_eq!((Some(&least), Some(&greatest)), (samples.first(), samples.last()));
    Ok(())
}

macro_rules! round_trips {
    ($($test:ident $ty:literal),*) => {
        conformance! {$(
            async fn $test(db) {
                round_trip(db, $ty).await?;
            }
        )*}
    };
}

round_trips!(
    strings "string",
    ints "int",
    floats "float",
    bools "bool",
    decimals "decimal",
    decimals_with_a_scale "decimal(10,2)",
    bignumerics "bignumeric",
    dates "date",
    times "time",
    naive_datetimes "naive_datetime",
    utc_datetimes "utc_datetime",
    binaries "binary",
    uuids "uuid",
    object_ids "object_id",
    json_values "json",
    geographies "geography"
);

conformance! {
    async fn an_inserted_row_comes_back_with_every_type_and_every_default(db) {
        let types = [
            "string", "int", "float", "bool", "decimal", "decimal(10,2)", "bignumeric", "date", "time",
            "naive_datetime", "utc_datetime", "binary", "uuid", "object_id", "json",
        ];
        let mut table = parse_table("t", "id int key")?;
        let (mut given, mut defaults) = (record! { "id" => 1 }, record! { "id" => 2 });
        for (at, ty) in types.iter().enumerate() {
            let (name, ty) = (format!("c{at}"), ty.parse::<Type>()?);
            let samples = samples(&ty);
            given.set(&name, &samples[0]);
            defaults.set(&name, &samples[samples.len() - 1]);
            table = table.with(quoin::ddl::Column::new(name, ty).default(&samples[samples.len() - 1]));
        }
        db.run(quoin::ddl::Command::CreateTable(table, Default::default())).await?;
        let returned = vec![db.repo.insert(("t", given.clone())).await?, db.repo.insert(("t", record! { "id" => 2 })).await?];
        let expected = [given, defaults];
        assert_rows("insert", returned, &expected);
        assert_rows("all", db.repo.all(from("t").order_by(col("id"))).await?, &expected);
    }

    #[needs(NestedArrays)]
    async fn arrays_of_arrays_may_be_ragged(db) {
        db.create("t", "id int key, grid array<array<int>>").await?;
        let rows = [record! { "id" => 1, "grid" => vec![vec![1, 2], vec![], vec![3]] }];
        db.repo.insert_all("t", rows.clone()).await?;
        assert_rows("insert_all", db.repo.all("t").await?, &rows);
    }

    #[needs(NullArrayElements)]
    async fn arrays_keep_their_nulls(db) {
        db.create("t", "id int key, words array<string>, structs array<struct<a int>>").await?;
        let rows = [record! {
            "id" => 1,
            "words" => vec![Some("NULL"), None, Some("")],
            "structs" => vec![None, Some(record! { "a" => Value::Null })],
        }];
        db.repo.insert_all("t", rows.clone()).await?;
        assert_rows("insert_all", db.repo.all("t").await?, &rows);
    }
}
