//! Views and triggers that the owner made go on working, or the step is refused.

use super::{migration, modification};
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
        let trigger = if db.backend == Backend::Postgres {
            "create function note() returns trigger language plpgsql as $$ begin insert into log values (new.n); return new; end $$;
             create trigger noted after insert on t for each row execute function note()"
        } else {
            "create trigger noted after insert on t begin insert into log values (new.n); end"
        };
        db.native().execute(&format!("create table t (id int, n int); create table log (n int); {trigger}")).await?;
        for step in ["alter_table = 't'\nremove = ['n']", "drop_table = 'log'"] {
            migration(db, 1, step);
            db.quoin(["migrate"]).await.fails("noted");
        }
        db.native().execute("insert into t values (1, 2)").await?;
        assert_eq!(db.native().count("log").await?, 1);
    }
}
