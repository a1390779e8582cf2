//! Window functions.

use super::fixture::expect;

conformance! {
    async fn rows_are_ranked_within_partitions(db) {
        expect(db, &[
            ("select row_number() over (partition by status order by total desc nulls last, id) from orders order by id", "2; 1; 2; 1; 1; 3"),
            ("select rank() over w, dense_rank() over w from orders window w as (order by qty nulls last) order by id", "1|1; 4|3; 2|2; 6|5; 5|4; 2|2"),
            ("select rank() over (order by status nulls first, qty desc nulls first) from orders order by id", "6; 4; 3; 2; 1; 5"),
            ("select ntile(4) over (order by id), ntile(9) over (order by id) from orders order by id", "1|1; 1|2; 2|3; 2|4; 3|5; 4|6"),
            ("select id from (select id, row_number() over (partition by age order by id desc) as place from users) r where place = 1 order by id", "1; 3; 4; 5"),
            ("select status, rank() over (order by count(*) desc), sum(count(*)) over () from orders group by status order by 2", "paid|1|6; open|2|6; NULL|3|6"),
            ("select count(*) over (partition by score) from users order by id", "1; 1; 1; 1; 1"),
        ]).await?;
    }

    async fn neighbours_are_read_by_offset(db) {
        expect(db, &[
            ("select lag(qty) over w, lead(qty, 2, -1) over w from orders window w as (order by id) order by id", "NULL|2; 1|NULL; 3|4; 2|2; NULL|-1; 4|-1"),
            ("select lag(id, 1, 0) over (w order by id) from orders window w as (partition by status) order by id", "0; 10; 0; 12; 0; 11"),
            ("select first_value(qty) over w, last_value(qty) over w from orders window w as (partition by status order by id desc) order by id", "2|1; 2|3; NULL|2; NULL|NULL; 4|4; 2|2"),
            ("select last_value(id) over (order by id rows between current row and unbounded following) from orders where id < 12", "11; 11"),
        ]).await?;
    }

    async fn aggregates_run_over_frames(db) {
        expect(db, &[
            ("select sum(qty) over (order by id), count(qty) over (order by id) from orders order by id", "1|1; 4|2; 6|3; 6|3; 10|4; 12|5"),
            ("select count(*) over (order by qty nulls last) from orders order by id", "1; 4; 3; 6; 5; 3"),
            ("select sum(total) over (partition by status), max(total) over () from orders where id > 12 order by id", "7.00|7.00; NULL|7.00; 5.25|7.00"),
            ("select avg(qty) over (order by id rows between 1 preceding and 1 following) from orders order by id", "2.0; 2.0; 2.5; 3.0; 3.0; 3.0"),
            ("select sum(qty) over w, count(*) over w, min(id) over w from orders window w as (order by id rows between 2 preceding and 1 preceding) order by id", "NULL|0|NULL; 1|1|10; 4|2|10; 5|2|11; 2|2|12; 4|2|13"),
            ("select sum(id) over (order by qty range between 1 preceding and current row) from orders order by id", "10; 38; 37; 13; 25; 37"),
            ("select count(*) over (order by total desc range between current row and 2 following) from orders order by id", "1; 1; 2; 3; 1; 2"),
            ("select count(*) filter (where qty > 1) over (partition by status) from orders order by id", "2; 2; 1; 1; 1; 2"),
        ]).await?;
    }
}
