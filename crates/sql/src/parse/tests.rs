use proptest::prelude::*;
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
fn new_column_names_never_change_what_a_subquery_sorts_by() {
    let renamed = |rows: &str| parse_query(&format!("select * from ({rows}) s(b, a)"), &[]);
    for rows in [
        "select a, b from t order by a limit 1",
        "select distinct on (a) a, b from t",
        "select distinct on (c) x as c, y from t",
    ] {
        assert_eq!(renamed(rows).unwrap_err().kind(), ErrorKind::Unsupported, "{rows}");
    }
    for rows in ["select b, a from t order by a limit 1", "select a, b from t order by t.a limit 1"] {
        assert!(renamed(rows).is_ok(), "{rows}");
    }
}

#[test]
fn a_member_before_a_concatenation_is_told_to_take_parentheses() {
    let error = parse_expr("meta ->> 'a' || 'b'").unwrap_err();
    assert!(error.to_string().contains("`(meta ->> 'a') || 'b'`"), "{error}");
    assert!(parse_expr("(meta ->> 'a') || 'b'").is_ok());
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

#[test]
fn text_past_the_limits_is_refused_before_it_is_parsed() {
    for sql in [" ".repeat((16 << 20) + 1), ",".repeat(500_001)] {
        let error = parse_query(&sql, &[]).unwrap_err();
        assert!(error.to_string().contains("16 MiB or 500,000 words"), "{error}");
    }
}

#[test]
fn a_comment_is_never_run() {
    assert_eq!(parse_expr("1 /*! + 1 */ /*+ a */ /* /* + 1 */ + 1 */ -- + 1").unwrap(), val(1));
}

#[test]
fn a_number_is_never_cut_short_or_taken_for_bytes() {
    for number in ["1_000", "1e", "2.5f", "0x10", "0x1e", "0b1"] {
        let error = parse_query(&format!("select {number}"), &[]).unwrap_err();
        assert!(error.to_string().contains(&format!("`{number}` is not")), "{error}");
    }
    assert_eq!(parse_query("select 1 e", &[]).unwrap(), select(val(1).alias("e")));
    assert_eq!(parse_expr("x'10'").unwrap(), val(Value::Binary(vec![16])));
}

#[test]
fn the_end_of_an_expression_is_never_taken_for_an_alias() {
    for sql in ["select a isnull from t", "select a NOTNULL from t", "select 'a'\n'b'"] {
        assert_eq!(parse_query(sql, &[]).unwrap_err().kind(), ErrorKind::Unsupported, "{sql}");
    }
    assert_eq!(parse_query("select 1 \"isnull\"", &[]).unwrap(), select(val(1).alias("isnull")));
}

const AWKWARD: &str = r#"(['"`\\$?.;\x00\n]|--|/\*|(?s:.)){0,5}"#;

fn quoted(text: &str, quote: &str) -> String {
    format!("{quote}{}{quote}", text.replace(quote, &quote.repeat(2)))
}

/// An expression in SQL, and what the builder makes for it.
fn spelled() -> impl Strategy<Value = (String, Expr)> {
    let leaf = prop_oneof![
        any::<i64>().prop_map(|int| (int.to_string(), val(int))),
        AWKWARD.prop_map(|text| (quoted(&text, "'"), val(text))),
        AWKWARD.prop_map(|name| (quoted(&name, "\""), Expr::column(None, name))),
        AWKWARD.prop_map(|name| (format!("t.c.{}", quoted(&name, "`")), col("t.c").field(name))),
    ];
    leaf.prop_recursive(3, 12, 2, |inner| {
        (inner.clone(), inner, 0..9_u8, "[!+]?[^*/]{0,4}").prop_map(
            |((a, left), (b, right), form, comment)| {
                let (a, b) = (format!("({a}) /*{comment}*/"), format!("({b})"));
                match form {
                    0 => (format!("{a} or {b}"), any_of([left, right])),
                    1 => (format!("{a} and not {b}"), all_of([left, !right])),
                    2 => (format!("{a} - -{b}"), left - -right),
                    3 => (format!("{a} <= {b}"), left.lte(right)),
                    4 => (format!("{a} || {b}"), concat((left, right))),
                    5 => (format!("{a} in (1, {b})"), left.is_in([val(1), right])),
                    6 => (format!("{a} is not null"), !left.is_null()),
                    7 => (format!("cast({a} as int)"), left.cast(Type::Int)),
                    _ => {
                        (format!("case when {a} then {b} else 0 end"), case().when(left, right).otherwise(0))
                    }
                }
            },
        )
    })
}

const PIECES: &str = "select,from t,where,group by,order by,limit,offset,join u on,union,with c as,values,as,\
    distinct,over,rows between,preceding,case,when,then,end,not,in,is,null,like,escape,interval,day,'1 day',cast(,\
    count(,lag(,round(,extract(,array[,any(,(,),[,],*,-,+,=,||,->,::,.,;,a,int,struct<,>,0,1,1.5,1e999,\
    9223372036854775808,'x',x'1',e'\\,',\",`,$1,$,?,--,/*";

/// Pieces of the grammar in any order, with some random text among them.
fn jumble() -> impl Strategy<Value = String> {
    let pieces: Vec<String> = PIECES.split(',').chain([","]).map(str::to_owned).collect();
    let piece = prop_oneof![20 => prop::sample::select(pieces), 1 => "(?s:.){1,3}"];
    prop::collection::vec(piece, 1..10).prop_map(|pieces| pieces.join(" "))
}

proptest! {
    #[test]
    fn any_expression_parses_to_what_the_builder_makes((sql, built) in spelled()) {
        prop_assert_eq!(parse_expr(&sql).map_err(|error| error.to_string()), Ok(built));
    }

    #[test]
    fn any_text_is_parsed_or_clearly_refused(text in jumble(), (sql, _) in spelled(), cut in 0..80_usize) {
        let start: String = sql.chars().take(cut).collect();
        for text in [format!("{start} {text}"), format!("a {text}"), text] {
            let outcomes = [
                parse_expr(&text).err(),
                parse_order(&text).err(),
                parse_query(&format!("select {text}"), &[]).err(),
                parse_query(&format!("select $1 from t {text}"), &[Value::Null]).err(),
            ];
            // A panic on the thread that parses long SQL would come back as `Io`.
            for error in outcomes.into_iter().flatten() {
                let is_clear = matches!(error.kind(), ErrorKind::Query | ErrorKind::Unsupported | ErrorKind::Invalid);
                prop_assert!(is_clear, "{:?}", error);
            }
        }
    }
}
