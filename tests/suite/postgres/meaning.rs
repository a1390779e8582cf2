//! Places where the server's own answer is not the one that the query tree promises.

use super::{assert_fails, single};
use crate::support::*;

conformance! {
    #[on(postgres)]
    async fn dates_are_in_utc_whatever_the_sessions_time_zone(db) {
        db.create("t", "at utc_datetime").await?;
        let repo = single(db).await?;
        repo.raw("set time zone 'America/New_York'", []).await?;
        repo.insert_all("t", [record! { "at" => "2026-03-08T02:00:00Z" }]).await?;
        let at = || col("at");
        let parts = (at().date_add(1, DateUnit::Day), at().date_trunc(DateUnit::Day), at().date_part(DateUnit::Hour), at().cast(Type::Date));
        let row: Record = repo.one_or_fail(from("t").select(parts)).await?;
        let shown: Vec<String> = row.values().map(Value::to_string).collect();
        assert_eq!(shown, ["2026-03-09T02:00:00Z", "2026-03-08T00:00:00Z", "2", "2026-03-08"]);
    }

    #[on(postgres)]
    async fn text_that_only_the_server_would_parse_fails_a_cast(db) {
        db.create("t", "text string").await?;
        for (text, ty) in [(" 1", "int"), ("yes", "bool"), ("today", "date"), ("NaN", "decimal"), ("24:00", "time"), ("now", "utc_datetime")] {
            db.repo.delete_all("t").await?;
            db.repo.insert_all("t", [record! { "text" => text }]).await?;
            let cast = db.repo.all::<Value>(from("t").select(col("text").cast(ty.parse()?))).await;
            assert_fails(cast, ErrorKind::Evaluation, &format!("expected {ty}, found {text}"));
        }
    }

    #[on(postgres)]
    async fn native_sql_reads_alike_with_and_without_parameters(db) {
        let columns = r#"1::int2, 1.5::float4, 1.50 as n, true, 'a', '\x00ff'::bytea, '2026-01-31'::date, '12:00:00.5'::time,
            '2026-01-31 12:00+02'::timestamptz, '{"a": 1}'::json, '{{1,NULL},{3,4}}'::int4[], array['a,"b', ''], null::text"#;
        let as_text: Vec<Record> = db.repo.raw_all(format!("select {columns}"), []).await?;
        assert_eq!(db.repo.raw_all::<Record>(format!("select {columns} where $1"), [true.into()]).await?, as_text);
        assert_eq!(as_text[0].get::<Vec<Vec<Option<i64>>>>("int4")?, [[Some(1), None], [Some(3), Some(4)]]);

        assert_eq!(db.repo.raw_all::<String>("select interval '1 day'", []).await?, ["1 day"]);
        assert_fails(db.repo.raw("select interval '1 day' where $1", [true.into()]).await, ErrorKind::Decode, "cast it to text");
        for value in [Value::from(1), "a".into(), 1.5.into()] {
            assert_eq!(db.repo.raw_all::<Value>("select $1", [value.clone()]).await?, [value]);
        }
    }
}
