//! Tables made by other tools, with types near to Quoin's own.

use quoin::chrono::{DateTime, NaiveDateTime, Timelike, Utc};
use quoin::seed::Seed;

use super::assert_fails;
use crate::support::*;

const TYPES: &str = "create extension citext; create type mood as enum ('sad', 'ok', 'glad');
    create domain short as varchar(3); create domain positive as int4 check (value > 0); create domain feeling as mood";

/// Each native type with the type that it is read as, and a value.
const NEIGHBOURS: [(&str, &str, &str); 22] = [
    ("int2", "int", "-32768"),
    ("int4", "int", "2147483647"),
    ("positive", "int", "7"),
    ("float4", "float", "0.1"),
    ("varchar(5)", "string", "héllo"),
    ("char(5)", "string", "ab"),
    ("name", "string", "ab"),
    ("short", "string", "abc"),
    ("citext", "string", "Ada"),
    ("mood", "string", "glad"),
    ("feeling", "string", "ok"),
    ("timestamp(0)", "naive_datetime", "2026-01-31T13:45:00"),
    ("timestamptz(3)", "utc_datetime", "2026-01-31T13:45:00.123Z"),
    ("numeric(5,-2)", "decimal", "1200"),
    ("json", "json", r#"{"a": [1]}"#),
    ("int4[]", "array<int>", "[1, null]"),
    ("float4[]", "array<float>", "[0.1]"),
    ("varchar(5)[]", "array<string>", r#"["a", "b"]"#),
    ("mood[]", "array<string>", r#"["ok", "sad"]"#),
    ("positive[]", "array<int>", "[3]"),
    ("inet", "unknown", "10.0.0.1/8"),
    ("interval", "unknown", "1 day 02:00:00"),
];

#[derive(Clone, Debug, Default, PartialEq, Model)]
#[quoin(table = "posts", timestamps)]
struct Post {
    #[quoin(key)]
    id: i64,
    title: String,
    inserted_at: NaiveDateTime,
    updated_at: DateTime<Utc>,
}

conformance! {
    #[on(postgres)]
    async fn neighbouring_types_read_write_and_use_their_indexes(db) {
        let native = db.native();
        native.execute(TYPES).await?;
        let repo = quoin::connect(&db.url_with("options=-c%20enable_seqscan%3Doff")).await?;
        for (at, (own, ty, text)) in NEIGHBOURS.into_iter().enumerate() {
            let (name, is_array) = (&format!("t{at}"), own.ends_with("[]"));
            native.execute(&format!("create table {name} (id int4, v {own})")).await?;
            // An index over updated rows cannot be used until other tests' transactions end, so it comes first.
            if own != "json" {
                native.execute(&format!("create index on {name} using {} (v)", if is_array { "gin" } else { "btree" })).await?;
            }
            let column = repo.describe(name).await?.ok_or("no table")?.require_column("v")?.clone();
            assert_eq!(column.ty.to_string(), ty, "{own}");
            let value = Value::parse(text, &column.ty)?;

            let row = record! { "id" => 1, "v" => &value };
            assert_eq!(repo.insert((name, row.clone())).await?, row, "{own}");
            for count in [2, 1000] {
                repo.insert_all(name, vec![row.clone(); count]).await?;
            }
            repo.execute(Insert::from_query(name, from(name).limit(1))).await?;
            repo.update_all(from(name), set("v", &value)).await?;
            repo.update_all(from(name), set("v", col("v"))).await?;
            assert_eq!(repo.all::<Record>(from(name)).await?, vec![row; 1004], "{own}");
            if own == "json" {
                assert_eq!(repo.count(from(name).filter(col("v").field("a").at(0).eq(1))).await?, 1004);
                continue;
            }

            let filters = match &value {
                Value::Array(items) => vec![col("v").contains(&items[0])],
                _ => vec![col("v").eq(&value), col("v").is_in([&value, &value])],
            };
            for filter in filters {
                let query = from(name).filter(filter);
                assert_eq!(repo.count(&query).await?, 1004, "{own}");
                let plan = repo.explain(query, Explain::new()).await?;
                // An array of a domain is searched as an array of what the domain stands for.
                assert!(plan.contains("Index Cond") || own == "positive[]", "{own}: {plan}");
            }
            if !is_array {
                let grouped = from(name).group_by(col("v")).having(col("v").eq(&value)).order_by(col("v"));
                assert_eq!(repo.all::<(Value, i64)>(grouped.select((col("v"), count_all()))).await?, [(value, 1004)], "{own}");
            }
        }
    }

    #[on(postgres)]
    async fn what_does_not_fit_a_neighbouring_type_is_never_rounded_or_cut(db) {
        db.native().execute(TYPES).await?;
        for (at, (own, ty, text)) in [
            ("int2", "int", "32768"),
            ("int4[]", "array<int>", "[2147483648]"),
            ("float4", "float", "0.123456789"),
            ("float4", "float", "1e39"),
            ("varchar(3)", "string", "abcd"),
            ("varchar(3)", "string", "abc "),
            ("varchar(3)[]", "array<string>", r#"["abc "]"#),
            ("short", "string", "abc "),
            ("char(3)", "string", "a "),
            ("name", "string", &"x".repeat(64)),
            ("mood", "string", "angry"),
            ("timestamp(0)", "naive_datetime", "2026-01-31T13:45:00.5"),
            ("time(2)", "time", "13:45:00.125"),
            ("numeric(5,-2)", "decimal", "1250"),
        ].into_iter().enumerate() {
            let name = &format!("t{at}");
            db.native().execute(&format!("create table {name} (v {own}); insert into {name} values (null)")).await?;
            let value = Value::parse(text, &ty.parse()?)?;
            let computed = || col("v").or_else(&value);
            for outcome in [
                db.repo.insert_all(name, [record! { "v" => &value }]).await,
                db.repo.insert_all(name, vec![record! { "v" => &value }; 1000]).await,
                db.repo.execute(Insert::from_query(name, from(name).select(computed().alias("v")))).await,
                db.repo.update_all(from(name), set("v", &value)).await,
                db.repo.update_all(from(name), set("v", computed())).await,
            ] {
                let error = outcome.expect_err(&format!("{text:?} went into {own}"));
                assert!(matches!(error.kind(), ErrorKind::Invalid | ErrorKind::Evaluation), "{own}: {error:?}");
            }
            assert_eq!(db.repo.all::<Value>(from(name)).await?, [Value::Null]);
        }
    }

    #[on(postgres)]
    async fn narrow_columns_compute_and_sort_as_wide_ones(db) {
        db.native().execute(&format!("{TYPES}; create table t (n int4, r float4, m mood, c char(4), e citext);
            insert into t values (2147483647, 0.1, 'sad', 'a', 'Ada'), (-2147483648, 0.2, 'glad', 'b', 'Bob')")).await?;
        let computed = (col("n") + col("n"), col("n").abs(), col("r") * 2, concat((col("c"), col("m"))));
        let rows: Vec<(i64, i64, f64, String)> = db.repo.all(from("t").select(computed).order_by(col("m"))).await?;
        assert_eq!(rows, [(4_294_967_294, 2_147_483_647, 0.2, "asad".into()), (-4_294_967_296, 2_147_483_648, 0.4, "bglad".into())]);
        for (filter, count) in [(col("n").eq(i64::MAX), 0), (col("c").eq("a "), 0), (col("r").lte(0.1), 1), (col("e").eq("ADA"), 1)] {
            assert_eq!(db.repo.count(from("t").filter(filter)).await?, count);
        }
    }

    #[on(postgres)]
    async fn a_stored_value_that_quoin_has_no_form_for_is_an_error(db) {
        db.native().execute("create table t (n numeric, d date, s timestamptz, c time);
            insert into t values ('NaN', 'infinity', '-infinity', '24:00')").await?;
        for column in ["n", "d", "s", "c"] {
            assert_fails(db.repo.all::<Value>(from("t").select(col(column))).await, ErrorKind::Decode, &format!("`{column}`"));
        }
    }

    #[on(postgres)]
    async fn automatic_timestamps_are_cut_to_their_columns_and_given_ones_are_not(db) {
        db.native().execute("create table posts (id int8 primary key, title text, inserted_at timestamp(0), updated_at timestamptz(1))").await?;
        let post = |id: i64| Post { id, ..Post::default() };
        let stored = || db.repo.all::<Post>(Post::query().order_by(Post::ID));
        let inserted = db.repo.insert(post(1)).await?;
        assert_eq!(stored().await?, std::slice::from_ref(&inserted));
        let updated = db.repo.update(Changeset::of(&inserted).change(Post::TITLE, "new")).await?;
        assert_eq!(stored().await?, [updated]);
        let upserted = db.repo.upsert(post(1), OnConflict::replace_all()).await?;
        assert_eq!(stored().await?.pop(), upserted);
        db.repo.insert_all(Post::TABLE, (2..=1000).map(post)).await?;
        Seed::new().rows(Post::TABLE, [post(1001)]).run(&db.repo).await?;
        assert_eq!(stored().await?.len(), 1001);

        let fine = Utc::now().with_nanosecond(123_000_000).unwrap();
        let given = Post { updated_at: fine, ..post(2000) };
        assert_fails(db.repo.insert(given.clone()).await, ErrorKind::Invalid, "does not fit");
        assert_fails(db.repo.insert_all(Post::TABLE, [post(2001), given, post(2002)]).await, ErrorKind::Invalid, "does not fit");
        assert_fails(db.repo.update(Changeset::of(&inserted).change(Post::UPDATED_AT, fine)).await, ErrorKind::Invalid, "does not fit");
    }
}
