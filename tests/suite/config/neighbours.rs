//! Two repos on one database.

use crate::support::*;

fn create(table: &str) -> String {
    format!("[[step]]\ncreate_table = '{table}'\ncolumns = [{{ name = 'n', type = 'int' }}]\n")
}

fn configure(db: &Db, billing_keys: &str) {
    let billing =
        format!("[repos.billing]\nurl = '${{DATABASE_URL}}'\nmigrations = 'billing'\n{billing_keys}");
    db.write("quoin.toml", format!("[repos.main]\nurl = '${{DATABASE_URL}}'\n{billing}"));
}

async fn billing(db: &Db, args: &[&str]) -> Run {
    db.quoin([&["--repo", "billing"], args].concat()).await
}

conformance! {
    async fn one_repo_never_undoes_the_other_s_migration(db) {
        configure(db, "");
        db.write("migrations/1_users.toml", create("users"));
        db.write("billing/1_invoices.toml", create("invoices"));
        db.quoin(["migrate"]).await.ok();
        for command in ["rollback", "redo", "migrate"] {
            billing(db, &[command]).await.fails("1_users of the repo `main`").says("`ledger`");
        }
        assert_eq!(billing(db, &["status", "--format", "json"]).await.json()[0]["state"], "clashing");
        billing(db, &["repair"]).await.ok().says("left as it is");
        assert_eq!(db.native().tables().await?, ["users"]);

        configure(db, "ledger = 'billing'");
        billing(db, &["migrate"]).await.ok().says("applied 1_invoices");
        billing(db, &["truncate", "--yes", "--all-repos"]).await.ok().says("Emptied 2 tables");
        assert_eq!(db.native().counts(["quoin_migrations", "quoin_migrations_billing"]).await?, [1, 1]);
        billing(db, &["rollback", "--all"]).await.ok();
        assert_eq!(db.native().tables().await?, ["users"]);
    }

    #[on(sqlite)]
    async fn a_clash_is_found_under_one_name_and_across_projects(db) {
        configure(db, "");
        db.write("migrations/1_init.toml", create("users"));
        db.write("billing/1_init.toml", create("invoices"));
        db.quoin(["migrate"]).await.ok();
        billing(db, &["rollback"]).await.fails("of the repo `main`");
        billing(db, &["rollback", "--url", &db.url]).await.fails("of the repo `main`");

        db.write("other/quoin.toml", "repos.main.url = '${DATABASE_URL}'");
        db.write("other/migrations/1_notes.toml", create("notes"));
        db.quoin(["-C", "other", "rollback"]).await.fails("another migration, 1_init");
        assert_eq!(db.native().tables().await?, ["users"]);
    }

    #[on(sqlite)]
    async fn a_repo_that_gets_its_own_ledger_does_not_run_its_history_again(db) {
        configure(db, "");
        db.write("billing/1_fill.sql", "create table if not exists t (n int); insert into t values (1);");
        billing(db, &["migrate"]).await.ok();
        configure(db, "ledger = 'billing'");
        billing(db, &["migrate"]).await.fails("`quoin adopt --baseline 1`");
        billing(db, &["adopt", "--baseline", "1"]).await.ok();
        billing(db, &["migrate"]).await.ok().says("nothing to migrate");
        assert_eq!(db.native().count("t").await?, 1);
    }

    async fn emptying_one_repo_never_reaches_the_other_s_tables(db) {
        for table in ["users", "invoices"] {
            db.native().table_with_a_row(table, &["n"]).await?;
        }
        configure(db, "ledger = 'billing'");
        for command in ["truncate", "reset", "drop"] {
            billing(db, &[command, "--yes"]).await.fails("also holds the tables of the repo `main`").says("--all-repos");
        }
        billing(db, &["truncate", "invoices", "--yes"]).await.ok();
        assert_eq!(db.native().counts(["users", "invoices"]).await?, [1, 0]);

        // Another project knows of this one only by its ledger.
        db.write("billing/1_taxes.toml", create("taxes"));
        billing(db, &["migrate"]).await.ok();
        db.write("quoin.toml", "repos.main.url = '${DATABASE_URL}'");
        db.quoin(["drop", "--yes"]).await.fails("`quoin_migrations_billing`");
        db.quoin(["drop", "--yes", "--all-repos"]).await.ok();
        assert!(!db.native().exists().await?);
    }

    #[on(sqlite, postgres, mongo)]
    async fn another_spelling_of_the_address_is_the_same_database(db) {
        let respelt = db.url.replace("127.0.0.1", "localhost").replace(&format!("/{}.db", db.name), &format!("/billing/../{}.db", db.name));
        db.write("billing/.keep", "");
        db.write("migrations/.keep", "");
        db.write("quoin.toml", format!("repos.main.url = '{}'\n[repos.billing]\nurl = '{respelt}'\nmigrations = 'billing'", db.url));
        billing(db, &["drop", "--yes"]).await.fails("the repo `main`");
        billing(db, &["truncate", "--yes", "--url", &db.url]).await.fails("the repo `main`");
        if db.backend != Backend::Sqlite {
            let own_prefix = if db.backend == Backend::Postgres { "public" } else { &db.name };
            billing(db, &["truncate", "--yes", "--prefix", own_prefix]).await.fails("the repo `main`");
            billing(db, &["drop", "--yes", "--prefix", &db.prefix().await?]).await.ok();
        }
    }

    #[on(sqlite)]
    async fn a_second_way_into_the_same_tables_is_no_other_repo(db) {
        db.native().table_with_a_row("quoin_migrations_archive", &["n"]).await?;
        db.native().table_with_a_row("users", &["n"]).await?;
        configure(db, "mode = 'ro'");
        db.quoin(["truncate", "--yes"]).await.ok();
        assert_eq!(db.native().count("users").await?, 0);
    }

    #[on(postgres)]
    async fn a_reset_spares_another_repo_s_schema_but_not_its_own_tenants(db) {
        db.write("migrations/1_users.toml", create("users"));
        db.quoin(["setup", "--prefix", "tenant"]).await.ok();
        db.quoin(["reset", "--yes"]).await.ok();

        db.write("other/quoin.toml", "repos.main = { url = '${DATABASE_URL}', schema = 'billing' }");
        db.write("other/migrations/1_invoices.toml", create("invoices"));
        db.quoin(["-C", "other", "setup"]).await.ok();
        db.quoin(["reset", "--yes"]).await.fails("`billing.quoin_migrations`");
        db.quoin(["-C", "other", "drop", "--yes"]).await.ok();

        db.write("quoin.toml", "repos.main.url = '${DATABASE_URL}'\nrepos.twin = { url = '${DATABASE_URL}', schema = 'twin' }");
        db.quoin(["reset", "--yes"]).await.fails("the repo `twin`");
    }
}
