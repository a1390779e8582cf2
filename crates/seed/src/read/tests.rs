use std::sync::Arc;

use proptest::prelude::*;
use quoin_core::Record;
use quoin_core::ddl::{Column, Table};

use super::text::CHUNK;
use super::*;
use crate::Format;

const CLEAN: &str = "\
id,full_name,zip,active,balance,born
1,José Müller,00712,true,1234.50,1990-04-03
2,\"O'Neil, Zoë\",,false,-12.75,1985-03-25
";
const ROWS: [&str; 2] = [
    r#"{"active":true,"balance":"1234.5","born":"1990-04-03","full_name":"José Müller","id":1,"zip":"00712"}"#,
    r#"{"active":false,"balance":"-12.75","born":"1985-03-25","full_name":"O'Neil, Zoë","id":2,"zip":null}"#,
];

fn people() -> Table {
    let columns = [
        ("full_name", "string"),
        ("zip", "string"),
        ("active", "bool"),
        ("balance", "decimal"),
        ("born", "date"),
        ("home", "struct<city string, geo struct<lat float>>"),
    ];
    let table = Table::new("people").with(Column::new("id", quoin_core::Type::Int).key().auto());
    columns.into_iter().fold(table, |table, (name, ty)| table.with(Column::new(name, ty.parse().unwrap())))
}

/// Each row as JSON with its columns sorted, then each warning; or the error, with the file's bare name.
fn read_into(
    table: Table,
    format: Format,
    name: &str,
    bytes: impl AsRef<[u8]>,
) -> Result<Vec<String>, String> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join(name);
    std::fs::write(&path, bytes).unwrap();
    let bare = |text: String| text.replace(&path.display().to_string(), name);
    let mut source = Source::file(&path, Arc::new(table), Arc::new(format)).unwrap();
    let mut reader = source.read().map_err(|error| bare(error.to_string()))?;
    let mut lines = Vec::new();
    while let Some(row) = reader.next_row().map_err(|error| bare(error.to_string()))? {
        let mut cells: Vec<_> =
            reader.names().into_iter().zip(row).filter_map(|(name, cell)| Some((name, cell?))).collect();
        cells.sort_by(|a, b| a.0.cmp(&b.0));
        lines.push(serde_json::to_string(&Record::from_iter(cells)).unwrap());
    }
    Ok(lines.into_iter().chain(reader.warnings().into_iter().map(bare)).collect())
}

fn read(name: &str, bytes: impl AsRef<[u8]>) -> Result<Vec<String>, String> {
    read_into(people(), Format::new(), name, bytes)
}

#[track_caller]
fn assert_fails(name: &str, bytes: impl AsRef<[u8]>, start: &str) {
    let error = read(name, bytes).unwrap_err();
    assert!(error.starts_with(start), "{error}");
}

fn utf16(text: &str, unit: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(unit).collect()
}

#[test]
fn every_way_of_saving_a_table_gives_the_same_rows() {
    let variants = [
        CLEAN.to_owned(),
        format!("\u{feff}{}\u{1a}", CLEAN.replace('\n', "\r\n")),
        CLEAN.replace('\n', "\r"),
        CLEAN.replace('\n', "\r\r\n"),
        CLEAN.trim_end().to_owned(),
        format!("\n{}", CLEAN.replace('\n', "\n  \n,,,,,\n")),
        CLEAN.replace('\n', ",\n"),
        format!(
            "\"{}\"\n\"\",\"\"\n",
            CLEAN.trim_end().replace('"', "").replace(',', "\",\"").replace('\n', "\"\n\"")
        )
        .replace("l\",\" Z", "l, Z"),
        CLEAN.replace(',', " , ").replace("l ,  Z", "l, Z"),
        CLEAN.replace(',', "\t").replace("l\t", "l,"),
        format!("sep=^\n{}", CLEAN.replace(',', "^").replace("l^", "l,")),
        CLEAN.replace("id,full_name,zip", "ID ,\"Full\nName\", Zip").replace("00712", "=\"00712\""),
        "Born;Id;FullName;ZIP;Active;Balance\n03.04.1990;1;José Müller;00712;Yes;1.234,50 €\n\
         25.03.1985;2;O'Neil, Zoë;;No;-12,75\n"
            .to_owned(),
    ];
    for text in variants {
        assert_eq!(read("p.csv", &text).unwrap(), ROWS, "{text}");
    }
    for unit in [u16::to_le_bytes, u16::to_be_bytes] {
        assert_eq!(read("p.TSV", utf16(&format!("\u{feff}{CLEAN}"), unit)).unwrap(), ROWS);
        assert_eq!(read("p.txt", utf16(CLEAN, unit)).unwrap(), ROWS);
    }
}

