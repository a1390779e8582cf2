//! What `query` prints, `seed` loads back unchanged.

use quoin::Type;

use crate::support::*;

const TEXTS: &[&str] = &[
    "",
    " ",
    " padded ",
    "007",
    "NULL",
    "\\N",
    "=1+1",
    "'=1+1",
    "''@a",
    "-5",
    "+",
    "'plain",
    "=\"007\"",
    "\ttab",
    "\r",
    "a\r\nb\rc\n",
    "say \"hi\", twice",
    "a;b|c",
    "\u{feff}é😀\u{a0}",
    "\u{1b}[0m\u{1a}",
    "03/04/2026",
];

/// Each column's type, and its values in their plain form.
const COLUMNS: &[(&str, &[&str])] = &[
    ("string", TEXTS),
    ("int", &["0", "-9223372036854775808", "9223372036854775807"]),
    ("float", &["1.234", "0.1", "-1.7976931348623157e308", "5e-324", "1e20", "Infinity", "-Infinity", "NaN"]),
    ("bool", &["true", "false"]),
    ("decimal", &["1.234", "-0.000000001", "1234567890123456789012345.123456789", "1000"]),
    ("decimal(10,3)", &["1", "-999.999"]),
    ("bignumeric", &["1234567890123456.123456789012345678"]),
    ("date", &["0001-01-01", "9999-12-31", "2026-03-04"]),
    ("time", &["00:00:00", "23:59:59.999999"]),
    ("naive_datetime", &["1969-12-31T23:59:59.999", "2026-03-04T00:00:00"]),
    ("utc_datetime", &["0001-01-01T00:00:00Z", "9999-12-31T23:59:59.999Z"]),
    ("binary", &["", "+/8=", "null", "0xAB"]),
    ("uuid", &["00112233-4455-6677-8899-aabbccddeeff"]),
    ("object_id", &["65f000000000000000000001"]),
    ("json", &[r#"{"a":[1,2.5,null,{"b":"=x"}]}"#, r#""text""#, r#""""#, r#""null""#, "-5", "[]", "true"]),
    ("geography", &["POINT(13.4 52.5)", "LINESTRING(0 0,1 1)"]),
    ("array<string>", &["[]", r#"[""," a ","'=1","NULL"]"#]),
    ("array<decimal>", &[r#"["1.234","12345678901234567890.5"]"#]),
    ("struct<a int, b date>", &[r#"{"a":1,"b":"2026-03-04"}"#, r#"{"a":null,"b":"2026-03-04"}"#]),
    ("array<struct<a binary, b array<float>>>", &[r#"[{"a":"","b":[1.234]},{"a":null,"b":[2]}]"#]),
];

/// The rows of a table in an order of their own. The debug form lets NaN equal itself.
async fn contents(db: &Db, table: &str) -> TestResult<Vec<String>> {
    let records: Vec<Record> = db.repo.all(table).await?;
    let mut rows: Vec<String> = records.iter().map(|record| format!("{record:?}")).collect();
    rows.sort();
    Ok(rows)
}

async fn assert_round_trips(db: &Db, columns: &str, records: Vec<Record>) -> TestResult {
    db.create("original", columns).await?;
    db.create("copy", columns).await?;
    let count = db.repo.insert_all("original", records).await?;
    let original = contents(db, "original").await?;
    assert_eq!(original.len() as u64, count);
    for (format, flags) in [("csv", &[][..]), ("csv", &["--raw"]), ("json", &[])] {
        let query = ["--format", format, "query", "select * from original"];
        let file = format!("copy.{format}");
        db.write(&file, &db.quoin(query.iter().chain(flags)).await.ok().stdout);
        db.quoin(["seed", &file, "--replace"].iter().chain(flags)).await.ok();
        let copy = contents(db, "copy").await?;
        assert_eq!(copy.len(), original.len(), "{format} {flags:?}");
        copy.iter()
            .zip(&original)
            .for_each(|(copy, original)| assert_eq!(copy, original, "{format} {flags:?}"));
    }
    Ok(())
}

conformance! {
    async fn every_type_loads_back_unchanged(db) {
        let mut records = vec![Record::new(); TEXTS.len() + 1];
        let mut columns = Vec::new();
        for (at, (ty, texts)) in COLUMNS.iter().enumerate() {
            columns.push(format!("c{at} {ty}"));
            for (record, text) in records.iter_mut().zip(*texts) {
                record.set(format!("c{at}"), Value::parse(text, &ty.parse::<Type>()?)?);
            }
        }
        assert_round_trips(db, &columns.join(", "), records).await?;
    }

    async fn a_lone_column_keeps_its_nulls_and_blank_strings(db) {
        let values = TEXTS.iter().map(|text| Value::from(*text)).chain([Value::Null, "text".into(), Value::Null]);
        assert_round_trips(db, "text string", values.map(|value| record! { "text" => value }).collect()).await?;
    }
}
