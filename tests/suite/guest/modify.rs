//! A `modify` sends only what it mentions.

use super::{migration, modification, structure, there_and_back};

const ORGS: &str = "create table orgs (id integer primary key); insert into orgs values (1);";

conformance! {
    #[on(sqlite, postgres)]
    async fn a_comment_leaves_a_native_default_alone(db) {
        db.native().execute("create table t (id int, at timestamp(3) default current_timestamp)").await?;
        let step = modification("t", "name = 'at', comment = 'When', from = { comment = '' }");
        let between = there_and_back(db, &step).await?;
        assert!(between.to_lowercase().contains("default current_timestamp") && between.contains("When"), "{between}");
        db.quoin(["migrate"]).await.ok();
        db.native().execute("insert into t (id) values (1)").await?;
    }

    #[on(sqlite, postgres)]
    async fn on_delete_leaves_a_keys_other_clauses_alone(db) {
        let key = "references orgs (id) on update cascade deferrable initially deferred";
        db.native().execute(&format!("{ORGS} create table t (own int {key}, named int, constraint fk foreign key (named) {key})")).await?;
        for column in ["own", "named"] {
            for target in ["", "references = 'orgs', "] {
                let keys = format!("name = '{column}', {target}on_delete = 'cascade', from = {{ {target}on_delete = false }}");
                let between = there_and_back(db, &modification("t", &keys)).await?.to_lowercase();
                let count = |clause| between.matches(clause).count();
                assert_eq!(["on delete cascade", "on update cascade", "initially deferred"].map(count), [1, 2, 2], "{between}");
            }
        }
    }

    #[on(postgres)]
    async fn required_works_on_columns_that_have_no_portable_form(db) {
        db.native().execute(
            "create table t (id int primary key, ip inet, words tsvector, n serial, at timestamptz default now(),
               twice int generated always as (id * 2) stored); insert into t values (1, '::1', 'a')",
        ).await?;
        let start = structure(&db.native()).await?.join(";\n");
        for (column, required) in [("ip", true), ("words", true), ("twice", true), ("at", true), ("n", false)] {
            let between = there_and_back(db, &modification("t", &format!("name = '{column}', required = {required}"))).await?;
            assert_eq!(between.replace(" NOT NULL", ""), start.replace(" NOT NULL", ""));
        }
    }

    #[on(sqlite, postgres)]
    async fn what_the_server_settles_is_refused_by_name(db) {
        db.native().execute("create table t (id integer primary key, twice int generated always as (id * 2) stored)").await?;
        let start = structure(&db.native()).await?;
        for (keys, said) in [("name = 'twice', default = 1", "generated"), ("name = 'twice', type = 'float'", "generated"), ("name = 'id', required = false", "key")] {
            migration(db, 1, &modification("t", keys));
            db.quoin(["migrate"]).await.fails(said);
        }
        assert_eq!(structure(&db.native()).await?, start);
    }

    #[on(postgres)]
    async fn a_default_of_now_is_cut_to_a_narrow_column(db) {
        db.native().execute("create table t (id int, a timestamp(3), b timestamptz(0))").await?;
        migration(db, 1, &modification("t", "name = 'a', default = 'now()' }, { name = 'b', default = 'now()'"));
        db.quoin(["migrate"]).await.ok();
        assert_eq!(db.native().query("insert into t (id) values (1) returning a is not null and b is not null as set").await?[0]["set"], true);
    }

    #[on(postgres)]
    async fn a_clock_stays_the_default_of_a_column_that_gains_a_zone(db) {
        db.native().execute("create table t (at timestamp(3) default current_timestamp)").await?;
        let between = there_and_back(db, &modification("t", "name = 'at', type = 'utc_datetime', from = 'naive_datetime'")).await?;
        assert!(between.contains("at timestamp with time zone DEFAULT CURRENT_TIMESTAMP\n"), "{between}");
    }

    #[on(postgres)]
    async fn what_a_child_says_of_its_column_is_not_lost(db) {
        db.native().execute(
            "create table t (id int, a int default 1); create table k () inherits (t);
             alter table k alter a set default 5, alter a set not null; comment on column k.a is 'Own'",
        ).await?;
        for keys in ["name = 'a', type = 'float'", "name = 'a', default = 2"] {
            migration(db, 1, &modification("t", keys));
            db.quoin(["migrate"]).await.fails("public.k has a default of its own");
        }
        there_and_back(db, "alter_table = 't'\nremove = [{ name = 'a', type = 'int' }]").await?;
    }

    #[on(sqlite)]
    async fn a_native_time_default_must_be_restated_for_another_type(db) {
        db.native().execute("create table t (at datetime default (unixepoch())); insert into t default values").await?;
        migration(db, 1, &modification("t", "name = 'at', type = 'naive_datetime', from = 'utc_datetime'"));
        db.quoin(["migrate"]).await.fails("state the new `default`");
        migration(db, 1, &modification("t", "name = 'at', type = 'naive_datetime', default = 'now()', from = 'utc_datetime'"));
        db.quoin(["migrate"]).await.ok().says("will not bring back the numbers in `t.at`");
    }
}
