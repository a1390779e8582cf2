//! Selecting, ordering, grouping, joining and combining.

use quoin::Record;

use super::fixture::{expect, sql};

conformance! {
    async fn rows_are_ordered_and_paged(db) {
        expect(db, &[
            ("select id from users order by age nulls first, id", "3; 2; 4; 1; 5"),
            ("select id from users order by age nulls last, id desc", "4; 2; 1; 5; 3"),
            ("select id from users order by age desc nulls first, id", "3; 5; 1; 2; 4"),
            ("select id from users order by age desc nulls last, id", "5; 1; 2; 4; 3"),
            ("select id, id % 3 as rest from users order by rest desc, 1", "2|2; 5|2; 1|1; 4|1; 3|0"),
            ("select -id as id from users order by id limit 2", "-5; -4"),
            ("select id from users order by id limit 2 offset 1", "2; 3"),
            ("select id from users order by id offset 3", "4; 5"),
            ("select id from users order by id limit 0", ""),
            ("select id from users order by id fetch first 1 row only", "1"),
            ("select 1 + 1, 'a'", "2|a"),
            ("select * from (values (1, 'a'), (2, null)) as v(n, s) order by n", "1|a; 2|NULL"),
        ]).await?;
    }

    async fn every_result_column_has_its_own_name(db) {
        expect(db, &[("select * from orders where id = 13", "13|NULL|7.00|NULL|open|NULL")]).await?;
        let text = "select u.id, o.*, count(*) over (), 1, 2, name as \"full name\" from users u join orders o on o.user_id = u.id";
        let rows: Vec<Record> = db.repo.all(sql(text)).await?;
        let names: Vec<&str> = rows[0].names().map(|name| name.as_str()).collect();
        assert_eq!(names, ["id", "id_2", "user_id", "total", "qty", "status", "placed", "count", "column", "column_2", "full name"]);
    }

    async fn distinct_counts_nulls_as_equal(db) {
        expect(db, &[
            ("select distinct age from users order by age nulls first", "NULL; 25; 36; 41"),
            ("select distinct status, qty > 1 from orders order by 1 nulls last, 2 nulls last", "open|true; open|NULL; paid|false; paid|true; NULL|true"),
            ("select distinct id % 2 + 1 as n from users order by id % 2 + 1", "1; 2"),
            ("select distinct on (status) status, id from orders order by status nulls last, total desc nulls last", "open|13; paid|11; NULL|14"),
            ("select distinct on (city) id from users order by id desc limit 3", "5; 4; 3"),
        ]).await?;
    }

    async fn aggregates_skip_nulls(db) {
        expect(db, &[
            ("select count(*), count(age), count(distinct age), sum(age), avg(age), min(age), max(age) from users", "5|4|3|127|31.75|25|41"),
            ("select count(*), count(age), sum(age), avg(age), min(name) from users where id > 9", "0|0|NULL|NULL|NULL"),
            ("select sum(age), sum(score), count(age) from users where id = 3", "NULL|NULL|0"),
            ("select sum(total), avg(total), min(total), max(total), sum(distinct total) from orders", "48.00|9.6|5.25|20.00|42.75"),
            ("select avg(total) from orders where status = 'paid'", "11.916666667"),
            ("select min(name), max(born), min(active), max(active), sum(score), avg(distinct age) from users", "Dee|2000-02-29|false|true|2.0|34.0"),
            ("select count(*) filter (where active), sum(age) filter (where city = 'Rome'), max(id) filter (where age = 25) from users", "2|NULL|4"),
            ("select count(*) + 1, coalesce(sum(age), 0) from users where id > 9", "1|0"),
        ]).await?;
    }

    async fn groups_include_the_null_key(db) {
        expect(db, &[
            ("select city, count(*) from users group by city order by city nulls first", "NULL|1; London|2; Oslo|1; Paris|1"),
            ("select status, sum(total) from orders group by 1 having count(*) > 1 order by sum(total)", "open|12.25; paid|35.75"),
            ("select age / 10 * 10 as decade, count(*) as n from users group by decade having n < 2 order by decade nulls last", "30|1; 40|1; NULL|1"),
            ("select qty % 2 + 1, count(*) from orders group by qty % 2 order by 1 nulls last", "1|3; 2|2; NULL|1"),
            ("select address.city, active, count(*) from users group by 1, 2 order by 1 nulls last, 2 nulls last", "London|true|1; Paris|false|1; NULL|false|1; NULL|true|1; NULL|NULL|1"),
            ("select city, count(*) from users where id > 9 group by city", ""),
            ("select count(*) from users having count(*) > 9", ""),
            ("select u.name, count(o.id) from users u left join orders o on o.user_id = u.id group by u.id order by u.id", "ada|2; bob|1; cy|0; Dee|1; NULL|0"),
        ]).await?;
    }

    async fn joins_match_no_null_key(db) {
        expect(db, &[
            ("select u.id, o.id from users u join orders o on o.user_id = u.id order by 2", "1|10; 1|11; 2|12; 4|15"),
            ("select u.id, o.id from users u left join orders o on o.user_id = u.id order by 1, 2", "1|10; 1|11; 2|12; 3|NULL; 4|15; 5|NULL"),
            ("select u.id, o.id from users u right join orders o on o.user_id = u.id order by 2", "1|10; 1|11; 2|12; NULL|13; NULL|14; 4|15"),
            ("select u.id, o.id from users u full join orders o on o.user_id = u.id order by 1 nulls last, 2", "1|10; 1|11; 2|12; 3|NULL; 4|15; 5|NULL; NULL|13; NULL|14"),
            ("select count(*) from users cross join orders", "30"),
            ("select count(*) from users u, orders o where o.qty = u.id", "5"),
            ("select a.id, b.id from users a join users b on a.age = b.age and a.id <= b.id order by 1, 2", "1|1; 2|2; 2|4; 4|4; 5|5"),
            ("select u.id, o.id from users u left join orders o on o.user_id = u.id and o.qty > 2 and u.active where u.id < 3 order by 1", "1|11; 2|NULL"),
            ("select u.id from users u left join orders o on o.user_id = u.id where o.id is null order by 1", "3; 5"),
            ("select u.id, count(*) from users u join orders o on o.qty > u.id group by u.id order by 1", "1|4; 2|2; 3|1"),
            ("select o.id, v.id from orders o join users u on u.id = o.user_id left join users v on v.city = u.city and v.id <> u.id order by 1", "10|3; 11|3; 12|NULL; 15|NULL"),
            ("select count(*), count(u.id), count(o.id), count(v.id) from users u full join orders o on o.user_id = u.id right join users v on v.id = o.qty", "6|4|5|6"),
            ("select u.id, s.one from users u left join (select user_id, 1 as one from orders where qty = 3) s on s.user_id = u.id where u.id < 3 order by 1", "1|1; 2|NULL"),
            ("select count(*), count(o.id) from users u full join orders o on o.qty > u.id + 1", "10|7"),
        ]).await?;
    }

    #[needs(LateralJoins)]
    async fn a_lateral_subquery_runs_for_each_row(db) {
        let dearest = "(select id from orders where user_id = u.id order by total desc limit 1) o on true order by 1";
        expect(db, &[
            (&format!("select u.id, o.id from users u join lateral {dearest}"), "1|11; 2|12; 4|15"),
            (&format!("select u.id, o.id from users u left join lateral {dearest}"), "1|11; 2|12; 3|NULL; 4|15; 5|NULL"),
            ("select u.id, s.n, s.spent from users u, lateral (select count(*) as n, sum(total) as spent from orders where user_id = u.id) s where u.id < 4 order by 1", "1|2|30.50; 2|1|5.25; 3|0|NULL"),
        ]).await?;
    }

    async fn set_operations_count_nulls_as_equal(db) {
        let both = |operator: &str| format!("select user_id as n from orders {operator} select qty from orders where id <> 11 order by n nulls last");
        expect(db, &[
            (&both("union"), "1; 2; 4; 9; NULL"),
            (&both("union all"), "1; 1; 1; 2; 2; 2; 4; 4; 9; NULL; NULL"),
            (&both("except"), "9"),
            (&both("except all"), "1; 9"),
            (&both("intersect"), "1; 2; 4; NULL"),
            ("select age from users intersect all select 25 from orders where id < 13", "25; 25"),
            ("select id from users union select qty from orders intersect select 9 order by 1", "1; 2; 3; 4; 5"),
            ("select id from users except select 1 union all select 2 order by 1 limit 3", "2; 2; 3"),
            ("(select id from users order by id limit 1) union all (select id from orders order by id desc limit 1) order by 1", "1; 15"),
            ("select id as n from users where id = 1 union all select total from orders where id = 10 union all select null order by n nulls last", "1; 10.5; NULL"),
        ]).await?;
    }
}
