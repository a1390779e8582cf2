//! `truncate`, `reset` and `drop` beside triggers, rules and policies, and by roles with few rights.

use crate::support::*;

/// `users` has a row and a counter, and an empty table points to it, so the server refuses `TRUNCATE users`.
const USERS: &str = "create table users (id serial primary key); insert into users default values;
    create table posts (author int references users deferrable initially deferred);
    create table log (n int); insert into log values (1);";

const HOOKS: &str = "select tgname::text, tgenabled::text from pg_trigger where not tgisinternal
    union all select rulename, ev_enabled::text from pg_rewrite where ev_class = 'users'::regclass order by 1";

fn trigger(name: &str, when: &str, body: &str) -> String {
    format!(
        "create function {name}() returns trigger language plpgsql as 'begin {body}; end';
         create trigger {name} {when} execute function {name}();"
    )
}

async fn next_id(native: &Native) -> TestResult<serde_json::Value> {
    Ok(native.query("insert into users default values returning id").await?[0]["id"].clone())
}

conformance! {
    #[on(postgres)]
    async fn triggers_and_rules_on_delete_neither_keep_rows_nor_reach_other_tables(db) {
        let native = db.native();
        native.execute(&[
            USERS,
            &trigger("keeps", "before delete on users for each row", "return null"),
            &trigger("clears", "after delete on users", "delete from log; return null"),
            &trigger("sleeps", "after delete on users", "return null"),
            "alter table users enable always trigger clears, disable trigger sleeps;
             create rule softly as on delete to users do instead nothing",
        ].concat()).await?;
        let hooks = native.query(HOOKS).await?;

        let (role, url) = db.role("").await?;
        native.execute(&format!("grant all on all tables in schema public to {role}")).await?;
        db.quoin_on(&url, ["truncate", "--yes", "users"]).await.fails("sets off its trigger");
        assert_eq!(native.count("users").await?, 1);

        db.quoin(["truncate", "--yes", "users"]).await.ok();
        assert_eq!(native.counts(["users", "log"]).await?, [0, 1]);
        assert_eq!(native.query(HOOKS).await?, hooks);
        assert_eq!(next_id(&native).await?, 1);
    }

    #[on(postgres)]
    async fn a_trigger_that_refills_a_truncated_table_stops_it_all(db) {
        let audit = trigger("audits", "after truncate on users", "insert into log values (2); return null");
        db.native().execute(&[USERS, &audit].concat()).await?;
        db.quoin(["truncate", "--yes"]).await.fails("writes rows to \"log\"");
        assert!(quoin::testing::truncate(&db.repo).await.is_err());
        assert_eq!(db.native().counts(["users", "log"]).await?, [1, 1]);
    }

    #[on(postgres)]
    async fn a_role_with_grants_that_owns_nothing_empties_what_it_may(db) {
        let native = db.native();
        native.execute(USERS).await?;
        let (role, url) = db.role("").await?;
        let grant = async |rights: &str| native.execute(&format!("grant {rights} to {role}")).await;

        grant("select, delete on users, posts").await?;
        db.quoin_on(&url, ["truncate", "--yes"]).await.fails("permission denied for table log");
        assert_eq!(native.counts(["users", "log"]).await?, [1, 1]);

        grant("select, delete on log").await?;
        db.quoin_on(&url, ["truncate", "--yes"]).await.ok().says("Emptied 3 tables").says("`users_id_seq` goes on");
        assert_eq!(native.counts(["users", "log"]).await?, [0, 0]);
        assert_eq!(next_id(&native).await?, 2);

        grant("all on all tables in schema public").await?;
        grant("all on all sequences in schema public").await?;
        let run = db.quoin_on(&url, ["truncate", "--yes"]).await;
        assert!(!run.ok().stderr.contains("warning"), "{run:?}");
        assert_eq!(next_id(&native).await?, 1);

        // The rows come back with the rollback, so their counter must not have moved.
        let transaction = quoin::connect(&url).await?.begin().await?;
        transaction.truncate_all().await?;
        transaction.rollback().await?;
        assert_eq!(next_id(&native).await?, 2);

        for command in ["reset", "drop"] {
            db.quoin_on(&url, [command, "--yes"]).await.exits(1);
        }
        assert_eq!(native.count("users").await?, 2);
    }

    #[on(postgres)]
    async fn rows_that_a_policy_hides_are_neither_left_nor_lost(db) {
        let (native, (role, url)) = (db.native(), db.role("").await?);
        native.execute(&format!(
            "{USERS} alter table log enable row level security;
             create table likes (by int references users on delete cascade); insert into likes values (1);
             alter table likes enable row level security;
             grant select, delete on all tables in schema public to {role}"
        )).await?;
        db.quoin_on(&url, ["truncate", "--yes", "log"]).await.fails("hides rows of `log`");
        db.quoin_on(&url, ["truncate", "--yes", "users"]).await.fails("hides rows of `likes`");
        assert_eq!(native.counts(["users", "log", "likes"]).await?, [1, 1, 1]);
    }

    #[on(postgres)]
    async fn truncate_names_what_keeps_its_rows(db) {
        db.admin().execute("create foreign data wrapper far; create server away foreign data wrapper far;
            create foreign table remote (n int) server away").await?;
        db.native().execute(&format!("{USERS} create materialized view totals as select count(*) from users;
            create schema audit; create table audit.trail (n int)")).await?;
        db.quoin(["truncate", "--yes"]).await.ok().says("): audit.trail").says("read-only): remote").says("refresh): totals");
    }

    #[on(postgres)]
    async fn a_reset_that_could_not_bring_the_database_back_drops_nothing(db) {
        db.repo.close().await;
        db.native().execute(USERS).await?;
        let (owner, url) = db.role("").await?;
        db.admin().execute(&format!("alter database {} owner to {owner}", db.name)).await?;
        db.quoin_on(&url, ["reset", "--yes"]).await.fails("left as it is").says("CREATEDB");

        let (stranger, url) = db.role("createdb").await?;
        db.quoin_on(&url, ["reset", "--yes"]).await.fails("left as it is");
        assert_eq!(db.admin().count("users").await?, 1);
        let left = format!("select from pg_database where datname like 'quoin_reset%' and datdba in ('{owner}'::regrole, '{stranger}'::regrole)");
        assert_eq!(db.admin().query(&left).await?.len(), 0);
    }

    #[on(postgres)]
    async fn a_reset_keeps_the_database_s_owner_locale_grants_and_settings(db) {
        db.repo.close().await;
        let (server, name) = (Native::new(db.backend, &db.backend.url_of("postgres")), &db.name);
        let ((owner, url), (reader, _)) = (db.role("createdb").await?, db.role("").await?);
        db.native().drop_database().await?;
        server.execute(&format!("create database {name} owner {owner} template template0 encoding 'LATIN1' locale 'C' connection limit 50")).await?;
        server.execute(&format!(
            "revoke all on database {name} from public; grant connect on database {name} to {reader};
             comment on database {name} is 'Ada''s'; alter database {name} set search_path = '$user', \"a, \"\"b\", public;
             alter database {name} set timezone = 'Asia/Tokyo'; alter role {owner} in database {name} set work_mem = '5MB'"
        )).await?;
        let settings = format!(
            "select datdba::regrole::text, encoding, datconnlimit, shobj_description(d.oid, 'pg_database'),
               array(select a::text from unnest(datacl) a order by 1)::text as grants,
               array(select s from pg_db_role_setting, unnest(setconfig) s where setdatabase = d.oid order by 1)::text as settings
             from pg_database d where datname = '{name}'"
        );
        let before = server.query(&settings).await?;
        for url in [url, db.backend.url_of(name)] {
            db.admin().execute("create table old (n int)").await?;
            db.quoin_on(&url, ["reset", "--yes"]).await.ok();
            assert_eq!(db.admin().tables().await?, [""; 0]);
            assert_eq!(server.query(&settings).await?, before);
        }
    }

    #[on(postgres)]
    async fn a_schema_is_reset_with_its_grants_and_takes_nothing_from_another(db) {
        let (native, (reader, _)) = (db.native(), db.role("").await?);
        native.execute(&format!(
            "create schema app; create type app.mood as enum ('calm'); create table app.users (id int primary key);
             grant usage on schema app to {reader}; alter default privileges in schema app grant select on tables to {reader}"
        )).await?;
        for (dependent, removal) in [
            ("create view seen as select * from app.users", "drop view seen"),
            ("create table posts (author int references app.users)", "drop table posts"),
            ("create table diary (mood app.mood)", "drop table diary"),
        ] {
            native.execute(dependent).await?;
            for command in ["reset", "drop"] {
                db.quoin([command, "--yes", "--prefix", "app"]).await.fails("would be dropped with it");
            }
            native.execute(removal).await?;
        }
        db.write("migrations/1_a.toml", "[[step]]\ncreate_table = 'a'\ncolumns = [{ name = 'n', type = 'int' }]");
        db.quoin(["reset", "--yes", "--prefix", "app"]).await.ok();
        let rights = format!(
            "select has_schema_privilege('{reader}', 'app', 'usage') and has_table_privilege('{reader}', 'app.a', 'select')
               and to_regclass('app.users') is null as kept"
        );
        assert_eq!(native.query(&rights).await?, [json!({ "kept": true })]);
    }
}
