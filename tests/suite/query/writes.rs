//! `update_all` and `delete_all`.

use quoin::{ErrorKind, Record, Value};

use super::fixture::{answer, shop, sql, written};
use crate::support::*;

fn orders_of_users() -> Query {
    from(table("orders").alias("o")).join(table("users").alias("u"), col("u.id").eq(col("o.user_id")))
}

/// Returned rows come in no particular order.
fn sorted(mut rows: Vec<Record>) -> String {
    rows.sort_by_key(|row| row.get::<i64>("id").unwrap());
    written(&rows)
}

conformance! {
    async fn an_update_sets_increments_pushes_and_pulls(db) {
        shop(db).await?;
        let users = |ids: [i64; 2]| from("users").filter(col("id").is_in(ids));
        assert_eq!(db.repo.update_all(users([1, 3]), (inc("age", 1), push("tags", "$z"), set("city", Value::Null))).await?, 2);
        assert_eq!(db.repo.update_all(users([2, 4]), (pull("tags", "c"), set("name", col("city")), set("city", col("name")))).await?, 2);
        assert_eq!(db.repo.update_all(users([5, 6]), set("age", 41)).await?, 1, "an unchanged row counts");
        assert_eq!(
            answer(db, sql("select name, city, age, tags from users order by id")).await?,
            r#"ada|NULL|37|["a","b","$z"]; Paris|bob|25|["b"]; cy|NULL|NULL|["$z"]; NULL|Dee|25|["a"]; NULL|Oslo|41|[]"#
        );
    }

    async fn an_update_never_rounds_unasked(db) {
        shop(db).await?;
        let raised = || col("total") * 1.1;
        let refusal = db.repo.update_all("orders", set("total", raised())).await.unwrap_err();
        assert!(refusal.to_string().contains("round(…, 2)"), "{refusal}");
        db.repo.update_all("orders", set("total", raised().round(2))).await?;
        db.repo.update_all("orders", inc("total", 0.01)).await?;
        assert_eq!(answer(db, sql("select total from orders where id > 11 order by id")).await?, "5.79; 7.71; NULL; 5.79");
    }

    async fn a_failing_update_changes_nothing(db) {
        shop(db).await?;
        let failure = db.repo.update_all("users", set("age", val(100) / (col("id") - 4))).await.unwrap_err();
        assert_eq!(failure.kind(), ErrorKind::Evaluation, "{failure}");
        assert_eq!(answer(db, sql("select sum(age) from users")).await?, "127");
    }

    async fn an_update_reads_joins_and_subqueries(db) {
        shop(db).await?;
        let active = orders_of_users().filter(col("u.active"));
        assert_eq!(db.repo.update_all(active, (set("status", col("u.name")), inc("qty", 10))).await?, 3);
        assert_eq!(answer(db, sql("select status, qty from orders order by id")).await?, "ada|11; ada|13; open|2; open|NULL; NULL|4; Dee|12");

        let idle = from("users").left_join("orders", col("user_id").eq(col("users.id"))).filter(col("orders.id").is_null());
        assert_eq!(db.repo.update_all(idle, set("city", concat((col("city"), val("?"))))).await?, 2);
        let bought = from("orders").filter(col("user_id").eq(col("users.id"))).select(count_all());
        assert_eq!(db.repo.update_all("users", set("age", bought)).await?, 5);
        assert_eq!(answer(db, sql("select city, age from users order by id")).await?, "London|2; Paris|1; London?|0; NULL|1; Oslo?|0");
    }

    async fn an_update_reads_its_own_table_as_it_was(db) {
        shop(db).await?;
        let earlier = from(table("users").alias("e")).filter(col("e.id").lt(col("users.id"))).select(col("e.age").sum());
        db.repo.update_all("users", set("age", earlier)).await?;
        assert_eq!(answer(db, sql("select age from users order by id")).await?, "NULL; 36; 61; 61; 86");
    }

    async fn several_joined_rows_count_once_and_must_agree(db) {
        shop(db).await?;
        let buyers = || from("users").join("orders", col("user_id").eq(col("users.id")));
        assert_eq!(db.repo.update_all(buyers(), (inc("age", 1), set("city", col("status")))).await?, 3);
        assert_eq!(db.repo.update_all(buyers(), set("age", col("qty"))).await.unwrap_err().kind(), ErrorKind::Evaluation);
        assert_eq!(answer(db, sql("select age, city from users where id < 3 order by id")).await?, "37|paid; 26|open");
    }

    async fn a_delete_reads_joins_and_subqueries(db) {
        shop(db).await?;
        assert_eq!(db.repo.delete_all(orders_of_users().filter(col("u.city").ne("London"))).await?, 1);
        let known = from("known").select(col("id"));
        assert_eq!(db.repo.delete_all(from("orders").with("known", "users").filter(!col("user_id").in_query(known))).await?, 1);
        let newest = from("orders").select(col("id")).order_by(col("id").desc()).limit(1);
        assert_eq!(db.repo.delete_all(from("orders").filter(col("id").in_query(newest))).await?, 1);
        assert_eq!(answer(db, sql("select id from orders order by id")).await?, "10; 11; 13");
    }

    async fn writes_return_their_rows(db) {
        shop(db).await?;
        let open = || from("orders").filter(col("status").eq("open"));
        let update = Update::new(open().select((col("id"), col("status"), col("total") * 2)), (set("status", "held"), inc("total", 1)));
        assert_eq!(sorted(db.repo.returning(update).await?), "12|held|12.5; 13|held|16");
        assert_eq!(sorted(db.repo.returning(Update::new(open(), set("qty", 0))).await?), "");
        let delete = Delete::new(orders_of_users().filter(col("u.name").eq("ada")).select((col("o.id"), col("total"))));
        assert_eq!(sorted(db.repo.returning(delete).await?), "10|10.50; 11|20.00");
        assert_eq!(db.repo.count("orders").await?, 4);
    }
}
