//! What `truncate`, `reset` and `drop` leave, and `--prefix`, on tables that the backend's own client made.

use crate::support::*;

const COLUMNS: &str = "columns = [{ name = 'id', type = 'int', key = true }, { name = 'n', type = 'int' }]";

async fn count_under(db: &Db, prefix: &str, table: &str) -> TestResult<u64> {
    match db.backend {
        Backend::Postgres => {
            Ok(db.native().query(&format!("select from {prefix}.{table}")).await?.len() as u64)
        }
        backend => Native::new(backend, &backend.url_of(prefix)).count(table).await,
    }
}

conformance! {
    async fn other_tools_ledgers_stay_unless_they_are_named(db) {
        let native = db.native();
        for ledger in ["schema_migrations", "_sqlx_migrations", "SequelizeMeta"] {
            native.table_with_a_row(ledger, &["version"]).await?;
        }
        native.table_with_a_row("migrations", &["migration", "batch"]).await?;
        for table in ["changelog", "quoin_orders"] {
            native.table_with_a_row(table, &["n"]).await?;
        }
        let run = db.quoin(["truncate", "--yes"]).await;
        run.ok().says("Emptied 2 tables").says("Left 4 tables").says("SequelizeMeta, _sqlx_migrations, migrations, schema_migrations");
        assert_eq!(native.counts(["changelog", "quoin_orders"]).await?, [0, 0]);
        drop(quoin::testing::truncate(&db.repo).await?);
        assert_eq!(native.counts(["schema_migrations", "_sqlx_migrations", "SequelizeMeta", "migrations"]).await?, [1; 4]);

        db.quoin(["truncate", "--yes", "schema_migrations"]).await.ok();
        assert_eq!(native.counts(["schema_migrations", "_sqlx_migrations"]).await?, [0, 1]);
    }

    #[on(postgres, mongo, bigquery)]
    async fn tables_under_a_prefix_that_a_migration_made_are_named_and_reached(db) {
        let prefix = db.prefix_name();
        let steps = format!("[[step]]\ncreate_prefix = '{prefix}'\n[[step]]\ncreate_table = 'old'\nprefix = '{prefix}'\n{COLUMNS}");
        db.write("migrations/1_archive.toml", steps);
        db.quoin(["migrate"]).await.ok();
        db.repo.with_prefix(&prefix).insert_all("old", [record! { "id" => 1 }]).await?;
        db.native().table_with_a_row("users", &["n"]).await?;

        if db.backend != Backend::Postgres {
            db.quoin(["reset", "--yes"]).await.fails(&format!("`quoin drop --prefix {prefix}`"));
            assert_eq!(db.native().count("users").await?, 1);
        }
        db.quoin(["truncate", "--yes"]).await.ok().says("Left 1 table").says(&format!("{prefix}.old")).says("--prefix");
        assert_eq!(count_under(db, &prefix, "old").await?, 1);
        db.quoin(["truncate", "--yes", "--prefix", &prefix]).await.ok().says("Emptied 1 table");
        assert_eq!(count_under(db, &prefix, "old").await?, 0);

        let dropped = db.quoin(["drop", "--yes"]).await;
        assert_eq!(dropped.ok().stderr.contains(&format!("{prefix}.old")), db.backend != Backend::Postgres);
    }

    #[on(postgres, mongo, bigquery)]
    async fn every_command_works_under_a_prefix_and_leaves_the_rest(db) {
        let prefix = db.prefix_name();
        db.native().table_with_a_row("items", &["n"]).await?;
        db.write("migrations/1_items.toml", format!("[[step]]\ncreate_table = 'items'\n{COLUMNS}"));
        db.write("seeds/items.csv", "id,n\n1,1\n2,2\n");
        db.write("backfills/bump.toml", "table = 'items'\nset = { n = 'n + 10' }");
        let under = async |args: &[&str]| db.quoin([&["--prefix", &prefix], args].concat()).await;

        under(&["setup"]).await.ok().says(&format!("--prefix {prefix} query"));
        under(&["backfill", "run", "bump"]).await.ok();
        assert_eq!(under(&["--format", "json", "query", "select sum(n) as n from items"]).await.json(), json!([{ "n": 23 }]));
        under(&["truncate", "--yes"]).await.ok();
        assert_eq!(count_under(db, &prefix, "items").await?, 0);
        under(&["reset", "--yes"]).await.ok().says("1 migration applied");
        assert_eq!(count_under(db, &prefix, "items").await?, 2);
        under(&["drop", "--yes"]).await.ok().says(&format!("Dropped the prefix `{prefix}`"));
        under(&["drop", "--yes"]).await.ok().says("does not exist");
        under(&["truncate", "--yes"]).await.fails("does not exist");

        assert_eq!(db.native().all_tables().await?.iter().filter(|name| *name != "quoin_meta").collect::<Vec<_>>(), ["items"]);
        assert_eq!(db.native().count("items").await?, 1);
    }

    #[on(sqlite)]
    async fn a_backend_without_prefixes_refuses_one_and_keeps_its_data(db) {
        db.native().table_with_a_row("items", &["n"]).await?;
        for command in ["truncate", "reset", "drop"] {
            db.quoin([command, "--yes", "--prefix", "tenant"]).await.fails("sqlite does not support");
        }
        assert_eq!(db.native().count("items").await?, 1);
    }
}
