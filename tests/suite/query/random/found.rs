//! Disagreements that the random queries once found.

use crate::query::fixture::expect;

conformance! {
    // MongoDB 6.0 fails with "duplicate field" when a group's expression reads one field twice.
    async fn a_grouped_expression_may_read_a_column_twice(db) {
        expect(db, &[
            ("select min(coalesce(qty, qty)) from orders group by status order by 1", "1; 2; 4"),
            ("select max(case when active then age else age end) from users group by city order by 1", "25; 25; 36; 41"),
            ("select distinct age is null, nullif(coalesce(born, born), born) from users order by 1", "false|NULL; true|NULL"),
        ]).await?;
    }

    // On BigQuery the sort key was read as the source's column of that name.
    async fn distinct_rows_sort_by_a_result_column_that_shadows_a_sources(db) {
        expect(db, &[("select distinct max(score) as score from users group by city order by 1 desc nulls last offset 2", "0.5; -2.5")]).await?;
    }

    // MongoDB's own date arithmetic loses a second there.
    async fn an_instant_before_1970_moves_with_its_fraction(db) {
        let moved = "select date_add(timestamp '1969-12-31T23:59:59.999Z', qty, 'month') from orders where id = 10";
        expect(db, &[(moved, "1970-01-31T23:59:59.999Z")]).await?;
    }
}
