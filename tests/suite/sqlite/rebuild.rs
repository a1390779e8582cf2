//! Altering tables that native SQL made.

use super::{natively, raw};
use crate::ddl::fixture::*;
use crate::support::*;

const SCHEMA: &str = r#"
    create table orgs ( -- who pays
        id integer primary key autoincrement,
        [name] text collate nocase not null unique,
        n int constraint sane check (orgs.n >= 0), /* seats */
        twice int generated always as (n * 2) stored,
        code text unique on conflict replace,
        'spare' text
    );
    create table users (id int, org references orgs on delete cascade on update cascade, n int, primary key (id)) without rowid;
    create table audit (entry text);
    create index by_n on orgs (n desc) where n > 0;
    create trigger noted after insert on orgs begin insert into audit values (new.name); end;
    create trigger mourned after delete on orgs begin insert into audit values ('gone'); end;
    create view names as select name from orgs;
    insert into orgs (name, n, code) values ('a', 1, '0'), ('b', 2, '-0');
    insert into users values (1, 1, 0), (2, 2, 0);
"#;

const EVERYTHING: &str = "select (select group_concat(name order by name) from sqlite_schema where sql is not null) \
    || ' ' || (select count(*) from users) || ' ' || (select group_concat(entry) from audit) \
    || ' ' || (select group_concat(name order by name) from names) || ' ' || (select * from pragma_integrity_check)";

conformance! {
    #[on(sqlite)]
    async fn a_rebuild_keeps_all_that_native_sql_declared(db) {
        db.native().execute(SCHEMA).await?;
        let before = natively(db, EVERYTHING).await?;
        modify(db, "orgs", "n float required").await?;
        modify(db, "users", "n string").await?;
        add(db, "orgs", "seen utc_datetime default now()").await?;
        remove(db, "orgs", "spare").await?;
        breaks(modify(db, "orgs", "code int").await, ConstraintKind::Unique);
        remove(db, "orgs", "code").await?;
        assert_eq!(natively(db, EVERYTHING).await?, before);
        let stored = natively(db, "select sql from sqlite_schema where name = 'orgs'").await?.to_string();
        assert!(stored.contains("-- who pays") && stored.contains("/* seats */"), "{stored}");

        breaks(load(db, "orgs", r#"[{"name": "A", "n": 1}]"#).await, ConstraintKind::Unique);
        assert_eq!(breaks(load(db, "orgs", r#"[{"name": "c", "n": -1}]"#).await, ConstraintKind::Check), "sane");
        load(db, "orgs", r#"[{"name": "c", "n": 4}]"#).await?;
        db.repo.update_all(from("orgs").filter(col("id").eq(2)), set("id", 7)).await?;
        assert_eq!(rows(db, "users").await?, "1|1|0; 2|7|0");
        assert_eq!(natively(db, "select sum(twice) || (select group_concat(entry) from audit) from orgs").await?, "14a,b,c");
        assert!(remove(db, "orgs", "name").await.is_err());
    }

    #[on(sqlite)]
    async fn a_unique_clause_is_dropped_like_an_index(db) {
        db.native().execute(SCHEMA).await?;
        db.run(Command::DropIndex("orgs".into(), Index::new("orgs", col("name")).named("orgs_name_key"), Strict)).await?;
        load(db, "orgs", r#"[{"name": "a"}]"#).await?;
        assert_eq!(index_names(db, "orgs").await?, ["by_n", "orgs_code_key"]);
        assert_eq!(db.native().count("users").await?, 2);
    }

    #[on(sqlite)]
    async fn a_rebuild_written_by_hand_in_a_migration_cascades_nothing(db) {
        db.create("orgs", "id int key").await?;
        db.create("users", "id int key, org int references orgs cascade").await?;
        load(db, "orgs", r#"[{"id": 1}, {"id": 2}]"#).await?;
        load(db, "users", r#"[{"id": 1, "org": 1}, {"id": 2, "org": 2}]"#).await?;
        for (opening, kept) in [("", 2), ("pragma foreign_keys = off;", 2), ("", 1)] {
            let tx = db.repo.new_transaction().ddl().begin().await?;
            let recipe = format!(
                "{opening} create table new (id integer primary key); insert into new select id from orgs where id <= {kept}; \
                 drop table orgs; alter table new rename to orgs"
            );
            tx.run(Command::Execute(recipe)).await?;
            assert_eq!(tx.commit().await.is_ok(), kept == 2);
            assert_eq!([rows(db, "orgs").await?, rows(db, "users").await?], ["1; 2", "1|1; 2|2"]);
            breaks(load(db, "users", r#"[{"id": 3, "org": 3}]"#).await, ConstraintKind::ForeignKey);
        }
    }

    #[on(sqlite)]
    async fn a_full_text_index_outlasts_a_rebuild_and_hears_of_truncation(db) {
        db.native().execute(
            "create table docs (body text, n int) strict;
             create virtual table search using fts5(body, content = docs);
             create trigger added after insert on docs begin insert into search (rowid, body) values (new.rowid, new.body); end;
             create trigger removed after delete on docs begin
               insert into search (search, rowid, body) values ('delete', old.rowid, old.body); end;
             insert into docs (rowid, body) values (5, 'red fox'), (9, 'blue jay')",
        ).await?;
        modify(db, "docs", "n decimal").await?;
        add(db, "docs", "ok bool default true").await?;
        assert_eq!(natively(db, "select body from search('jay')").await?, "blue jay");
        assert_eq!(answer(&db.repo, from("docs").select(col("ok")).limit(1)).await?, "true");
        assert_eq!(db.repo.truncate_all().await?.len(), 2);
        assert!(raw(&db.repo, "select rowid from search('jay')").await?[0].rows.is_empty());
    }

    #[on(sqlite)]
    async fn a_tables_name_must_match_in_case(db) {
        db.create("users", "id int key").await?;
        fails(db.run(Command::DropTable("Users".into(), Strict)).await, ErrorKind::Undefined);
        fails(db.create("Users", "id int key").await, ErrorKind::AlreadyExists);
        db.run(Command::RenameTable("users".into(), "Users".into())).await?;
        assert_eq!(db.native().tables().await?, ["Users"]);
    }
}
