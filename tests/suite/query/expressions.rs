//! What each operator and function means.

use quoin::{ErrorKind, Record};

use super::fixture::{answer, expect, expect_users, shop, sql};
use crate::support::*;

conformance! {
    async fn logic_has_three_values(db) {
        expect_users(db, &[
            ("age = 25", "2; 4"),
            ("age <> 25", "1; 5"),
            ("not (age > 30)", "2; 4"),
            ("age < 30 or city = 'London'", "1; 2; 3; 4"),
            ("not (age < 30 or city = 'Paris')", "1; 5"),
            ("not (age < 30 and city = 'London')", "1; 2; 5"),
            ("age is null", "3"),
            ("city is not null", "1; 2; 3; 5"),
            ("active", "1; 4"),
            ("not active", "2; 5"),
            ("active is not true", "2; 3; 5"),
            ("age is distinct from 25", "1; 3; 5"),
            ("(age > 30) is null", "3"),
            ("age between 25 and 36", "1; 2; 4"),
            ("age not between 26 and 40", "2; 4; 5"),
            ("age > 25.5", "1; 5"),
            ("age > id * 10", "1; 2"),
            ("score >= id", "1"),
            ("born < '1999-12-31'", "1; 5"),
        ]).await?;
    }

    async fn in_lists_follow_the_rules_for_null(db) {
        expect_users(db, &[
            ("age in (25, 41)", "2; 4; 5"),
            ("age not in (25, 41)", "1"),
            ("age in (36, null)", "1"),
            ("age not in (36, null)", ""),
            ("age in (25.0, 36.5)", "2; 4"),
            ("age in (id + 35, 41)", "1; 5"),
            ("name in ('ada', 'dee')", "1"),
            ("born in ('2000-02-29', '2001-01-01')", "2"),
            ("id = any(array[1, 3])", "1; 3"),
        ]).await?;
        let none: [i64; 0] = [];
        assert_eq!(db.repo.count(from("users").filter(col("age").is_in(none))).await?, 0);
        assert_eq!(db.repo.count(from("users").filter(col("age").not_in(none))).await?, 5);
    }

    async fn like_is_case_sensitive_and_ilike_is_not(db) {
        expect_users(db, &[
            ("name like 'd%'", ""),
            ("name ilike 'd%'", "4"),
            ("name like '_o_'", "2"),
            ("name not like '%a'", "2; 3; 4"),
            ("name not ilike 'A%'", "2; 3; 4"),
            ("name like 'a.a' or name like 'a*' or name like '[a]da'", ""),
            ("name || '%' like '%a\\%'", "1"),
            ("name like 'ad\\_'", ""),
            ("'London town' like city || '%'", "1; 3"),
            ("name || '\n' like 'ada'", ""),
            ("name || '\n' like 'ada_'", "1"),
        ]).await?;
    }

    async fn arithmetic_keeps_each_type_exact(db) {
        expect(db, &[
            ("select age / 2, -age / 2, age % 7, -age % 7, age + 1, age - 50, age * 2 from users where id = 2", "12|-12|4|-4|26|-25|50"),
            ("select age / 2.0, age * 1e0, score * 2, score / age from users where id = 2", "12.5|25.0|-5.0|-0.1"),
            ("select age + 1, age / 0, score * 2 from users where id = 3", "NULL|NULL|NULL"),
            ("select total + 0.1, total * qty, total / 3, total - total from orders where id = 11", "20.1|60|6.666666667|0"),
            ("select id / 10.0 + 0.2 = 0.3, (9007199254740992 + id) / id from users where id = 1", "true|9007199254740993"),
            ("select abs(score), abs(age - 30), round(score), round(-score), round(age) from users where id = 2", "2.5|5|-3.0|3.0|25"),
            ("select round(total), round(total, 1), round(-total, 1), abs(-total) from orders where id = 12", "5|5.3|-5.3|5.25"),
            ("select round(score / 4, 2) from users where id = 4", "0.13"),
            ("select id from orders where total > 7 or total = 5.25 order by total desc, id", "11; 10; 12; 15"),
        ]).await?;
    }

    /// PostgreSQL, too, works out constants beforehand, and documents that they can fail there.
    #[on(sqlite, mongo)]
    async fn a_constant_that_would_fail_does_so_only_where_it_is_reached(db) {
        expect(db, &[
            ("select 1 + 1, 7 / 2", "2|3"),
            ("select case when id < 0 then 1 / 0 else id end from users where id = 1", "1"),
            ("select case when id < 0 then 9223372036854775807 + 1 else id end from users where id = 1", "1"),
            ("select case when id < 0 then cast(coalesce('x', name) as date) end from users where id = 1", "NULL"),
            ("select case when id < 0 then cast(case when true then 'x' else name end as int) end from users where id = 1", "NULL"),
            (
                "select (select max(case when o.id < 0 then cast(coalesce(u.name, o.status) as int) else 0 end) from orders o) \
                 from users u where u.id = 1",
                "0",
            ),
            ("select coalesce(id, cast(lower('X') as int)) from users where id = 1", "1"),
            (
                "select (select max(case when u.age = 25 then 0 else u.id / (u.age - 25) end + o.qty) from orders o) \
                 from users u where u.id = 2",
                "4",
            ),
        ]).await?;
    }

    async fn overflow_and_division_by_zero_are_errors(db) {
        shop(db).await?;
        for text in [
            "select age + 9223372036854775807 from users",
            "select age * 9223372036854775807 from users",
            "select sum(9223372036854775000 + id) from users",
            "select age / (id - id) from users",
            "select age % (id - id) from users",
            "select score / (id - id) from users",
            "select total / (id - id) from orders",
            "select cast(name as int) from users",
            "select cast(total as decimal(2,1)) from orders",
            "select (select id from orders) from users",
        ] {
            let outcome = answer(db, sql(text)).await;
            assert_eq!(outcome.as_ref().map_err(quoin::Error::kind), Err(ErrorKind::Evaluation), "{text}: {outcome:?}");
        }
    }

    async fn conditionals_pick_one_result(db) {
        expect(db, &[
            ("select case when age > 40 then 'old' when age > 30 then 'mid' else 'young' end from users order by id", "mid; young; young; young; old"),
            ("select case city when 'London' then 1 when 'Paris' then 2 end from users order by id", "1; 2; 1; NULL; NULL"),
            ("select case when active then age else score end from users order by id", "36.0; -2.5; NULL; 25.0; 2.5"),
            ("select case when id = 1 then 0 else 10 / (id - 1) end from users order by id", "0; 10; 5; 3; 2"),
            ("select coalesce(name, city, 'none'), coalesce(age, 0) from users where id in (3, 5) order by id", "cy|0; Oslo|41"),
            ("select nullif(age, 25) from users order by id", "36; NULL; NULL; NULL; 41"),
            ("select age > 30, null, 'x' from users where id in (1, 2, 3) order by id", "true|NULL|x; false|NULL|x; NULL|NULL|x"),
        ]).await?;
    }

    async fn casts_agree(db) {
        expect(db, &[
            ("select cast(score as int) from users order by id", "2; -3; NULL; 1; 3"),
            ("select cast(age as string), cast(active as string), cast(born as string), cast(active as int), cast(age as bool) from users where id = 1", "36|true|1990-01-31|1|true"),
            ("select cast(total as int), cast(total as float), cast(total as string), cast(total + 0 as string), cast(total as decimal(5,0)) from orders where id = 10", "11|10.5|10.50|10.5|11"),
            ("select cast(cast(age as string) as int) + 1, cast(age || '.5' as decimal), cast(age || '.5' as float) from users where id = 1", "37|36.5|36.5"),
            ("select cast(placed as date), cast(placed as time), cast(placed as naive_datetime) from orders where id = 10", "2024-01-31|10:20:30|2024-01-31T10:20:30"),
            ("select cast(born as utc_datetime), cast(cast(born as string) as date), cast(score as decimal) from users where id = 1", "1990-01-31T00:00:00Z|1990-01-31|1.5"),
            ("select date '2024-02-29', cast(null as int)", "2024-02-29|NULL"),
        ]).await?;
    }

    async fn text_functions_count_code_points(db) {
        expect(db, &[
            ("select lower(name), upper(name), length(name) from users where id in (4, 5) order by id", "dee|DEE|3; NULL|NULL|NULL"),
            ("select length(name || '日本😀'), substring('日本😀' || name, 3, 2) from users where id = 1", "6|😀a"),
            ("select '[' || trim('  ' || name || '\t ') || ']' from users where id = 1", "[ada\t]"),
            ("select substring(city from 2 for 3), substring(city, 4), substring(city, 0, 2), substring(city, 9) from users where id = 1", "ond|don|L|"),
            ("select substring(city, id - 2, 3) from users order by id", "L; Pa; Lon; NULL; lo"),
            ("select concat(name, ' of ', city) from users order by id", "ada of London; bob of Paris; cy of London; NULL; NULL"),
            ("select name from users where name < 'b' order by name", "Dee; ada"),
        ]).await?;
    }

    async fn dates_move_and_truncate_in_utc(db) {
        expect(db, &[
            ("select born + interval '1 month', born - interval '1 year', born + interval '2 weeks' from users where id in (1, 2, 3) order by id",
             "1990-02-28|1989-01-31|1990-02-14; 2000-03-29|1999-02-28|2000-03-14; NULL|NULL|NULL"),
            ("select placed + interval '1 month', placed - interval '11 hours', date_add(placed, qty, 'day'), placed + interval '90 seconds' from orders where id = 10",
             "2024-02-29T10:20:30Z|2024-01-30T23:20:30Z|2024-02-01T10:20:30Z|2024-01-31T10:22:00Z"),
            ("select date_trunc('second', placed), date_trunc('minute', placed), date_trunc('hour', placed), date_trunc('day', placed) from orders where id = 11",
             "2024-02-29T23:59:59Z|2024-02-29T23:59:00Z|2024-02-29T23:00:00Z|2024-02-29T00:00:00Z"),
            ("select date_trunc('week', placed) from orders where id in (12, 13, 15) order by id", "2024-02-26T00:00:00Z; NULL; 2024-03-04T00:00:00Z"),
            ("select date_trunc('month', born), date_trunc('year', born), date_trunc('week', born) from users where id = 2", "2000-02-01|2000-01-01|2000-02-28"),
            ("select extract(year from placed), extract(month from placed), extract(week from placed), extract(day from placed), extract(hour from placed), extract(second from placed) from orders where id = 11",
             "2024|2|9|29|23|59"),
            ("select count(*) from orders where placed < ago(1, 'day') and from_now(1, 'minute') > now()", "5"),
            ("select id from orders where placed >= date '2024-03-03' order by id", "12; 15"),
        ]).await?;
    }

    async fn paths_reach_into_structs_json_and_arrays(db) {
        expect(db, &[
            ("select address.city, u.address.zip from users u order by id", "London|100; Paris|NULL; NULL|NULL; NULL|200; NULL|NULL"),
            ("select id from users where address.zip > 100 or address.city = 'Paris' order by address.zip desc nulls last", "4; 2"),
            ("select id from users where address is null order by id", "3; 5"),
            ("select meta -> 'plan', meta ->> 'plan', meta.flags -> 1, meta -> 0 from users where id in (1, 5) order by id", "\"pro\"|pro|false|NULL; NULL|NULL|NULL|1"),
            ("select meta ->> 'seats', cast(meta.seats as int), cast(meta.seats as float) from users order by id", "3|3|3.0; 1.5|NULL|1.5; NULL|NULL|NULL; many|NULL|NULL; NULL|NULL|NULL"),
            ("select id from users where meta.seats > 1 order by id", "1; 2"),
            ("select id from users where meta.plan = 'pro' and meta.flags[1]", "1"),
            ("select count(*) from users where meta.note is null", "5"),
            ("select tags[1], tags[3], array_length(tags) from users order by id", "a|NULL|2; b|NULL|1; NULL|NULL|0; c|c|3; NULL|NULL|0"),
            ("select id from users where array_contains(tags, 'a') order by id", "1; 4"),
            ("select id from users where not array_contains(tags, 'b') order by id", "3; 4; 5"),
            ("select id from users where array_contains(tags, substring(name, 1, 1)) order by id", "1; 2"),
        ]).await?;
    }

    #[needs(NestedEquality)]
    async fn whole_arrays_and_structs_can_be_equal(db) {
        expect(db, &[
            ("select id from users where tags = array['b']", "2"),
            ("select count(distinct tags), count(distinct address) from users", "4|3"),
        ]).await?;
    }

    async fn a_value_is_only_ever_a_value(db) {
        db.create("notes", "id int key, body string").await?;
        let texts = ["$body", "$$ROOT", "'; drop table notes; --", "{\"$gt\": \"\"}", "\\", "`?` @p1 $1 {0}", "%", ".*"];
        let rows = (1..).zip(texts).map(|(id, text)| Record::new().with("id", id).with("body", text));
        db.repo.insert_all("notes", rows).await?;
        for (id, text) in (1..).zip(texts) {
            let found = from("notes")
                .filter(col("body").eq(text).and(col("body").is_in([text, "other"])).and(col("body").starts_with(text)))
                .select((col("id"), val(text), coalesce((val(text), col("body"))), concat((col("body"), val(text)))));
            let rows: Vec<(i64, String, String, String)> = db.repo.all(found).await?;
            assert_eq!(rows, [(id, text.into(), text.into(), text.repeat(2))]);
        }
    }
}
