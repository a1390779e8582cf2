//! What only the builder can say: composition at run time, prefixes, hints and locks.

use quoin::ddl::{Command, Existence, Index};
use quoin::{ErrorKind, Record, TableName, record};

use super::fixture::{answer, expect_built, shop};
use crate::support::*;

fn with_orders(query: Query) -> Query {
    query.with_binding("o", |query| {
        query.join(table("orders").alias("o"), col("o.user_id").eq(col("users.id")))
    })
}

conformance! {
    async fn queries_compose(db) {
        shop(db).await?;
        let ids = || from("users").select(col("id"));
        let sorted = || ids().order_by(col("id"));
        let by_age = || ids().order_by((col("age").asc().nulls_first(), col("id")));
        let cities = || from("users").group_by(col("city")).select(col("city")).order_by(col("city"));
        let wanted = [("city", "London"), ("name", "cy")].map(|(name, value)| col(name).eq(value));
        let cases = [
            (sorted().filter(col("age").eq(25)).filter(col("active")).or_filter(col("id").eq(1)), "1; 4"),
            (sorted().filter(all_of(wanted.clone())), "3"),
            (sorted().filter(any_of(wanted)), "1; 3"),
            (cities().having(count_all().gt(1)).or_having(col("age").max().gt(40)), "London; Oslo"),
            (ids().first(), "1"),
            (ids().last(), "5"),
            (by_age().first(), "3"),
            (by_age().last(), "5"),
            (by_age().reverse_order(), "5; 1; 4; 2; 3"),
            (ids().reverse_order().reverse_order().limit(2), "1; 2"),
            (sorted().filter(false).limit(1).exclude(Clause::Filter).exclude(Clause::Limit), "1; 2; 3; 4; 5"),
            (with_orders(with_orders(from("users"))).select(count_all()), "4"),
            (with_orders(from("users")).exclude(Clause::Join).select(count_all()), "5"),
            (ids().select_merge(col("age")).select_merge((col("id") * 2).alias("id")).first(), "2|36"),
            (from("orders").select_merge((val("x").alias("placed"), val(7).alias("more"))).first(), "10|1|10.50|1|paid|x|7"),
            (with_orders(from("users")).select((col("name"), whole_row("o"))).filter(col("o.id").eq(12)), "bob|12|2|5.25|2|open|2024-03-03T00:00:00Z"),
            (sorted().filter(col("address.zip").gte(200)), "4"),
            (from(sorted().limit(2).alias("top")).select(col("top.id").sum()), "3"),
            (sorted().filter(col("id").lt(3)).union(from("orders").select(col("qty").max())), "1; 2; 4"),
            (from("orders").window("w", window().order_by(col("id")).rows(Bound::Preceding(1), Bound::CurrentRow)).select(col("qty").sum().over("w")).order_by(col("id")).limit(3), "1; 4; 5"),
            (sorted().filter(col("born").lt(ago(1, DateUnit::Year)).and(col("born").lt(from_now(1, DateUnit::Day)))), "1; 2; 4; 5"),
        ];
        expect_built(db, (1..).zip(cases).map(|(number, (query, rows))| (format!("case {number}"), query, rows)).collect()).await?;
    }

    #[needs(Prefixes)]
    async fn a_prefix_on_a_source_beats_one_on_the_query_and_the_repo(db) {
        let (near, far) = (db.prefix().await?, db.prefix().await?);
        for (id, prefix) in [(0, None), (1, Some(&near)), (2, Some(&far))] {
            let name = TableName::new("marks").or_prefix(prefix);
            db.create(&name, "id int key").await?;
            db.repo.insert_all(name, [record! { "id" => id }]).await?;
        }
        let marks = || from("marks");
        assert_eq!(answer(db, marks()).await?, "0");
        assert_eq!(answer(db, marks().prefix(&near)).await?, "1");
        assert_eq!(answer(db, from(table("marks").prefix(&far)).prefix(&near)).await?, "2");
        assert_eq!(answer(db, marks().select((col("id"), Expr::from(marks()))).prefix(&near)).await?, "1|1");
        assert_eq!(db.repo.with_prefix(&far).all::<i64>(marks()).await?, [2]);
        assert_eq!(db.repo.with_prefix(&far).all::<i64>(marks().prefix(&near)).await?, [1]);
        assert_eq!(db.repo.delete_all(marks().prefix(&near)).await?, 1);
        assert_eq!(answer(db, marks()).await?, "0");
    }

    #[needs(Hints)]
    async fn a_hint_names_the_index_to_read_by(db) {
        shop(db).await?;
        let hinted = |source: Source| from(source).filter(col("qty").gt(2)).select(col("id").sum());
        assert_eq!(answer(db, hinted(table("orders").hint_for("another", "missing"))).await?, "25");
        if db.repo.supports(quoin::Capability::Indexes) {
            db.run(Command::CreateIndex("orders".into(), Index::new("orders", col("qty")), Existence::Strict)).await?;
        }
        assert_eq!(answer(db, hinted(table("orders").hint("orders_qty_index"))).await?, "25");
        assert!(answer(db, hinted(table("orders").hint("missing"))).await.is_err());
    }

    #[needs(RowLocks)]
    async fn locked_rows_are_skipped_or_refused(db) {
        shop(db).await?;
        let two = || from("users").filter(col("id").lte(2)).select(col("id")).order_by(col("id"));
        let holder = db.repo.begin().await?;
        assert_eq!(holder.all::<i64>(two().limit(1).lock(Lock::update())).await?, [1]);
        assert_eq!(answer(db, two().lock(Lock::update().skip_locked())).await?, "2");
        assert_eq!(answer(db, two().lock(Lock::share().nowait())).await.unwrap_err().kind(), ErrorKind::Conflict);
        holder.rollback().await?;
        assert_eq!(answer(db, two().lock(Lock::update().nowait())).await?, "1; 2");
    }

    async fn a_stream_gives_every_row_and_can_be_dropped(db) {
        db.create("numbers", "n int key").await?;
        db.repo.insert_all("numbers", (0..2500).map(|n| record! { "n" => n })).await?;
        let mut rows = db.repo.stream::<i64>(from("numbers").order_by(col("n"))).await?;
        for n in 0..2500 {
            assert_eq!(rows.next_row().await?, Some(n));
        }
        assert_eq!(rows.next_row().await?, None);
        let mut dropped = db.repo.stream::<Record>("numbers").await?;
        assert!(dropped.next_row().await?.is_some());
        drop(dropped);
        assert_eq!(db.repo.count("numbers").await?, 2500);
    }
}
