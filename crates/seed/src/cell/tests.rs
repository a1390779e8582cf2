use proptest::prelude::*;
use quoin_core::bigdecimal::BigDecimal;
use quoin_core::chrono::{DateTime, NaiveDate};

use super::*;
use crate::{DateOrder, DecimalMark};

const TYPES: [&str; 19] = [
    "string",
    "int",
    "float",
    "bool",
    "decimal",
    "decimal(12,2)",
    "bignumeric",
    "date",
    "time",
    "naive_datetime",
    "utc_datetime",
    "binary",
    "uuid",
    "object_id",
    "json",
    "geography",
    "array<decimal>",
    "array<struct<a date, b array<int>>>",
    "struct<a int, b string>",
];

/// Reads the only cell of a file, so that nothing else can settle it.
fn read_with(format: &Format, text: &str, ty: &Type) -> Result<Value> {
    let mut habits = Habits::default();
    Habits::conclude([&mut habits].into_iter());
    Cells { format, habits: &mut habits, semicolons: false }.text(text, ty)
}

fn read(text: &str, ty: &Type) -> Result<Value> {
    read_with(&Format::new(), text, ty)
}

#[track_caller]
fn assert_reads(ty: &str, cases: &[(&str, &str)]) {
    for (text, expected) in cases {
        let value = read(text, &ty.parse().unwrap()).unwrap_or_else(|error| panic!("{text}: {error}"));
        assert_eq!(value.to_string(), *expected, "{text}");
    }
}

#[track_caller]
fn assert_refuses(ty: &str, cases: &[(&str, &str)]) {
    for (text, words) in cases {
        let error = read(text, &ty.parse().unwrap()).expect_err(text).to_string();
        assert!(error.contains(words), "{text}: {error}");
    }
}

#[test]
fn numbers_as_people_write_them() {
    for text in ["-1234.5", "-1,234.50", "-1.234,50", "-1 234,5", "−1\u{a0}234,5", "-1'234.50", "(1,234.50)"]
    {
        assert_reads("decimal(8,2)", &[(text, "-1234.50")]);
    }
    for text in ["1234.50-", "-$1,234.50", "$-1,234.50", "($1,234.50)", "-1.234,50 €", "-1.2345e3"] {
        assert_reads("decimal", &[(text, "-1234.5")]);
    }
    assert_reads(
        "decimal",
        &[(".5", "0.5"), ("+5.", "5"), ("1.234", "1.234"), ("0,125", "0.125"), ("-0.00", "0")],
    );
    assert_reads(
        "int",
        &[("1,234", "1234"), ("12,34,567", "1234567"), ("12.0", "12"), ("1.2e3", "1200"), ("007", "7")],
    );
    assert_reads(
        "float",
        &[("1,5", "1.5"), ("-Infinity", "-Infinity"), ("NaN", "NaN"), ("1E+20", "1e20"), ("-0.0", "-0.0")],
    );
}

