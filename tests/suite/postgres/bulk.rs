//! The fast ways to insert mean what plain inserts do.

use futures_util::stream;

use super::proxy::Proxy;
use super::{assert_fails, eventually};
use crate::support::*;

/// Enough for `COPY`.
const MANY: i64 = 1000;

fn numbered(n: i64) -> Record {
    record! { "id" => n, "name" => format!("row {n}") }
}

/// Writes the same rows one by one, in small batches and all at once, each time into a fresh `t`. The three
/// must leave the same `outcome`. Tells whether the last went by `COPY`.
async fn all_ways_agree(db: &Db, set_up: &str, row: fn(i64) -> Record, outcome: &str) -> TestResult<bool> {
    let (native, proxy) = (db.native(), Proxy::to(db).await?);
    let mut outcomes = Vec::new();
    for size in [1, 50, MANY as usize] {
        native.execute(&format!("drop schema public cascade; create schema public; {set_up}")).await?;
        let repo = if size == 1 { db.connect().await? } else { quoin::connect(&proxy.url).await? };
        let (rows, mut written) = ((1..=MANY).map(row).collect::<Vec<_>>(), 0);
        for batch in rows.chunks(size) {
            written += repo.insert_all("t", batch.to_vec()).await?;
        }
        outcomes.push((written, native.query(outcome).await?));
    }
    assert!(!outcomes[0].1.is_empty() && outcomes.iter().all(|outcome| *outcome == outcomes[0]), "{set_up}");
    Ok(proxy.take_sent().contains("COPY \"t\""))
}

conformance! {
    #[on(postgres)]
    async fn defaults_and_triggers_apply(db) {
        let set_up = "create table t (id int4, name varchar(20), serial bigserial, kind text default 'new',
                twice bigint generated always as (id * 2) stored);
            create function amend() returns trigger language plpgsql as
                $$ begin new.name := upper(new.name); return case when new.id % 10 <> 0 then new end; end $$;
            create trigger amend before insert on t for each row execute function amend()";
        assert!(all_ways_agree(db, set_up, numbered, "select * from t order by id").await?);
    }

    #[on(postgres)]
    async fn rows_that_leave_out_different_columns_get_defaults(db) {
        let gappy = |n| if n % 3 == 0 { record! { "id" => n } } else { numbered(n) };
        for (name, copies) in [("text", true), ("text default 'none'", false), ("named", false)] {
            let set_up = format!("create domain named as text default 'nobody'; create table t (id bigint, name {name})");
            assert_eq!(all_ways_agree(db, &set_up, gappy, "select * from t order by id").await?, copies, "{name}");
        }
    }

    #[on(postgres)]
    async fn rules_fire(db) {
        let set_up = "create table t (id bigint, name text); create table log (id bigint);
            create rule logged as on insert to t do also insert into log values (new.id)";
        assert!(!all_ways_agree(db, set_up, numbered, "select * from log order by id").await?);
    }

    #[on(postgres)]
    async fn rows_are_routed_to_partitions(db) {
        let set_up = "create table t (id bigint, name text) partition by range (id);
            create table low partition of t for values from (0) to (400); create table rest partition of t default";
        assert!(all_ways_agree(db, set_up, numbered, "select tableoid::regclass::text, * from t order by id").await?);
    }

    #[on(postgres)]
    async fn one_bad_row_gives_the_same_error_and_stores_none(db) {
        db.native().execute("create table orgs (id bigint primary key);
            create table t (id bigint primary key, name text not null check (name <> ''), org bigint references orgs);
            insert into t values (0, 'first')").await?;
        for bad in [numbered(0), numbered(-1).with("name", ""), numbered(-1).with("name", Value::Null), numbered(-1).with("org", 9)] {
            let mut violations = Vec::new();
            for good in [0, 5, MANY] {
                let error = db.repo.insert_all("t", (1..=good).map(numbered).chain([bad.clone()])).await.unwrap_err();
                violations.push(error.violation().cloned().ok_or(error)?);
            }
            assert!(violations.iter().all(|violation| *violation == violations[0] && violation.columns.len() == 1), "{violations:?}");
        }
        assert_eq!(db.native().count("t").await?, 1);
    }

    #[on(postgres)]
    async fn a_key_that_is_always_generated_is_not_overridden(db) {
        db.native().execute("create table t (id bigint generated always as identity, name text)").await?;
        for count in [1, MANY] {
            assert_fails(db.repo.insert_all("t", (1..=count).map(numbered)).await, ErrorKind::Query, "non-DEFAULT");
        }
    }

    #[on(postgres)]
    async fn large_upserts_return_their_rows_in_order(db) {
        db.create("t", "id int key auto, name string").await?;
        db.repo.insert_all("t", (1..=MANY).map(numbered)).await?;
        let upsert = Insert::records("t", (1..=25_000).rev().map(numbered)).on_conflict(OnConflict::nothing());
        let written: Vec<i64> = db.repo.returning(upsert.returning(col("id"))).await?;
        assert!(written.into_iter().eq((MANY + 1..=25_000).rev()));
        assert_eq!(db.repo.insert(("t", record! { "name" => "next" })).await?.get::<i64>("id")?, 25_001);
    }

    #[on(postgres)]
    async fn a_load_reports_a_failed_batch_and_may_read_from_its_own_transaction(db) {
        db.create("t", "id int key, name string").await?;
        let batch = |at: i64| Ok(Insert::records("t", (at * MANY..(at + 1) * MANY).map(numbered)));
        let failing = stream::iter([batch(0), Err(Error::invalid("a bad cell")), batch(1)]);
        let outcome = db.repo.transaction(|tx| async move { tx.bulk_load(failing).await }).await;
        assert_fails(outcome, ErrorKind::Invalid, "a bad cell");

        let transaction = db.repo.begin().await?;
        let reading = futures_util::StreamExt::then(stream::iter(0..3), |_| async { batch(transaction.count("t").await? as i64 / MANY) });
        assert_eq!(transaction.bulk_load(reading).await?, 3 * MANY as u64);
    }

    #[on(postgres)]
    async fn bytes_are_never_read_as_the_type_that_a_column_changed_to_meanwhile(db) {
        db.create("t", "id int, name string").await?;
        let (other, native) = (db.connect().await?, db.native());
        db.repo.count("t").await?;
        let alter = other.begin().await?;
        alter.raw("alter table t alter id type float8", []).await?;
        let commit = async {
            let waiting = "select from pg_stat_activity where datname = current_database() and wait_event_type = 'Lock'";
            eventually(async || Ok(!native.query(waiting).await?.is_empty())).await?;
            TestResult::Ok(alter.commit().await?)
        };
        let (inserted, committed) = tokio::join!(db.repo.insert_all("t", (1..=MANY).map(numbered)), commit);
        committed?;
        assert_fails(inserted, ErrorKind::Conflict, "altered");
        db.repo.insert_all("t", (1..=MANY).map(numbered)).await?;
        assert_eq!(other.all::<(i64, f64)>(from("t").select((count_all(), col("id").max()))).await?, [(MANY, MANY as f64)]);
    }
}
