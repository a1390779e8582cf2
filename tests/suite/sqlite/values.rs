//! Stored forms: they order correctly and use indexes.

use super::natively;
use crate::ddl::fixture::*;
use crate::support::*;

const NINES: &str = "99999999999999999999999999999999999999.99999999999999999999999999999999999999";

/// Each type's values, least first.
const ASCENDING: [(&str, &[&str]); 8] = [
    ("float", &["-Infinity", "-1e308", "0", "5e-324", "0.1", "Infinity", "NaN"]),
    (
        "bignumeric",
        &[
            "-10.00000000000000000001",
            "-10",
            "-0.00000000000000000001000000000000000001",
            "0",
            "0.1",
            "0.10000000000000000001",
            "9",
            "9223372036854775808",
            "1e19",
            NINES,
        ],
    ),
    ("decimal(15,5)", &["-10", "-9.99999", "2", "9999999999.99999"]),
    ("string", &["", "\0", "007", "1e5", "7", "A", "a", "a\0b", "a\0c", "é"]),
    ("time", &["00:00:00", "00:00:00.000001", "00:00:00.5", "23:59:59.999999"]),
    (
        "utc_datetime",
        &[
            "0001-01-01T00:00:00Z",
            "2024-01-31T00:00:00Z",
            "2024-01-31T00:00:00.000001Z",
            "9999-12-31T23:59:59.999999Z",
        ],
    ),
    ("object_id", &["000000000000000000000001", "00000000000000000000001e", "1e0000000000000000000000"]),
    ("binary", &["", "AA==", "AAA=", "/w=="]),
];

fn ids(range: std::ops::Range<usize>) -> String {
    range.map(|id| id.to_string()).collect::<Vec<_>>().join("; ")
}

conformance! {
    #[on(sqlite)]
    async fn edge_values_round_trip_order_and_use_an_index(db) {
        for (ty, texts) in ASCENDING {
            db.create("t", &format!("id int, v {ty}")).await?;
            index(db, "t", Index::new("t", col("v"))).await?;
            let values = texts.iter().map(|text| Value::parse(text, &ty.parse()?)).collect::<quoin::Result<Vec<_>>>()?;
            let records: Vec<Record> = (0..).zip(&values).map(|(id, v): (i64, _)| record! { "id" => id, "v" => v.clone() }).collect();
            db.repo.insert_all("t", records.into_iter().rev().collect::<Vec<_>>()).await?;
            let written: Vec<String> = values.iter().map(Value::to_string).collect();
            assert_eq!(answer(&db.repo, from("t").select(col("v")).order_by(col("v"))).await?, written.join("; "));

            let matching = |filter: Expr| answer(&db.repo, from("t").filter(filter).select(col("id")).order_by(col("id")));
            for (at, value) in values.iter().enumerate() {
                assert_eq!(matching(col("v").eq(value.clone())).await?, ids(at..at + 1), "{ty} = {value}");
                assert_eq!(matching(col("v").lt(value.clone())).await?, ids(0..at), "{ty} < {value}");
                assert_eq!(matching(col("v").gte(value.clone())).await?, ids(at..values.len()), "{ty} >= {value}");
            }
            let padding = (0..40).map(|n: i32| Value::parse(&format!("{n}.125"), &ty.parse()?)).filter_map(Result::ok);
            assert_eq!(matching(col("v").is_in(values[1..].iter().cloned().chain(padding))).await?, ids(1..values.len()), "{ty}");
            let chain = any_of(values[1..].iter().cycle().take(40).map(|value| col("v").eq(value.clone())));
            assert_eq!(matching(chain).await?, ids(1..values.len()), "{ty}");
            for filter in [col("v").eq(values[1].clone()), col("v").lt(values[1].clone())] {
                let plan = db.repo.explain(from("t").filter(filter), Explain::new()).await?;
                assert!(plan.contains("USING INDEX t_v_index"), "{ty}: {plan}");
            }
            db.run(Command::DropTable("t".into(), Strict)).await?;
        }
    }

    #[on(sqlite)]
    async fn values_are_stored_as_the_manual_says(db) {
        db.create("t", "a decimal(9,2), b decimal, c decimal, d float, e utc_datetime, f time, g bool, h array<decimal>").await?;
        load(db, "t", r#"[{"a": "3.00", "b": "12.50", "c": "1.00000000000000001", "d": "NaN", "e": "2024-01-31T10:20:30.5Z", "f": "10:20", "g": true, "h": ["1.0"]}]"#).await?;
        assert_eq!(
            natively(db, "select concat_ws(' ', quote(a), quote(b), typeof(c), c || '', quote(d), e, f, g, h) from t").await?,
            r#"3 12.5 blob 1.00000000000000001 'NaN' 2024-01-31 10:20:30.500000 10:20:00 1 ["1"]"#
        );
    }

    #[on(sqlite)]
    async fn text_functions_see_past_a_nul(db) {
        db.create("t", "id int key, v string, place struct<name string>").await?;
        index(db, "t", Index::new("t", col("v"))).await?;
        load(db, "t", r#"[{"id": 1, "v": "a\u0000bc", "place": {"name": "x\u0000y"}}]"#).await?;
        let v = || col("v");
        let query = from("t").select((v().length(), v().substring(2, 2), v().like("%c"), v().upper(), col("place").field("name")));
        assert_eq!(answer(&db.repo, query).await?, "4|\0b|true|A\0BC|x\0y");
        let plan = db.repo.explain(from("t").filter(v().starts_with("a")), Explain::new()).await?;
        assert!(plan.contains("USING INDEX t_v_index"), "{plan}");
    }

    #[on(sqlite, postgres)]
    async fn an_update_and_a_range_frame_work_from_exact_unchanged_rows(db) {
        db.create("t", "id int key, n decimal").await?;
        load(db, "t", r#"[{"id": 1, "n": "0.1"}, {"id": 2, "n": "1.1"}, {"id": 3, "n": "2.2"}]"#).await?;
        let near = window().order_by(col("n")).range(Bound::Preceding(1), Bound::CurrentRow);
        assert_eq!(answer(&db.repo, from("t").select(col("n").sum().over(near)).order_by(col("id"))).await?, "0.1; 1.2; 2.2");
        let so_far = from(table("t").alias("earlier")).filter(col("earlier.id").lte(col("t.id"))).select(col("earlier.n").sum());
        db.repo.update_all("t", set("n", so_far)).await?;
        assert_eq!(rows(db, "t").await?, "1|0.1; 2|1.2; 3|3.4");
    }
}
