//! Each type's edge values that every backend holds, in ascending order where the type has one.

use crate::support::*;

pub(super) fn samples(ty: &Type) -> Vec<Value> {
    let written: &[&str] = match ty {
        Type::String => {
            &["", " ", "\"'`\\%_$.", "007", "2026-01-31", "NULL", "Z", "a\n\t\r", "é", "日本語", "😀"]
        }
        Type::Int => {
            &["-9223372036854775808", "-2147483649", "-1", "0", "9007199254740993", "9223372036854775807"]
        }
        Type::Float => &[
            "-Infinity",
            "-1.7976931348623157e308",
            "-1",
            "0",
            "5e-324",
            "0.1",
            "0.30000000000000004",
            "1e16",
            "1.7976931348623157e308",
            "Infinity",
        ],
        Type::Bool => &["false", "true"],
        Type::Decimal(None) => &[
            "-9999999999999999999999999.999999999",
            "-10",
            "-9.5",
            "-0.000000001",
            "0",
            "0.000000001",
            "2",
            "10",
            "10000",
            "9007199254740993.1",
            "10000000000000000000000000000",
        ],
        Type::Decimal(Some(_)) => &["-99999999.99", "-0.01", "0", "1.5", "9", "10", "99999999.99"],
        Type::BigNumeric => {
            &["-1234567890123456.123456789012345678", "0", "0.000000000000000001", "10000000000000000000"]
        }
        Type::Date => &[
            "0001-01-01",
            "0999-12-31",
            "1582-10-10",
            "1969-12-31",
            "1970-01-01",
            "2024-02-29",
            "9999-12-31",
        ],
        Type::Time => {
            &["00:00:00", "00:00:00.000001", "09:05:00", "12:00:00", "12:00:00.5", "23:59:59.999999"]
        }
        Type::NaiveDateTime | Type::UtcDateTime => &[
            "0001-01-01T00:00:00",
            "1969-12-31T23:59:59.999",
            "1970-01-01T00:00:00",
            "2024-02-29T12:00:00",
            "2024-02-29T12:00:00.001",
            "2038-01-19T03:14:08",
            "9999-12-31T23:59:59.999",
        ],
        Type::Uuid => &[
            "00000000-0000-0000-0000-000000000000",
            "01890a5d-ac96-774b-bcce-b302099a8057",
            "7fffffff-0000-4000-8000-000000000000",
            "80000000-0000-4000-8000-000000000000",
            "ffffffff-ffff-ffff-ffff-ffffffffffff",
        ],
        Type::ObjectId => {
            &["000000000000000000000000", "123456789012345678901234", "ffffffffffffffffffffffff"]
        }
        Type::Json => &[
            "{}",
            "[]",
            "true",
            "7",
            "1.5",
            "\"7\"",
            "\"\"",
            r#"{"a": null, "b": [1, "x", null, {"c": false}], "é": "😀\"\\\n"}"#,
            r#"[-9223372036854775808, 9223372036854775807, 0.1, 1.0, 1e16, 1e300, [[]]]"#,
        ],
        Type::Geography => &[
            "POINT(0 0)",
            "POINT(-122.419415 37.774929)",
            "POINT(180 -45)",
            "LINESTRING(0 0,1 1,2 0.5)",
            "POLYGON((0 0,4 0,4 4,0 4,0 0),(1 1,1 2,2 2,2 1,1 1))",
            "MULTIPOINT((1 2),(3 4))",
            "MULTILINESTRING((0 0,1 1),(2 2,3 3))",
            "MULTIPOLYGON(((0 0,1 0,1 1,0 0)),((5 5,6 5,6 6,5 5)))",
            "GEOMETRYCOLLECTION(POINT(1 2),LINESTRING(3 4,5 6))",
        ],
        Type::Binary => {
            let all_bytes: Vec<u8> = (0..=255).collect();
            return [
                vec![],
                vec![0],
                vec![0, 0],
                all_bytes,
                vec![0x7f],
                vec![0x80],
                vec![0xfb, 0xff],
                vec![0xff],
            ]
            .map(Value::Binary)
            .into();
        }
        _ => panic!("{ty} has no samples"),
    };
    written.iter().map(|text| Value::parse(text, ty).expect("the sample is of its type")).collect()
}
