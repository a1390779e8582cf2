//! What the random steps have found.

use crate::guest::{migration, modification, there_and_back};

conformance! {
    #[on(sqlite)]
    async fn a_comment_before_a_replaced_clause_stays(db) {
        db.native().execute("create table t (a text /* who */ null, b text -- why\n not null default 'x')").await?;
        for keys in ["name = 'a', required = true", "name = 'b', required = false"] {
            let between = there_and_back(db, &modification("t", keys)).await?;
            assert!(between.contains("/* who */") && between.contains("-- why\n"), "{between}");
        }
    }

    #[on(sqlite)]
    async fn what_follows_a_column_stays_with_it_when_the_last_constraint_returns(db) {
        db.native().execute("create table t (id int -- the key\n, constraint counted check (id > 0)\n)").await?;
        there_and_back(db, "drop_constraint = 't'\nname = 'counted'\ncheck = 'id > 0'").await?;
    }

    #[on(sqlite)]
    async fn a_column_with_no_type_gets_none_again(db) {
        db.native().execute("create table t (a); insert into t values ('x')").await?;
        there_and_back(db, &modification("t", "name = 'a', type = 'string', from = 'string'")).await?;
    }

    #[on(sqlite, postgres)]
    async fn a_unique_constraint_is_dropped_as_an_index_and_never_passed_over(db) {
        db.native().execute("create table t (n int constraint once unique)").await?;
        migration(db, 1, "drop_constraint = 't'\nname = 'once'\nif_exists = true");
        db.quoin(["migrate"]).await.fails("use `drop_index`");
        there_and_back(db, "drop_index = 't'\nname = 'once'\ncolumns = ['n']").await?;
    }

    #[on(sqlite, postgres)]
    async fn a_test_for_null_does_not_stop_a_change_of_type(db) {
        db.native().execute(
            "create table t (id int, n int, constraint given check (n is not null or id > 0));
             create index filled on t (id) where n is not null",
        ).await?;
        there_and_back(db, &modification("t", "name = 'n', type = 'string', from = 'int'")).await?;
    }
}
