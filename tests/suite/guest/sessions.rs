//! What a migration does to its session ends with it.

use super::migration;
use crate::postgres::cluster::Cluster;
use crate::postgres::pgbouncer::PgBouncer;
use crate::support::*;

const LATER: &str = "create_table = 'later'\ncolumns = [{ name = 'id', type = 'int', key = true }]";

conformance! {
    #[on(postgres)]
    async fn a_search_path_or_a_role_ends_with_its_file(db) {
        let (role, _) = db.role("").await?;
        let login = reqwest::Url::parse(&db.url)?.username().to_owned();
        db.admin().execute(&format!("grant {role} to {login}")).await?;
        db.native().execute(&format!("create schema aside; grant all on schema aside to {role}")).await?;
        let changes = [
            "select set_config('search_path', 'aside', false);".to_owned(),
            "select pg_catalog.set_config('search_path', '', false);".to_owned(),
            "do $$ begin execute 'set search_path to aside'; end $$;".to_owned(),
            format!("set role {role}; create table aside.owned (n int); drop table aside.owned;"),
            "set default_transaction_read_only = on;".to_owned(),
            "create temp table later (n int);".to_owned(),
        ];
        for opening in ["", "-- no-transaction\n"] {
            for change in &changes {
                db.write("migrations/1_session.up.sql", format!("{opening}{change}"));
                db.write("migrations/1_session.down.sql", format!("{opening}{change}"));
                migration(db, 2, LATER);
                let url = db.url_with("pool_size=1");
                db.quoin_on(&url, ["migrate"]).await.ok();
                assert_eq!((db.native().tables().await?, db.native().count("quoin_migrations").await?), (vec!["later".to_owned()], 2), "{change}");
                db.quoin_on(&url, ["rollback", "--all"]).await.ok();
                assert_eq!(db.native().count("quoin_migrations").await?, 0, "{change}");
            }
        }
    }

    #[on(sqlite)]
    async fn a_pragma_or_a_temporary_table_ends_with_its_file(db) {
        db.write("migrations/1_session.sql", "-- no-transaction\npragma ignore_check_constraints = on; create temp table t (n int);");
        db.write("migrations/2_later.sql", "insert into t values (-1);");
        db.native().execute("create table t (n int constraint positive check (n > 0))").await?;
        db.quoin_on(&db.url_with("pool_size=1"), ["migrate"]).await.fails("positive");
    }
}

#[apply(async_test!)]
#[ignore = "needs PostgreSQL's programs and PgBouncer"]
async fn no_other_client_of_pgbouncer_inherits_a_postgres_session() -> TestResult {
    let (cluster, project) = (Cluster::started()?, Project::new());
    let bouncer = PgBouncer::before(&cluster).await?;
    cluster.native().execute("create role guest; create schema aside authorization guest").await?;
    project.write("quoin.toml", format!("repos.main.url = '{}'", bouncer.url));
    let changes = "set statement_timeout = '77s'; set app.tenant = 'a'; select pg_advisory_lock(7); prepare own as select 1;\n\
        select set_config('search_path', 'aside', false); set role guest;\n";
    let seen = "select current_setting('statement_timeout') || coalesce(current_setting('app.tenant', true), '') || current_user";
    for (version, opening) in [(1, ""), (2, "-- no-transaction\n")] {
        project.write(
            format!("migrations/{version}_set.sql"),
            format!("{opening}{changes}create table seen{version} as {seen} as all_of_it;"),
        );
    }
    project.write("migrations/3_fails.sql", format!("-- no-transaction\n{changes}select 1 / 0;"));
    project.quoin(["migrate"]).fails("division by zero");

    let own = cluster.native().query("table aside.seen1 union all table aside.seen2").await?;
    assert_eq!(own, vec![json!({ "all_of_it": "77saguest" }); 2]);
    let other = quoin::connect(&bouncer.url).await?;
    let left = format!(
        "{seen} || current_schema() || (select count(*) from pg_locks where locktype = 'advisory') \
         || (select count(*) from pg_prepared_statements where from_sql)"
    );
    for _ in 0..4 {
        assert_eq!(other.raw_all::<String>(&left, []).await?, ["0postgrespublic00"]);
    }
    Ok(())
}
