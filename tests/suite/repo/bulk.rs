//! Inserting many rows.

use futures_util::stream;

use super::fails;
use super::spans::traced;
use crate::support::*;

conformance! {
    async fn an_empty_list_sends_nothing(db) {
        let (written, traced) = traced(db.repo.insert_all("no_such_table", [])).await;
        assert_eq!((written?, traced.names()), (0, vec![]));
    }

    async fn rows_may_leave_out_different_columns_and_null_is_not_leaving_out(db) {
        db.create("t", "id int key, a int default 7, b string default 'x'").await?;
        let rows = [record! {"id" => 1, "a" => 1}, record! {"b" => "y", "id" => 2}, record! {"id" => 3, "a" => Value::Null}];
        assert_eq!(db.repo.insert_all("t", rows).await?, 3);
        let stored: Vec<(i64, Option<i64>, String)> = db.repo.all(from("t").order_by(col("id"))).await?;
        assert_eq!(stored, [(1, Some(1), "x".into()), (2, Some(7), "y".into()), (3, None, "x".into())]);
    }

    async fn a_hundred_thousand_rows_pass_every_parameter_limit(db) {
        db.create("t", "id int key, name string").await?;
        let rows = (0..100_000).map(|id| record! {"id" => id, "name" => "x"});
        assert_eq!(db.repo.insert_all("t", rows).await?, 100_000);
        let totals = from("t").select((count_all(), col("id").sum()));
        assert_eq!(db.repo.one_or_fail::<(i64, i64)>(totals).await?, (100_000, 4_999_950_000));
    }

    async fn one_bad_row_stores_none(db) {
        db.create("t", "id int key, name string required").await?;
        let with_last = |name: Value| (0..300).map(move |id| record! {"id" => id, "name" => if id < 299 { "x".into() } else { name.clone() }});
        fails(db.repo.insert_all("t", with_last(5.into())).await, ErrorKind::Invalid);
        fails(db.repo.insert_all("t", with_last(Value::Null)).await, ErrorKind::Constraint);
        assert_eq!(db.native().count("t").await?, 0);
    }

    #[on(postgres, sqlite, mongo)]
    async fn a_repeated_key_far_down_a_long_list_stores_none(db) {
        db.create("t", "id int key").await?;
        fails(db.repo.insert_all("t", (0..=40_000).map(|id| record! {"id" => id % 40_000})).await, ErrorKind::Constraint);
        assert_eq!(db.native().count("t").await?, 0);
    }

    async fn rows_can_come_from_a_query(db) {
        db.create("source", "id int key").await?;
        db.create("copy", "id int key, twice int, note string default 'copied'").await?;
        db.repo.insert_all("source", (1..=3).map(|id| record! {"id" => id})).await?;
        let rows = from("source").filter(col("id").gt(1)).select((col("id"), (col("id") * 2).alias("twice")));
        assert_eq!(db.repo.execute(Insert::from_query("copy", rows)).await?, 2);
        let stored: Vec<(i64, i64, String)> = db.repo.all(from("copy").order_by(col("id"))).await?;
        assert_eq!(stored, [(2, 4, "copied".into()), (3, 6, "copied".into())]);
    }

    async fn returned_rows_keep_the_order_given(db) {
        db.create("t", "id int key, n int default 4").await?;
        let insert = Insert::records("t", [3, 1, 2].map(|id| record! {"id" => id}));
        assert_eq!(db.repo.returning::<(i64, i64)>(insert).await?, [(3, 4), (1, 4), (2, 4)]);
    }

    async fn a_bulk_load_takes_batches_of_one_shape(db) {
        db.create("t", "id int key, n int default 4").await?;
        let batch = |ids: std::ops::Range<i64>| Ok(Insert::records("t", ids.map(|id| record! {"id" => id})));
        assert_eq!(db.repo.bulk_load(stream::iter([batch(0..3), batch(3..5)])).await?, 5);
        assert_eq!(db.repo.aggregate::<i64>("t", col("n").sum()).await?, 20);
        let other = Ok(Insert::records("t", [record! {"id" => 9, "n" => 1}]));
        fails(db.repo.bulk_load(stream::iter([batch(5..6), other])).await, ErrorKind::Query);
    }
}
