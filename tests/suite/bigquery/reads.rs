//! Cells as the real service writes them.

use quoin::Type;

use super::mock::*;
use crate::support::*;

async fn serving(fields: serde_json::Value, cells: serde_json::Value) -> Service {
    let service = Service::start().await;
    let cells: Vec<_> = cells.as_array().into_iter().flatten().map(|cell| json!({ "v": cell })).collect();
    let schema = json!({ "fields": fields });
    service.always(TABLE, ok(json!({ "type": "TABLE", "schema": schema }))).await;
    service.always(SUBMIT, selected()).await;
    let rows = json!([{ "f": cells }]);
    service
        .always(RESULTS, ok(json!({ "jobComplete": true, "schema": schema, "rows": rows, "totalRows": "1" })))
        .await;
    service
}

#[apply(async_test!)]
async fn every_digit_and_both_timestamp_encodings_are_read_exactly() -> TestResult {
    let widest = "-57896044618658097711785492504343953926.63499233282028201972879200395656481996";
    let cases = [
        ("TIMESTAMP", "1.704164645123456E9", "2024-01-02T03:04:05.123456Z"),
        ("TIMESTAMP", "253402300799999999", "9999-12-31T23:59:59.999999Z"),
        ("FLOAT", "NaN", "NaN"),
        ("FLOAT", "-Infinity", "-Infinity"),
        ("FLOAT", "4.9E-324", "5e-324"),
        ("INTEGER", "-9223372036854775808", "-9223372036854775808"),
        ("BIGNUMERIC", widest, widest),
        ("DATETIME", "0001-01-01T00:00:00", "0001-01-01T00:00:00"),
    ];
    let fields =
        cases.iter().enumerate().map(|(at, case)| json!({ "name": format!("c{at}"), "type": case.0 }));
    let service = serving(fields.collect(), cases.iter().map(|case| case.1).collect()).await;

    let row: Record = service.repo().one_or_fail("t").await?;
    assert_eq!(row.values().map(Value::to_string).collect::<Vec<_>>(), cases.map(|case| case.2));
    Ok(())
}

#[apply(async_test!)]
async fn a_column_of_an_unknown_type_fails_only_if_it_is_read() -> TestResult {
    struct FirstColumn(i64);
    impl quoin::FromRow for FirstColumn {
        fn from_row(row: &dyn quoin::Row) -> quoin::Result<Self> {
            row.get(0).map(Self)
        }
    }
    let fields = json!([{ "name": "id", "type": "INTEGER" }, { "name": "stay", "type": "RANGE" }]);
    let service = serving(fields, json!(["1", "[2026-01-01, UNBOUNDED)"])).await;
    let repo = service.repo();

    assert_eq!(repo.one_or_fail::<FirstColumn>("t").await?.0, 1);
    let error = repo.one_or_fail::<Record>("t").await.unwrap_err();
    assert!(error.kind() == ErrorKind::Decode && error.to_string().contains("`stay`"), "{error}");
    let table = repo.describe("t").await?.ok_or("no table")?;
    assert_eq!(
        (&table.columns[1].ty, table.columns[1].native_type.as_deref()),
        (&Type::Unknown, Some("RANGE"))
    );
    Ok(())
}

#[apply(async_test!)]
async fn another_tools_defaults_are_read() -> TestResult {
    let field = |name: &str, ty: &str, default: &str| json!({ "name": name, "type": ty, "defaultValueExpression": default });
    let fields = json!([
        field("word", "STRING", "'new'"),
        field("day", "DATE", "DATE '2026-01-31'"),
        field("at", "TIMESTAMP", "current_timestamp"),
        field("token", "STRING", "GENERATE_UUID()"),
    ]);
    let table = serving(fields, json!([])).await.repo().describe("t").await?.ok_or("no table")?;

    let defaults: Vec<&Expr> = table.columns.iter().filter_map(|column| column.default.as_ref()).collect();
    let constant = |at: usize| defaults[at].as_value().map(Value::to_string);
    assert_eq!([constant(0), constant(1)], [Some("new".into()), Some("2026-01-31".into())]);
    assert!(matches!(defaults[2].kind(), ExprKind::Call(Function::Now, _)));
    assert!(matches!(defaults[3].kind(), ExprKind::Fragment(_)));
    Ok(())
}