#[test]
fn no_digit_is_lost() {
    let long = "12345678901234567890123456789.123456789";
    assert_reads("decimal", &[(long, long)]);
    assert_reads("int", &[("9,223,372,036,854,775,807", "9223372036854775807")]);
    assert_reads("array<decimal>", &[(&format!("[{long}]"), &format!(r#"["{long}"]"#))]);
    assert_reads("json", &[("[18446744073709551615,0.1,\"1e999\"]", "[18446744073709551615,0.1,\"1e999\"]")]);
    assert_refuses(
        "int",
        &[("9223372036854775808", "does not fit"), ("1.5", "does not fit"), ("1.23457E+18", "spreadsheet")],
    );
    assert_refuses("decimal(5,2)", &[("1.2345", "never rounded"), ("1000", "never rounded")]);
    assert_refuses("float", &[("9007199254740993", "more digits"), ("1e999", "expected float")]);
    assert_refuses(
        "json",
        &[(&format!("{{\"a\":{long}}}"), "every digit"), ("18446744073709551617", "every digit")],
    );
}

#[test]
fn what_is_not_a_number_is_refused() {
    let cases =
        ["1,23,4", "12 34", "1.2.3", "--1", "-", ".", "$", "1e", "about 5", "#N/A", "n/a", "1_000", "NaN"];
    assert_refuses("decimal", &cases.map(|text| (text, "expected decimal")));
    assert_refuses("float", &[("12%", "without `%`")]);
}

#[test]
fn an_ambiguous_number_names_the_option_that_settles_it() {
    assert_refuses(
        "decimal",
        &[("1,234", "1234 with a decimal point and 1.234 with a decimal comma; pass --decimal-mark")],
    );
    assert_refuses("int", &[("1.000", "--decimal-mark")]);
    for (mark, expected) in [(DecimalMark::Point, 1234.0), (DecimalMark::Comma, 1.234)] {
        let format = Format::new().decimal_mark(mark);
        assert_eq!(read_with(&format, "1,234", &Type::Float).unwrap(), Value::Float(expected));
    }
    assert!(read_with(&Format::new().decimal_mark(DecimalMark::Comma), "1.5", &Type::Float).is_err());
}

#[test]
fn dates_in_their_usual_spellings() {
    let days = [
        "2026-01-31",
        "2026/1/31",
        "20260131",
        "31/01/2026",
        "1/31/2026",
        "31.01.2026",
        "31-Jan-2026",
        "31 January 2026",
        "Jan. 31, 2026",
        "Saturday, January 31st, 2026",
        "2026年1月31日",
        "2026-01-31 00:00:00",
        "2026-01-31T00:00:00Z",
    ];
    assert_reads("date", &days.map(|text| (text, "2026-01-31")));
    let moments = [
        "2026-01-31 13:45",
        "2026-01-31T13:45:00.000000000Z",
        "1/31/2026 1:45 PM",
        "31.01.2026 14:45:00+01",
        "2026-01-31T19:15:00+05:30",
        "2026-01-31 08:45:00 -0500",
        "Sat, 31 Jan 2026 13:45:00 GMT",
        "Jan 31, 2026 at 1:45\u{202f}p.m.",
        "2026-01-31 13:45:00 UTC",
    ];
    assert_reads("utc_datetime", &moments.map(|text| (text, "2026-01-31T13:45:00Z")));
    assert_reads("time", &[("12:05 am", "00:05:00"), ("12pm", "12:00:00"), ("9:05:01,25", "09:05:01.250")]);
    assert_reads("date", &[("04/04/2026", "2026-04-04"), ("0001-01-01", "0001-01-01")]);
}

#[test]
fn a_date_that_would_change_is_refused() {
    assert_refuses(
        "date",
        &[
            ("2026-02-30", "a day that exists"),
            ("46053", "count of days"),
            ("2026-01-31 10:00", "time of day"),
        ],
    );
    assert_refuses("naive_datetime", &[("2026-01-31 10:00+02:00", "no offset")]);
    assert_refuses(
        "utc_datetime",
        &[("2026-01-31 10:00 EST", "+02:00"), ("0001-01-01 00:00+01", "expected")],
    );
    assert_refuses(
        "time",
        &[
            ("10:00:00.0000001", "microsecond"),
            ("13:00 pm", "expected"),
            ("23:59:60", "expected"),
            ("5", "expected"),
        ],
    );
}

#[test]
fn an_ambiguous_date_names_the_option_that_settles_it() {
    assert_refuses(
        "date",
        &[("03/04/2026", "--date-order dmy"), ("31/01/26", "--years-from"), ("31-Jan-26", "--years-from")],
    );
    for (order, text, expected) in [
        (DateOrder::DayFirst, "03/04/2026", "2026-04-03"),
        (DateOrder::MonthFirst, "03/04/2026", "2026-03-04"),
        (DateOrder::MonthFirst, "3/4/50", "1950-03-04"),
        (DateOrder::DayFirst, "3-Apr-49", "2049-04-03"),
        (DateOrder::YearFirst, "03/04/05", "2003-04-05"),
    ] {
        let format = Format::new().date_order(order).years_from(1950);
        assert_eq!(read_with(&format, text, &Type::Date).unwrap().to_string(), expected);
    }
}

#[test]
fn other_scalars_and_lists() {
    assert_reads(
        "bool",
        &[("Yes", "true"), ("1", "true"), ("TRUE", "true"), ("n", "false"), ("0", "false"), ("NULL", "NULL")],
    );
    assert_refuses("bool", &[("2", "yes or no")]);
    assert_reads("string", &[("007", "007"), ("NULL", "NULL")]);
    assert_reads("binary", &[("\\x00ff", "AP8="), ("0xAB", "0xAB")]);
    assert_reads("object_id", &[("ObjectId(\"65f000000000000000000001\")", "65f000000000000000000001")]);
    assert_refuses(
        "array<int>",
        &[("1|2", "--list-separator"), ("[1,\"x\"]", "element 1: expected int, found `x`")],
    );
    assert_refuses(
        "struct<city string>",
        &[(r#"{"cty":"x"}"#, "did you mean `city`"), (r#"{"city":"a","City":"b"}"#, "twice")],
    );
    let list = read_with(&Format::new().list_separator('|'), "1 | 2", &Type::array(Type::Int));
    assert_eq!(list.unwrap().to_string(), "[1,2]");
}

#[test]
fn extended_json_gives_plain_values() {
    const UUID: &str = "00112233-4455-6677-8899-aabbccddeeff";
    for (ty, json, expected) in [
        ("object_id", r#"{"$oid":"65f000000000000000000001"}"#, "65f000000000000000000001"),
        ("string", r#"{"$oid":"65f000000000000000000001"}"#, "65f000000000000000000001"),
        ("int", r#"{"$numberLong":"9223372036854775807"}"#, "9223372036854775807"),
        ("float", r#"{"$numberDouble":"-Infinity"}"#, "-Infinity"),
        ("decimal", r#"{"$numberDecimal":"1.234000000000000000001"}"#, "1.234000000000000000001"),
        ("utc_datetime", r#"{"$date":"2026-01-31T13:45:00.5Z"}"#, "2026-01-31T13:45:00.500Z"),
        ("date", r#"{"$date":{"$numberLong":"-86400000"}}"#, "1969-12-31"),
        ("naive_datetime", r#"{"$date":1000}"#, "1970-01-01T00:00:01"),
        ("binary", r#"{"$binary":"AP8=","$type":"00"}"#, "AP8="),
        ("uuid", r#"{"$binary":{"base64":"ABEiM0RVZneImaq7zN3u/w==","subType":"04"}}"#, UUID),
        ("geography", r#"{"type":"Point","coordinates":[13.4,52.5]}"#, "POINT(13.4 52.5)"),
        (
            "geography",
            r#"{"type":"Polygon","coordinates":[[[0,0],[1,0],[0,1],[0,0]]]}"#,
            "POLYGON((0 0,1 0,0 1,0 0))",
        ),
    ] {
        let list = read(&format!("[{json}]"), &Type::array(ty.parse().unwrap())).unwrap();
        assert!(matches!(&list, Value::Array(items) if items[0].to_string() == expected), "{json}: {list}");
    }
    assert_reads("json", &[(r#"{"$oid":"x"}"#, r#"{"$oid":"x"}"#)]);
    assert_refuses(
        "array<int>",
        &[(r#"[{"$timestamp":{"t":1,"i":1}}]"#, "no column type holds a `$timestamp`")],
    );
}

fn cell_like() -> impl Strategy<Value = String> {
    prop_oneof![
        any::<String>(),
        "[-+(−$€]{0,2}[0-9.,' \u{a0}]{0,24}([eE][-+]?[0-9]{0,22})?[-)%]?",
        "([0-9]{1,4}|Jan|sept|é)([-/. ]([0-9]{1,4}|May|1st)){0,3}[T ]?([0-9é]{0,2}:[0-9:.,]{0,14})? ?(pm|Z|UTC)?([-+][0-9:é]{0,5})?",
        r#"([\[\]{}:,]|"a"|"b"|"\$date"|"\$binary"|"\\ud800"|null|true|-?[0-9]{1,22}(\.[0-9]{1,3})?(e-?[0-9]{1,20})?){0,10}"#,
    ]
}

fn grouped(number: u64, separator: &str) -> String {
    let digits = number.to_string();
    let groups: Vec<_> = digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).collect();
    groups.join(separator)
}

proptest! {
    #[test]
    fn any_text_is_refused_or_gives_a_value_of_the_type(text in cell_like()) {
        for ty in TYPES.map(|ty| ty.parse::<Type>().unwrap()) {
            if let Ok(value) = read(&text, &ty) {
                prop_assert_eq!(value.clone().coerce(&ty).unwrap().to_string(), value.to_string());
            }
        }
    }

    #[test]
    fn a_value_reads_back_from_its_plain_form(
        int: i64,
        float: f64,
        units in prop_oneof![any::<i128>(), -9_999_999_i128..9_999_999],
        scale in 0_i64..12,
        micros in -62_135_596_800_000_000_i64..253_402_300_799_999_999,
        bytes: Vec<u8>,
    ) {
        let moment = DateTime::from_timestamp_micros(micros).unwrap();
        let decimal = Value::Decimal(BigDecimal::new(units.into(), scale));
        let json = Value::Json(serde_json::json!({ "a\"1": [int, float] }));
        let values = [int.into(), float.into(), decimal, moment.into(), moment.naive_utc().into(), json];
        let more = [moment.date_naive().into(), moment.time().into(), Value::Binary(bytes)];
        for value in values.into_iter().chain(more) {
            prop_assert_eq!(read(&value.to_string(), &value.natural_type()).unwrap(), value);
        }
    }

    #[test]
    fn the_quick_decimal_agrees_with_the_general_one(text in "-?[0-9]{1,12}(\\.[0-9]{1,8}0{0,3})?", digits in 1_u16..20, scale in 0_u16..9) {
        for ty in [Type::Decimal(None), Type::decimal(digits + scale, scale)] {
            let shown = |value: Result<Value>| value.map(|value| value.to_string()).ok();
            prop_assert_eq!(shown(read(&text, &ty)), shown(Value::parse(&text, &ty)));
        }
    }

    #[test]
    fn every_style_of_grouping_gives_the_same_number(whole in 0_u64..10_000_000_000_000, cents in 0_u8..100) {
        let expected = Value::parse(&format!("{whole}.{cents:02}"), &Type::BigNumeric).unwrap();
        for (separator, mark) in [(",", '.'), (".", ','), (" ", ','), ("'", '.'), ("", ',')] {
            let text = format!("{}{mark}{cents:02}", grouped(whole, separator));
            prop_assert_eq!(&read(&text, &Type::BigNumeric).unwrap(), &expected);
        }
    }

    #[test]
    fn a_date_is_read_rightly_or_called_ambiguous(days in 400_000_i32..900_000) {
        let date = NaiveDate::from_num_days_from_ce_opt(days).unwrap();
        for spelling in ["%d/%m/%Y", "%-m/%-d/%Y", "%d.%m.%Y", "%Y/%m/%d", "%e %b %Y", "%A, %B %-d, %Y", "%d/%m/%y"] {
            match read(&date.format(spelling).to_string(), &Type::Date) {
                Ok(value) => prop_assert_eq!(value, Value::Date(date)),
                Err(error) => prop_assert!(error.message().contains("is ambiguous"), "{}", error),
            }
        }
    }
}
