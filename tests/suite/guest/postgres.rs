//! Row-level security, search paths, partitions and enums.

use super::{migration, there_and_back};
use crate::ddl::fixture::answer;
use crate::support::*;

const EVENTS: &str = "create table orgs (id int primary key);
    create table events (id int, org int, day date) partition by range (day);
    create table old partition of events for values from (minvalue) to ('2026-01-01');
    create table new partition of events default partition by hash (id);
    create table new_all partition of new for values with (modulus 1, remainder 0);
    insert into orgs values (1); insert into events values (1, 1, '2025-01-01'), (2, 1, '2026-06-01'), (2, 1, '2026-06-01')";

conformance! {
    #[on(postgres)]
    async fn a_backfill_under_row_level_security_is_refused_unless_it_opts_in(db) {
        let (role, url) = db.role("").await?;
        db.admin().execute(&format!(
            "create table t (id int primary key, n int); insert into t values (1, 0), (2, 0);
             alter table t enable row level security; create policy own on t using (id = 1);
             grant all on t to {role}; grant create on schema public to {role}"
        )).await?;
        db.write("backfills/bump.toml", "table = 't'\nset = { n = 'n + 1' }\n[health]\nbuilt_in = false");
        migration(db, 1, "backfill = 'bump'");
        for args in [&["backfill", "run", "bump"][..], &["backfill", "run", "bump", "--dry-run"], &["migrate"]] {
            db.quoin_on(&url, args).await.fails("row-level security").says("visible_rows_only");
        }
        db.quoin_on(&url, ["backfill", "run", "bump", "--visible-rows-only"]).await.ok().says("changed 1 row");
        assert_eq!(db.admin().query("select n from t order by id").await?, [json!({ "n": 1 }), json!({ "n": 0 })]);

        let emptied = db.quoin_on(&url, ["truncate", "--yes", "t"]).await;
        assert_eq!((emptied.code, db.admin().count("t").await?), (Some(0), 0), "{emptied:?}");
    }

    #[on(postgres)]
    async fn tables_stay_in_sight_when_the_login_gets_a_schema_of_its_own(db) {
        db.write("migrations/1_t.sql", "create table t (n int); insert into t values (1);");
        db.quoin(["migrate"]).await.ok();
        db.native().execute("create schema authorization current_user").await?;
        assert!(db.quoin(["schema"]).await.ok().stdout.contains("int"));
        assert_eq!(db.quoin(["--format", "json", "query", "select n from t"]).await.json(), json!([{ "n": 1 }]));
        db.quoin(["migrate"]).await.ok().says("nothing to migrate");
        db.quoin(["truncate", "--yes"]).await.ok().says("Emptied 1 table");
        assert_eq!(db.native().counts(["t", "quoin_migrations"]).await?, [0, 1]);
    }

    #[on(postgres)]
    async fn a_concurrent_index_is_built_partition_by_partition(db) {
        db.native().execute(EVENTS).await?;
        let indexes = "select count(*) filter (where indisvalid) as valid, count(*) as n from pg_index \
            where indrelid in (select relid from pg_partition_tree('events'))";
        migration(db, 1, "create_index = 'events'\ncolumns = ['id', 'day']\nunique = true\nconcurrently = true");
        db.quoin(["migrate"]).await.fails("unique");
        assert_eq!(db.native().query(indexes).await?, [json!({ "valid": 0, "n": 0 })]);

        there_and_back(db, "create_index = 'events'\ncolumns = ['org']\nconcurrently = true").await?;
        db.quoin(["migrate"]).await.ok();
        assert_eq!(db.native().query(indexes).await?, [json!({ "valid": 4, "n": 4 })]);
    }

    #[on(postgres)]
    async fn an_unvalidated_constraint_on_partitions_works_or_is_refused_while_planning(db) {
        db.native().execute(EVENTS).await?;
        let unvalidated = |rule: &str| format!("create_constraint = 'events'\nname = 'rule'\n{rule}\nvalidate = false\n\nvalidate_constraint = 'events'\nname = 'rule'");
        there_and_back(db, &unvalidated("check = 'id > 0'")).await?;

        let key = unvalidated("columns = ['org']\nreferences = 'orgs'");
        if db.native().query("select from pg_settings where name = 'server_version_num' and setting::int >= 180000").await?.is_empty() {
            migration(db, 1, &key);
            db.quoin(["migrate", "--dry-run"]).await.fails("partitioned");
        } else {
            there_and_back(db, &key).await?;
        }
    }

    #[on(postgres)]
    async fn an_enum_compares_in_the_order_of_its_labels(db) {
        db.native().execute(
            "create type level as enum ('low', 'medium', 'high'); create table t (id int, l level);
             insert into t values (1, 'high'), (2, 'low'), (3, 'medium'), (4, null)",
        ).await?;
        for (sql, expected) in [
            ("select id from t where l >= 'medium' order by id", "1 3"),
            ("select id from t where 'medium' > l", "2"),
            ("select id from t where l between 'low' and 'medium' order by id", "2 3"),
            ("select max(l) from t", "high"),
            ("select l from t where l is not null order by concat(l)", "high low medium"),
            ("select min(l) from t", "low"),
            ("select l from t where l is not null order by l desc", "high medium low"),
            ("select distinct l from t where l is not null order by l", "low medium high"),
            ("select l from t where l is not null group by l order by 1", "low medium high"),
            ("select id from (select id, l from t) s where l > 'low' order by l", "3 1"),
            ("select id from t where l = (select max(l) from t)", "1"),
            ("select a.id from t a join t b on a.l > b.l and b.id = 3", "1"),
            ("select id from t where l is not null order by rank() over (order by l)", "2 3 1"),
        ] {
            let printed = db.quoin(["--format", "csv", "query", sql]).await.ok().stdout.clone();
            assert_eq!(printed.lines().skip(1).collect::<Vec<_>>().join(" "), expected, "{sql}");
        }
        let native = fragment("postgres", "? >= 'medium'").bind(col("l")).returning(Type::Bool);
        assert_eq!(answer(&db.repo, from("t").filter(native).select(col("id")).order_by(col("id"))).await?, "1; 3");
    }

    #[on(postgres)]
    async fn a_choice_among_citext_values_ignores_case(db) {
        db.native().execute("create extension citext; create table t (id int, c citext); insert into t values (1, 'A'), (2, null)").await?;
        for condition in ["coalesce(c, 'x') = 'a'", "'b' > coalesce(c, 'X')", "case when id > 0 then c end in ('a', 'b')"] {
            let found = db.quoin(["--format", "json", "query", &format!("select id from t where {condition}")]).await;
            assert_eq!(found.json(), json!([{ "id": 1 }]), "{condition}");
        }
    }
}
