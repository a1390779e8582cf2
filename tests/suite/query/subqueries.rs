//! Subqueries and CTEs.

use super::fixture::{expect, expect_users};

conformance! {
    async fn subqueries_filter_with_the_rules_for_null(db) {
        expect_users(db, &[
            ("id in (select user_id from orders)", "1; 2; 4"),
            ("id not in (select user_id from orders)", ""),
            ("id not in (select user_id from orders where user_id is not null)", "3; 5"),
            ("age not in (select qty from orders where id > 99)", "1; 2; 3; 4; 5"),
            ("id in (select qty from orders where user_id = users.id)", "1; 2"),
            ("id in (select total from orders union select 3)", "3"),
            ("exists (select * from orders where user_id = users.id and qty > 1)", "1; 2; 4"),
            ("not exists (select 1 from orders o where o.user_id = users.id)", "3; 5"),
            ("age > (select avg(age) from users)", "1; 5"),
            ("exists (select 1 from orders o where o.user_id = users.id and exists (select 1 from users v where v.id = o.qty and v.city = users.city))", "1; 2"),
        ]).await?;
    }

    async fn any_and_all_follow_the_rules_for_null(db) {
        expect_users(db, &[
            ("id = any (select qty from orders)", "1; 2; 3; 4"),
            ("id < any (select qty from orders)", "1; 2; 3"),
            ("id > all (select qty from orders)", ""),
            ("(id > all (select qty from orders)) is null", "5"),
            ("id >= all (select qty from orders where qty is not null)", "4; 5"),
            ("age > all (select qty from orders where id > 99)", "1; 2; 3; 4; 5"),
            ("id = all (select qty from orders where total = 5.25)", "2"),
            ("id <> any (select qty from orders where total = 5.25)", "1; 3; 4; 5"),
            ("id <> all (select qty from orders where qty > 1)", "1; 5"),
            ("id >= all (select qty from orders where user_id = users.id)", "2; 3; 4; 5"),
        ]).await?;
    }

    async fn subqueries_give_values_and_rows(db) {
        expect(db, &[
            ("select (select count(*) from orders where user_id = u.id), (select max(total) from orders where user_id = u.id) from users u order by id", "2|20.00; 1|5.25; 0|NULL; 1|5.25; 0|NULL"),
            ("select (select name from users where id = o.user_id) from orders o order by id", "ada; ada; bob; NULL; NULL; Dee"),
            ("select id in (select qty from orders), exists (select 1 from orders where user_id = users.id) from users where id > 3 order by id", "true|true; NULL|false"),
            ("select max(n), count(*) from (select user_id, count(*) as n from orders group by user_id) as counts", "2|5"),
            ("select id from (select id from users order by id desc limit 3) u where id < 5 order by id", "3; 4"),
            ("select u.name, s.spent from users u join (select user_id, sum(total) as spent from orders group by user_id) s on s.user_id = u.id where s.spent > 6", "ada|30.50"),
            ("select status from orders group by status having count(*) > (select count(*) from users where age = 25)", "paid"),
            ("select user_id, (select name from users where id = user_id) from orders where user_id < 3 group by user_id order by 1", "1|ada; 2|bob"),
            ("select id from users order by (select count(*) from orders where user_id = users.id) desc, id limit 2", "1; 2"),
        ]).await?;
    }

    async fn ctes_name_subqueries(db) {
        expect(db, &[
            ("with paid as (select * from orders where status = 'paid'), big as (select id from paid where qty > 1) select count(*), (select count(*) from paid) from big", "2|3"),
            ("with users as (select id from users where id < 3) select a.id, b.id from users a join users b on a.id < b.id", "1|2"),
            ("select id from users where id in (with buyers(who) as (select user_id from orders) select who from buyers) order by id", "1; 2; 4"),
        ]).await?;
    }

    #[needs(RecursiveCtes)]
    async fn a_recursive_cte_runs_until_it_finds_no_more(db) {
        expect(db, &[
            ("with recursive up(n) as (select 1 union all select n + 1 from up where n < 4) select n from up order by n", "1; 2; 3; 4"),
            ("with recursive chain as (select id, name as path from users where id = 1 \
              union all select u.id, c.path || '>' || u.name from chain c join users u on u.id = c.id * 2) \
              select path from chain order by id", "ada; ada>bob; ada>bob>Dee"),
        ]).await?;
    }
}