#[test]
fn every_way_of_saving_json_gives_the_same_rows() {
    let [first, second] = ROWS;
    for text in [
        format!("[{first},{second}]"),
        format!("\u{feff}// people\r\n[\r\n  {first},\r\n  {second},\r\n]\r\n"),
        format!("{first}\n \n{second}"),
        format!("{{ \"People\": [{first}, {second}] }}"),
        format!("{first}\r{second}\r")
            .replace("\"id\":1", r#""_id":{"$numberInt":"1"}"#)
            .replace("full_name", "fullName"),
        format!("{first}{second}").replace("\"-12.75\"", "-1.275e1").replace("true", "\"yes\""),
    ] {
        for name in ["p.json", "p.jsonl", "p"] {
            if name != "p" || !text.contains("//") {
                assert_eq!(read(name, &text).unwrap(), ROWS, "{text}");
            }
        }
        assert_eq!(read("p.json", utf16(&text, u16::to_le_bytes)).unwrap(), ROWS);
    }
}

#[test]
fn what_was_assumed_is_noted() {
    let titled = read("p.csv", format!("\"Staff, by name\nZip\n,,\nExported,2026-01-31\n{CLEAN}")).unwrap();
    assert_eq!(titled, [ROWS[0], ROWS[1], "p.csv: skipped 3 lines of text above the header"]);
    let western = read("p.csv", encoding_rs::WINDOWS_1252.encode(CLEAN).0).unwrap();
    assert_eq!(western[..2], ROWS);
    assert!(western[2].contains("read as Windows-1252"));
}

#[test]
fn an_encoding_is_judged_by_its_first_accent_however_late() {
    for padding in CHUNK - 20..CHUNK - 10 {
        let text = format!("full_name\n{}\né€\n", "x".repeat(padding));
        assert_eq!(read("p.csv", &text).unwrap()[1..], [r#"{"full_name":"é€"}"#]);
        assert_eq!(
            read("p.csv", encoding_rs::WINDOWS_1252.encode(&text).0).unwrap()[1],
            r#"{"full_name":"é€"}"#
        );
    }
}

#[test]
fn a_mixed_or_foreign_encoding_is_refused_until_it_is_named() {
    assert_fails("p.csv", b"zip\n\xc3\xa9\n\xe9\n", "p.csv:3: the line is not UTF-8 text");
    let late = [&b"zip\n\xe9\n"[..], &b"x\n".repeat(2 * CHUNK), "é\n".as_bytes()].concat();
    assert_fails("p.csv", late, &format!("p.csv:{}: the line is UTF-8, but", 2 * CHUNK + 3));
    assert_fails("p.csv", b"PK\x03\x04", "p.csv: the file is a workbook");
    let russian = encoding_rs::WINDOWS_1251.encode("zip\nМосква\n").0;
    assert_fails("p.csv", &russian, "p.csv:2: the line is neither UTF-8 nor Windows-1252 text");
    let named = Format::new().encoding("windows-1251").unwrap();
    assert_eq!(read_into(people(), named, "p.csv", russian).unwrap(), [r#"{"zip":"Москва"}"#]);
}

#[test]
fn an_empty_cell_is_null_and_quotes_keep_text_as_it_is() {
    let text =
        "id,zip\n1,\n2,\"\"\n3, a \n4,\" a \"\n5,\\N\n6,\"\\N\"\n7,'=1\n8,'a\n9,\"Big\" Al\n,\"a\r\nb\"\n";
    let zips = |format| -> Vec<serde_json::Value> {
        let rows = read_into(people(), format, "p.csv", text).unwrap();
        rows.iter().map(|row| serde_json::from_str::<serde_json::Value>(row).unwrap()["zip"].take()).collect()
    };
    let expected = serde_json::json!([null, "", "a", " a ", null, "\\N", "=1", "'a", "\"Big\" Al", "a\r\nb"]);
    assert_eq!(serde_json::Value::from(zips(Format::new())), expected);
    let raw = zips(Format::new().raw().null("'a"));
    assert_eq!([&raw[2], &raw[6], &raw[7]], [&" a ".into(), &"'=1".into(), &serde_json::Value::Null]);
    assert_eq!(read("p.csv", "zip\r\n\"a\r\nb\"\r\n").unwrap(), [r#"{"zip":"a\nb"}"#]);
}

#[test]
fn a_later_cell_settles_an_earlier_one() {
    let filler = "1,\n".repeat(CHUNK);
    for (column, first, later, expected) in [
        ("born", "03/04/2026", "25/04/2026", "2026-04-03"),
        ("born", "03/04/2026", "04/25/2026", "2026-03-04"),
        ("balance", "1.234", "\"2,5\"", "1234"),
        ("balance", "\"1,234\"", "2.5", "1234"),
        ("balance", "1.234", "2", "1.234"),
    ] {
        let rows = read("p.csv", format!("id,{column}\n1,{first}\n{filler}1,{later}\n")).unwrap();
        assert_eq!(rows[0], format!(r#"{{"{column}":"{expected}","id":1}}"#));
    }
    assert!(read("p.csv", "id;balance;home.geo.lat\n1;1.234;2,5\n").unwrap()[0].contains(r#""1234""#));
    assert_fails("p.csv", "id;balance\n1;1.234\n", "p.csv:2: column `balance`: `1.234` is ambiguous");
    assert_fails("p.csv", "born\n03/04/2026\nsoon\n", "p.csv:2: column `born`: `03/04/2026` is ambiguous");
    assert_fails(
        "p.csv",
        "born\n25/04/2026\n04/25/2026\n",
        "p.csv:3: column `born`: `04/25/2026` and `25/04/2026`",
    );
    assert_fails(
        "p.csv",
        "id;balance\n1;2.5\n2;2,5\n",
        "p.csv:3: column `balance`: `2,5` and `2.5` use different",
    );
}

#[test]
fn dotted_headers_fill_a_struct() {
    let rows = read("p.csv", "id,Home.City,home.geo.lat\n1,Oslo,59.9\n2,,\n").unwrap();
    assert_eq!(rows, [r#"{"home":{"city":"Oslo","geo":{"lat":59.9}},"id":1}"#, r#"{"home":null,"id":2}"#]);
    assert_fails("p.csv", "home,home.city\n", "p.csv:1: the header names column `home.city` twice");
    assert_fails(
        "p.csv",
        "id,home.cty\n",
        "p.csv:1: `people` has no column `home.cty`; did you mean `home.city`?",
    );
}

#[test]
fn a_fault_in_a_table_names_its_line() {
    for (text, start) in [
        ("", "p.csv: the file is empty"),
        ("Title\nid,ful name\n", "p.csv:2: `people` has no column `ful name`; did you mean `full_name`?"),
        ("1,Ada\n2,Bob\n", "p.csv:1: `people` has no column `1`"),
        ("zip,id\n\"a\nb\",1\n\n\"c\nd\",x\u{1b}\n", "p.csv:6: column `id`: expected int, found `x\\u{1b}`"),
        ("id,zip\n1,\"a\n2,b\n", "p.csv:2: a quote opens a cell and does not close"),
        ("id,zip\n1,\"a\n2,\"b\"\n", "p.csv:2: a quote opens a cell and does not close"),
        ("id,zip\n1,a,b\n", "p.csv:2: the row `1,a,b` has 3 cells, but the header has 2"),
        ("id,zip\r\n1,a\r\n2", "p.csv:3: the row `2` has 1 cell, but the header has 2"),
        ("id,\n1,a\n", "p.csv:2: `a` is in a column with no name"),
        ("zip,full_name\na,b\nzip,full_name\n", "p.csv:3: the row repeats the header"),
    ] {
        assert_fails("p.csv", text, start);
    }
}

#[test]
fn a_fault_in_json_names_its_line() {
    for (text, start) in [
        (" \n", "p.json: the file is empty"),
        ("[\n{\"id\": 1,\n \"born\": true}]", "p.json:3: column `born`: expected date, found `true`"),
        ("{\"id\":1}\n{\"zipp\":1}", "p.json:2: `people` has no column `zipp`; did you mean `zip`?"),
        ("{\"id\":1,\"id\":2}", "p.json:1: the row gives column `id` twice"),
        ("[{\"id\":1},\n{\"id\":\nNaN}]", "p.json:3: invalid JSON: expected value, at `NaN}]`"),
        ("[{\"id\":1},\n", "p.json:2: invalid JSON: expected `]`, found the end of the file"),
        ("[{\"id\":1}]\n[{\"id\":2}]", "p.json:2: invalid JSON: expected the end of the file"),
        ("[1]", "p.json:1: invalid JSON: expected an object that holds a row, found `1]`"),
    ] {
        assert_fails("p.json", text, start);
    }
}

#[test]
fn a_required_column_needs_a_value_unless_it_has_a_default() {
    let required = |name| Column::new(name, quoin_core::Type::String).required();
    let table = || Table::new("t").with(required("a")).with(required("b").default("x"));
    let read = |name, text| read_into(table(), Format::new().ignore("C"), name, text);
    assert_eq!(read("t.csv", "a,b,c\n1,,3\n").unwrap(), [r#"{"a":"1"}"#]);
    assert_eq!(read("t.csv", "\"a\",\"c\"\n\"\",\"3\"\n").unwrap(), [r#"{"a":""}"#]);
    assert!(read("t.csv", "b\n").unwrap_err().starts_with("t.csv:1: column `a` is required"));
    assert!(
        read("t.csv", "a,b\n,1\n")
            .unwrap_err()
            .starts_with("t.csv:2: column `a`: expected string, found no value")
    );
    assert!(read("t.json", "{\"a\":1}\n{\"b\":1}").unwrap_err().starts_with("t.json:2: column `a`"));
}

#[test]
fn a_table_with_no_declared_columns_takes_values_as_they_are() {
    let mut table = Table::new("t");
    table.open = true;
    let read = |name, text| read_into(table.clone(), Format::new(), name, text).unwrap();
    assert_eq!(read("t.csv", "a;b\n007;1,5\n"), [r#"{"a":"007","b":"1,5"}"#]);
    let json = r#"{"a":[1,2.5,123456789012345678901],"b":{"c":{"$date":0}}}"#;
    assert_eq!(
        read("t.json", json),
        [r#"{"a":[1,2.5,"123456789012345678901"],"b":{"c":"1970-01-01T00:00:00Z"}}"#]
    );
}

#[test]
fn a_row_may_be_cut_anywhere_by_the_end_of_a_chunk() {
    for cut in 0..40 {
        let padding = "x".repeat(CHUNK - 45 + cut);
        let csv = format!("zip,balance\r\n{padding},\r\n\"a\"\"\r\nb\" ,1.5e1\r\n,x\r\n");
        assert_fails("p.csv", &csv, "p.csv:5: column `balance`");
        assert_eq!(
            read("p.csv", csv.replace(",x\r", "\r")).unwrap()[1],
            r#"{"balance":"15","zip":"a\"\nb"}"#
        );
        let json = format!("{{\"zip\":\"{padding}\"}}\r\n// c\r\n{{\"balance\":-1.5e+1}}\r\n{{\"id\":true}}");
        assert_fails("p.json", json, "p.json:4: column `id`");
    }
}

proptest! {
    #[test]
    fn no_file_causes_a_panic(
        text in r#"(id|zip|born|home\.city|sep=|[,;\t"'\r\n =é\[\]{}:/]|"id":|[0-9]{1,4}|03/04/2026){0,30}"#,
        bytes in proptest::collection::vec(any::<u8>(), 0..8),
    ) {
        for name in ["p.csv", "p.json"] {
            if let Err(error) = read(name, [text.as_bytes(), &bytes].concat()).and(read(name, &text)) {
                prop_assert!(error.starts_with(name), "{}", error);
            }
        }
    }
}
