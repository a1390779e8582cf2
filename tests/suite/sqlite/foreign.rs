//! Sharing a file with other tools.

use super::{natively, raw};
use crate::ddl::fixture::*;
use crate::support::*;

conformance! {
    #[on(sqlite)]
    async fn another_tools_table_reads_compares_and_writes(db) {
        db.native().execute(
            "create table t (id integer primary key, name varchar(9) unique, price numeric(8, 2), ok bool, \
                             at datetime default current_timestamp, ref uuid, meta json, anything);
             insert into t values
               (1, 'a', '10.50', 1, '2024-01-31T12:00:00.123456789+02:00', x'0190a7f2000070008000000000000001', '5', 1.5),
               (2, 'b', 9, 0, '2024-01-31 11:00:00', '0190A7F2-0000-7000-8000-000000000002', '{\"a\": 1}', 'x'),
               (3, 'c', null, null, 1706691600, null, null, null)",
        ).await?;
        assert_eq!(
            rows(db, "t").await?,
            "1|a|10.50|true|2024-01-31T10:00:00.123456Z|0190a7f2-0000-7000-8000-000000000001|5|1.5; \
             2|b|9.00|false|2024-01-31T11:00:00Z|0190a7f2-0000-7000-8000-000000000002|{\"a\":1}|x; \
             3|c|NULL|NULL|2024-01-31T09:00:00Z|NULL|NULL|NULL"
        );
        let ids = |filter: Expr| answer(&db.repo, from("t").filter(filter).select(col("id")).order_by(col("at")));
        assert_eq!(ids(col("at").lt("2024-01-31T10:30:00Z")).await?, "3; 1");
        assert_eq!(ids(col("price").eq(10.5).and(col("ref").eq("0190a7f2-0000-7000-8000-000000000001"))).await?, "1");
        assert_eq!(ids(col("ref").eq("0190a7f2-0000-7000-8000-000000000002")).await?, "2");

        let upsert = Insert::records("t", [record! { "name" => "a", "price" => 1 }, record! { "name" => "d", "price" => 2.25 }]);
        db.repo.execute(upsert.on_conflict(OnConflict::replace(["price"]).target(["name"]))).await?;
        assert_eq!(natively(db, "select sum(price) from t").await?, 12.25);
        assert_eq!(index_names(db, "t").await?, ["t_name_key"]);
    }

    #[on(sqlite)]
    async fn a_value_of_the_wrong_type_is_an_error_and_an_unknown_name_is_no_string(db) {
        db.native().execute("create table t (id integer); insert into t values ('seven')").await?;
        let error = rows(db, "t").await.unwrap_err();
        assert!(error.kind() == ErrorKind::Decode && error.to_string().contains("seven"), "{error:?}");
        fails(raw(&db.repo, "select \"nothing\" from t").await, ErrorKind::Undefined);
    }

    #[on(sqlite)]
    async fn another_tool_writes_to_quoins_table_under_its_rules(db) {
        db.create("t", "id int key auto, email string, price decimal, at utc_datetime default now(), place struct<zip int>").await?;
        constrain(db, "t", Constraint::check("sane", col("price").gt(0.5).and(col("email").like("%@%")).and((col("id") * 2).lt(99)))).await?;
        index(db, "t", Index::new("t", (col("email").lower(), col("place").field("zip"))).unique()).await?;
        db.native().execute("insert into t (email, price, place) values ('a@b', '12.50', '{\"zip\":1}'); vacuum").await?;
        assert!(db.native().execute("insert into t (email, price) values ('a@b', 0)").await.is_err());
        assert!(db.native().execute("insert into t (email, place) values ('A@b', '{\"zip\":1}')").await.is_err());
        assert_eq!(natively(db, "pragma integrity_check").await?, "ok");
        assert_eq!(db.repo.count(from("t").filter(col("price").eq(12.5).and(col("at").lte(now())))).await?, 1);

        let exotic = Index::new("t", col("at").date_trunc(DateUnit::Week));
        let plan = db.repo.plan(Command::CreateIndex("t".into(), exotic, Strict)).await?;
        assert!(plan.warnings[0].contains("quoin_trunc_week"), "{plan:?}");
    }

    #[on(sqlite)]
    async fn raw_placeholders_are_matched_by_number_or_in_order(db) {
        let first = |sql: &'static str| async move {
            let results = db.repo.raw(sql, vec![Value::Int(1), Value::Int(2)]).await?;
            Ok::<_, Error>(results.iter().flat_map(|result| result.rows[0].values()).map(Value::to_string).collect::<String>())
        };
        assert_eq!(first("select $2, $1, $2").await?, "212");
        assert_eq!(first("select ?2; select ?1").await?, "21");
        assert_eq!(first("select ?; select ?").await?, "12");
        fails(first("select ?").await, ErrorKind::Query);
        fails(first("select ?, ?, ?").await, ErrorKind::Query);
    }
}
