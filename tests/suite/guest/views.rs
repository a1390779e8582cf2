//! Views and triggers that the owner made go on working, or the step is refused.

use super::{migration, modification, structure};
use crate::ddl::fixture::*;
use crate::support::*;

async fn orders_under_a_view(db: &Db) -> TestResult {
    db.create("orders", "id int key, total int, state string, spare int").await?;
    load(db, "orders", r#"[{"id": 1, "total": 5, "state": "paid"}, {"id": 2, "total": 6, "state": "open"}]"#)
        .await?;
    let view = match db.backend {
        Backend::Mongo => {
            let stages = json!([{ "$match": { "state": "paid" } }, { "$project": { "_id": 0, "total": 1 } }]);
            format!(r#"{{"create": "paid", "viewOn": "orders", "pipeline": {stages}}}"#)
        }
        Backend::BigQuery => {
            format!("create view {0}.paid as select total from {0}.orders where state = 'paid'", db.name)
        }
        _ => "create view paid as select total from orders where state = 'paid'".into(),
    };
    db.native().execute(&view).await
}

async fn assert_it_reads(db: &Db) -> TestResult {
    let read = if db.backend == Backend::Mongo { r#"{"find": "paid"}"# } else { "select * from paid" };
    let rows = db.native().query(read).await?;
    let values: Vec<_> = rows.iter().filter_map(|row| row.as_object()).flat_map(|row| row.values()).collect();
    assert_eq!(values, [&json!(5)]);
    Ok(())
}

/// A table `t` whose trigger `noted` inserts into `log`, with each backend's spelling of the rows.
async fn logged(db: &Db, columns: &str, on_postgres: &str, on_sqlite: &str) -> TestResult {
    let trigger = match db.backend {
        Backend::Postgres => format!(
            "create function note() returns trigger language plpgsql as $$ begin insert into log {on_postgres}; return new; end $$;
             create trigger noted after insert on t for each row execute function note()"
        ),
        _ => format!("create trigger noted after insert on t begin insert into log {on_sqlite}; end"),
    };
    db.native()
        .execute(&format!("create table t (id int, n int); create table log ({columns}); {trigger}"))
        .await
}

conformance! {
    async fn what_a_view_reads_cannot_be_removed(db) {
        orders_under_a_view(db).await?;
        for step in ["alter_table = 'orders'\nremove = ['total']", "alter_table = 'orders'\nremove = ['state']", "drop_table = 'orders'"] {
            migration(db, 1, step);
            db.quoin(["migrate"]).await.fails("paid").says("view");
            assert_it_reads(db).await?;
        }
        migration(db, 1, "alter_table = 'orders'\nremove = ['spare']");
        db.quoin(["migrate"]).await.ok();
        assert_it_reads(db).await?;
    }

    async fn a_view_follows_a_renaming_or_stops_it(db) {
        orders_under_a_view(db).await?;
        let follows = matches!(db.backend, Backend::Sqlite | Backend::Postgres);
        for step in ["rename_column = 'orders.state'\nto = 'status'", "rename_table = 'orders'\nto = 'sales'"] {
            migration(db, 1, step);
            let run = db.quoin(["migrate"]).await;
            assert_it_reads(db).await?;
            if follows {
                run.ok();
                db.quoin(["rollback"]).await.ok();
            } else {
                run.fails("paid");
            }
        }
    }

    async fn a_view_that_quoin_typed_stops_a_change_of_type(db) {
        db.create("orders", "id int key, total int").await?;
        migration(db, 1, "create_view = 'totals'\nquery = 'select total from orders'");
        migration(db, 2, &modification("orders", "name = 'total', type = 'decimal'"));
        db.quoin(["migrate"]).await.fails("totals");
    }

    #[on(sqlite, postgres)]
    async fn what_a_trigger_uses_cannot_be_removed(db) {
        logged(db, "n int", "values (new.n)", "values (new.n)").await?;
        for step in ["alter_table = 't'\nremove = ['n']", "drop_table = 'log'"] {
            migration(db, 1, step);
            db.quoin(["migrate"]).await.fails("noted");
        }
        db.native().execute("insert into t values (1, 2)").await?;
        assert_eq!(db.native().count("log").await?, 1);
    }

    #[on(sqlite, postgres)]
    async fn a_views_own_columns_outlast_every_step(db) {
        db.native().execute(
            "create table t (id int, a int, b int); insert into t values (1, 10, 0); create view whole as select * from t;
             create view large as select id, a from t where a > 9; create view above as select a from large",
        ).await?;
        for step in ["alter_table = 't'\nremove = ['b']", &modification("t", "name = 'a', type = 'string'")] {
            migration(db, 1, step);
            db.quoin(["migrate"]).await.fails("view");
        }
        let start = structure(&db.native()).await?.concat().replace('"', "");
        migration(db, 1, "rename_column = 't.a'\nto = 'z'");
        db.quoin(["migrate"]).await.ok();
        assert_eq!(db.native().query("select a from above").await?, [json!({ "a": 10 })]);
        db.quoin(["rollback"]).await.ok();
        assert_eq!(structure(&db.native()).await?.concat().replace('"', ""), start);
    }

    #[on(sqlite, postgres)]
    async fn a_trigger_that_counts_on_the_order_of_columns_is_named(db) {
        logged(db, "id int, n int", "select new.*", "select * from t").await?;
        for step in ["alter_table = 'log'\nremove = ['n']", "alter_table = 't'\nadd = [{ name = 'm', type = 'int' }]"] {
            migration(db, 1, step);
            db.quoin(["migrate", "--dry-run"]).await.ok().says("the trigger `noted` takes the columns");
        }
    }

    #[on(postgres)]
    async fn a_partitions_own_trigger_counts_too(db) {
        db.native().execute(
            "create table t (id int, a text) partition by range (id); create table low partition of t default;
             create function lowered() returns trigger language plpgsql as $$ begin new.a = lower(new.a); return new; end $$;
             create trigger lowering before insert on low for each row execute function lowered()",
        ).await?;
        migration(db, 1, "rename_column = 't.a'\nto = 'z'");
        db.quoin(["migrate"]).await.fails("the trigger `lowering` uses `t.a`");
        migration(db, 1, &modification("t", "name = 'a', type = 'int'"));
        db.quoin(["migrate", "--dry-run"]).await.ok().says("may fail on its new type");
    }

    #[on(sqlite)]
    async fn a_full_text_index_keeps_its_table_and_comes_back_full(db) {
        db.native().execute(
            "create table t (id integer primary key, a text, b text); insert into t values (5, 'hello', 'w');
             create virtual table f using fts5(a, content = 't', content_rowid = 'id'); insert into f (f) values ('rebuild')",
        ).await?;
        for step in ["rename_column = 't.a'\nto = 'z'", "alter_table = 't'\nremove = ['a']", "rename_table = 't'\nto = 'u'", "drop_table = 't'"] {
            migration(db, 1, step);
            db.quoin(["migrate"]).await.fails("the full-text index `f` reads `t`");
        }
        migration(db, 1, "alter_table = 't'\nremove = [{ name = 'b', type = 'string' }]\n\ndrop_table = 'f'\ncolumns = [{ name = 'a', type = 'string' }]");
        db.quoin(["migrate"]).await.ok();
        db.quoin(["rollback"]).await.ok();
        assert_eq!(db.native().query("select a from f where f match 'hello'").await?, [json!({ "a": "hello" })]);
    }
}
