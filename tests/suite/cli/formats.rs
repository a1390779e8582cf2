//! The three output formats, and loading two of them back.

use crate::support::*;

const AWKWARD_TEXT: [&str; 19] = [
    "",
    " padded ",
    "NULL",
    "\\N",
    "007",
    "a,b",
    "a;b",
    "say \"hi\"",
    "two\nlines",
    "cr\r\nlf",
    "=1+1",
    "'=1+1",
    "''@x",
    "'plain",
    "-5",
    "\ttab",
    "\u{1b}[31m",
    "\u{feff}mark",
    "日本語 🙂",
];

const EVERY_TYPE: &str = "id int key, text string, whole int, real float, flag bool, money decimal(20,4), day date, \
    clock time, local naive_datetime, instant utc_datetime, bytes binary, uid uuid, oid object_id, doc json, \
    tags array<string>, home struct<city string, since date>";

async fn print(db: &Db, flags: &[&str], sql: &str) -> String {
    db.quoin([&["query", sql], flags].concat()).await.ok().stdout.clone()
}

async fn texts(db: &Db, texts: &[Option<&str>]) -> TestResult {
    db.create("notes", "id int key, text string").await?;
    db.repo
        .insert_all("notes", texts.iter().zip(-1..).map(|(text, id)| record! { "id" => id, "text" => *text }))
        .await?;
    Ok(())
}

fn rows_of_every_type() -> TestResult<Vec<Record>> {
    let table = parse_table("original", EVERY_TYPE)?;
    let full = [
        "-1",
        "x",
        "-9223372036854775808",
        "-1.5e-300",
        "false",
        "-1234567890123456.7890",
        "0001-01-01",
        "23:59:59.999",
        "2026-03-04T05:06:07.089",
        "9999-12-31T23:59:59.999Z",
        "+/8=",
        "0193d6a0-0000-7000-8000-000000000001",
        "65a1b2c3d4e5f60718293a4b",
        r#"{"a":[1,"=x",null]}"#,
        r#"["","a,b","=c"]"#,
        r#"{"city":"Lyon","since":null}"#,
    ];
    let full = table
        .columns
        .iter()
        .zip(full)
        .map(|(column, text)| Ok((&column.name, Value::parse(text, &column.ty)?)));
    let mut rows = vec![
        full.collect::<quoin::Result<Record>>()?,
        record! { "id" => -2 },
        record! { "id" => -3, "bytes" => Value::Binary(vec![]), "tags" => Value::Array(vec![]), "doc" => json!("12") },
        record! { "id" => -4, "real" => f64::NEG_INFINITY, "doc" => json!(-5) },
    ];
    rows.extend(AWKWARD_TEXT.iter().zip(0..).map(|(text, id)| record! { "id" => id, "text" => *text }));
    Ok(rows)
}

conformance! {
    async fn csv_and_json_load_back_unchanged(db) {
        db.create("original", EVERY_TYPE).await?;
        db.repo.insert_all("original", rows_of_every_type()?).await?;
        let stored: Vec<Record> = db.repo.all(from("original").order_by(col("id"))).await?;
        for (table, format, raw) in [("guarded", "csv", None), ("raw", "csv", Some("--raw")), ("objects", "json", None)] {
            let flags: Vec<&str> = ["--format", format].into_iter().chain(raw).collect();
            let file = format!("{table}.{format}");
            db.write(&file, print(db, &flags, "select * from original").await);
            db.create(table, EVERY_TYPE).await?;
            db.quoin(["seed", &file].into_iter().chain(raw)).await.ok();
            let loaded: Vec<Record> = db.repo.all(from(table).order_by(col("id"))).await?;
            assert_eq!(loaded.len(), stored.len(), "{file}");
            loaded.iter().zip(&stored).for_each(|(loaded, stored)| assert_eq!(loaded, stored, "{file}"));
        }
    }

    #[on(sqlite)]
    async fn a_row_of_nulls_loads_back_from_csv(db) {
        texts(db, &[None, Some(""), None]).await?;
        let csv = print(db, &["--format", "csv"], "select text from notes order by id").await;
        assert_eq!(csv, "text\n\\N\n\"\"\n\\N\n");
        db.create("copy", "text string").await?;
        db.write("copy.csv", csv);
        db.quoin(["seed", "copy.csv"]).await.ok();
        let loaded = db.native().query("select text from copy order by rowid").await?;
        assert_eq!(json!(loaded), json!([{ "text": null }, { "text": "" }, { "text": null }]));
    }

    #[on(sqlite)]
    async fn csv_keeps_formulas_as_text_unless_raw(db) {
        texts(db, &[Some("=SUM(A1)"), Some("+1"), Some("@x"), Some("'-y"), Some("a=b"), None]).await?;
        let sql = r#"select id, text as "=t" from notes order by id"#;
        assert_eq!(
            print(db, &["--format", "csv"], sql).await,
            "id,\"'=t\"\n-1,\"'=SUM(A1)\"\n0,\"'+1\"\n1,\"'@x\"\n2,\"''-y\"\n3,a=b\n4,\n"
        );
        assert_eq!(
            print(db, &["--format", "csv", "--raw"], sql).await,
            "id,=t\n-1,=SUM(A1)\n0,+1\n1,@x\n2,'-y\n3,a=b\n4,\n"
        );
    }

    #[on(sqlite)]
    async fn a_table_lines_up_and_escapes_control_characters(db) {
        texts(db, &[Some("日本"), Some("a\n\u{1b}[2J"), Some("\u{202e}x"), None]).await?;
        let expected = [
            r"text         | id",
            r"-------------+---",
            r"日本         | -1",
            r"a\n\u{1b}[2J |  0",
            r"\u{202e}x    |  1",
            r"NULL         |  2",
        ];
        assert_eq!(print(db, &[], "select text, id from notes order by id").await.lines().collect::<Vec<_>>(), expected);
    }

    #[on(sqlite)]
    async fn a_long_table_loses_no_row_and_no_text(db) {
        let long = "x".repeat(70_000);
        let mut rows = vec![Some("short"); 2500];
        (rows[3], rows[2000]) = (Some(long.as_str()), Some(long.as_str()));
        texts(db, &rows).await?;
        let table = print(db, &[], "select text, id from notes order by id").await;
        assert_eq!((table.lines().count(), table.matches(&long).count()), (2502, 2));
    }
}
