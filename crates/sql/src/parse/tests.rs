use quoin_core::query::*;
use quoin_core::{ErrorKind, Type};

use super::*;

#[test]
fn expressions_parse_to_what_the_builder_makes() {
    for (sql, built) in [
        ("a = 1 or b and not c", col("a").eq(1).or(col("b").and(!col("c")))),
        ("-9223372036854775808", val(i64::MIN)),
        ("\"a.b\" || `c` || 'it''s \\'", concat((Expr::column(None, "a.b"), col("c"), val("it's \\")))),
        ("u.address.city", col("u.address").field("city")),
        ("u.tags[1]", col("u.tags").at(0)),
        (
            "meta -> 'a' -> 0 ->> 'b' = 'x'",
            col("meta").field("a").at(0).field("b").cast(Type::String).eq("x"),
        ),
        ("x::decimal(10,2)", col("x").cast(Type::decimal(10, 2))),
        ("cast(x as array<text>)", col("x").cast(Type::array(Type::String))),
        ("user", col("user")),
        ("key + value", col("key") + col("value")),
        ("x not between 1 and 2", !col("x").between(1, 2)),
        (
            "d - interval '1 year 2 months 3 days'",
            col("d").date_add(-14, DateUnit::Month).date_add(-3, DateUnit::Day),
        ),
        ("d + interval n hour", col("d").date_add(col("n"), DateUnit::Hour)),
        ("count(distinct x) filter (where y)", col("x").count_distinct().filter(col("y"))),
        ("lag(x, 2, 0) over w", col("x").lag_or(2, 0).over("w")),
        ("'a' = any(tags)", col("tags").contains("a")),
    ] {
        assert_eq!(parse_expr(sql).unwrap_or_else(|error| panic!("{sql}: {error}")), built, "{sql}");
    }
}

#[test]
fn what_is_outside_the_subset_is_named() {
    for (sql, named) in [
        ("delete from t", "DELETE"),
        ("select top 3 a from t", "TOP"),
        ("select a from t qualify a = 1", "QUALIFY"),
        ("select a into u from t", "SELECT INTO"),
        ("select * except (a) from t", "EXCEPT"),
        ("select a from t group by rollup (a)", "ROLLUP"),
        ("select a from t natural join u", "NATURAL"),
        ("select a from t join u using (a)", "USING"),
        ("select a from t tablesample bernoulli (1)", "TABLESAMPLE"),
        ("select a from t order by a collate \"C\"", "COLLATE"),
        ("select a from t fetch first 1 rows with ties", "WITH TIES"),
        ("select a from t for update of t", "OF t"),
        ("select sum(a order by b) from t", "ORDER BY b"),
        ("select lag(a) ignore nulls over (order by b) from t", "IGNORE NULLS"),
        ("select a like 'x' escape '!' from t", "ESCAPE"),
        ("select trim(leading 'x' from a) from t", "LEADING"),
        ("select md5(a) from t", "md5"),
        ("select a ^ 2 from t", "^"),
    ] {
        let error = parse_query(sql, &[]).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Unsupported, "{sql}: {error}");
        assert!(error.to_string().contains(named), "{sql}: {error}");
    }
}

#[test]
fn nothing_may_follow_the_query() {
    let error = parse_query("select 1; drop table t", &[]).unwrap_err();
    assert!(error.to_string().contains("found `drop` at Line: 1, Column: 11"), "{error}");
}

#[test]
fn placeholders_and_parameters_must_match() {
    let two = [Value::from(1), "'; --".into()];
    let expected = select((val(1), val("'; --")));
    assert_eq!(parse_query("select ?, ?", &two).unwrap(), expected);
    assert_eq!(parse_query("select $1, $2", &two).unwrap(), expected);
    for sql in ["select $1", "select $1, $2, $3", "select ?, $2", "select $0, $1, $2"] {
        assert!(parse_query(sql, &two).is_err(), "{sql}");
    }
}

#[test]
fn deep_or_long_input_is_refused_on_a_small_stack() {
    let refuse_all = || {
        for sql in [
            format!("select {}1{}", "(".repeat(90), ")".repeat(89)),
            format!("select {}1{}", "(".repeat(50_000), ")".repeat(50_000)),
            format!("select {}1", "not ".repeat(150)),
            format!("select {}1", "1 + ".repeat(200_000)),
            format!("select 1{}", "::int".repeat(200_000)),
            format!("select {}1{}", "(select ".repeat(10_000), ")".repeat(10_000)),
            format!("select cast(1 as int{})", "[]".repeat(200_000)),
            format!("select {}1", "1, ".repeat(300_000)),
        ] {
            assert!(parse_query(&sql, &[]).is_err(), "{}", &sql[..40]);
        }
    };
    std::thread::Builder::new().stack_size(2 << 20).spawn(refuse_all).unwrap().join().unwrap();
}
