//! A rollback gives back the structure as it was, or the migration has said that it cannot.

use super::{migration, modification, structure, there_and_back};
use crate::ddl::fixture::*;
use crate::support::*;

const REMOVE_ORG: &str = "alter_table = 'pages'\nremove = [{ name = 'org', type = 'int' }]";
const ORDERS: &str = "create_table = 'orders'\ncolumns = [{ name = 'id', type = 'int', key = true }, { name = 'code', type = 'string' }]\n\n\
    create_index = 'orders'\ncolumns = ['code']\nunique = true";

async fn pages(db: &Db) -> quoin::Result<()> {
    db.create("pages", "id int key, slug string, org int").await?;
    index(db, "pages", Index::new("pages", (col("org"), col("slug"))).unique()).await?;
    constrain(db, "pages", Constraint::check("positive", col("org").gt(0))).await
}

conformance! {
    #[on(sqlite, postgres, mongo)]
    async fn a_removed_column_comes_back_with_its_index_and_its_check(db) {
        pages(db).await?;
        migration(db, 1, REMOVE_ORG);
        for _ in 0..2 {
            db.quoin(["migrate"]).await.ok();
            db.quoin(["rollback"]).await.ok();
        }
        load(db, "pages", r#"[{"id": 1, "slug": "a", "org": 1}]"#).await?;
        breaks(load(db, "pages", r#"[{"id": 2, "slug": "a", "org": 1}]"#).await, ConstraintKind::Unique);
        breaks(load(db, "pages", r#"[{"id": 2, "slug": "a", "org": 0}]"#).await, ConstraintKind::Check);
    }

    async fn a_removed_column_comes_back_as_it_was_and_not_as_it_was_declared(db) {
        db.create("pages", "id int key, org string").await?;
        migration(db, 1, REMOVE_ORG);
        db.quoin(["migrate"]).await.ok();
        db.quoin(["rollback"]).await.ok();
        let pages = db.connect().await?.describe("pages").await?.ok_or("no table")?;
        assert_eq!(pages.require_column("org")?.ty, Type::String);
    }

    #[on(sqlite, postgres)]
    async fn native_references_checks_and_indexes_come_back_to_the_letter(db) {
        db.native().execute(
            "create table orgs (id integer primary key);
             create table pages (id int primary key, slug text, org smallint default 1 references orgs on update cascade,
               constraint sane check (org <> id), unique (org, slug));
             create index by_org on pages ((org + 1) desc) where slug is not null",
        ).await?;
        assert!(!there_and_back(db, REMOVE_ORG).await?.contains("by_org"));
        there_and_back(db, "drop_table = 'pages'\ncolumns = [{ name = 'id', type = 'int' }]").await?;
    }

    #[on(sqlite, postgres, mongo)]
    async fn a_renamed_table_leaves_its_index_names_free(db) {
        migration(db, 1, ORDERS);
        migration(db, 2, &format!("rename_table = 'orders'\nto = 'old_orders'\n\n{ORDERS}"));
        db.quoin(["migrate"]).await.ok();
        for table in ["orders", "old_orders"] {
            assert_eq!(index_names(db, table).await?, ["orders_code_index"]);
            let twice = load(db, table, r#"[{"id": 1, "code": "a"}, {"id": 2, "code": "a"}]"#).await;
            assert_eq!(breaks(twice, ConstraintKind::Unique), "orders_code_index");
        }
        db.quoin(["rollback", "--all"]).await.ok();
        assert_eq!(db.native().tables().await?, [""; 0]);
    }

    async fn what_a_lenient_step_found_there_outlasts_its_rollback(db) {
        db.create("t", "id int key, n int").await?;
        load(db, "t", r#"[{"id": 1, "n": 2}]"#).await?;
        let steps = "create_table = 't'\nif_not_exists = true\ncolumns = [{ name = 'id', type = 'int', key = true }]\n\n\
            alter_table = 't'\nadd = [{ name = 'n', type = 'int', if_not_exists = true }, { name = 'm', type = 'int' }]";
        migration(db, 1, steps);
        db.quoin(["migrate"]).await.ok();
        db.quoin(["rollback"]).await.ok();
        assert_eq!(answer(&db.connect().await?, from("t")).await?, "1|2");
    }

    #[on(sqlite, postgres, mongo)]
    async fn a_dry_run_says_what_a_rollback_could_not_do(db) {
        pages(db).await?;
        modify(db, "pages", "slug string required").await?;
        for (steps, said) in [
            ("alter_table = 'pages'\nremove = ['org']", "a rollback will be refused"),
            ("alter_table = 'pages'\nremove = [{ name = 'slug', type = 'string', required = true }]", "nothing fills `pages.slug`"),
            (&format!("{REMOVE_ORG}\n[[down]]\nalter_table = 'pages'\nadd = [{{ name = 'org', type = 'int' }}]"), "`pages_org_slug_index` goes with"),
        ] {
            migration(db, 1, steps);
            db.quoin(["migrate", "--dry-run"]).await.ok().says(said);
        }
        migration(db, 1, REMOVE_ORG);
        assert!(!db.quoin(["migrate", "--dry-run"]).await.ok().stderr.contains("rollback"));
    }

    #[on(sqlite, postgres, mongo)]
    async fn a_ledger_with_no_room_for_undoing_gets_it(db) {
        pages(db).await?;
        migration(db, 1, "create_table = 'earlier'\ncolumns = [{ name = 'id', type = 'int', key = true }]");
        db.quoin(["migrate"]).await.ok();
        remove(db, "quoin_migrations", "undo").await?;
        migration(db, 2, REMOVE_ORG);
        db.quoin(["status"]).await.ok();
        db.quoin(["migrate"]).await.ok();
        db.quoin(["rollback", "--all"]).await.ok();
        assert_eq!(db.connect().await?.describe("pages").await?.ok_or("no table")?.indexes.len(), 1);
    }

    async fn definitions_in_the_first_format_are_restored(db) {
        db.create("pages", "id int key, org int").await?;
        migration(db, 1, "alter_table = 'pages'\nadd = [{ name = 'id', type = 'int', if_not_exists = true }]\nremove = [{ name = 'org', type = 'int' }]");
        db.quoin(["migrate"]).await.ok();
        let stored: serde_json::Value = serde_json::from_str(include_str!("undo_format_1.json"))?;
        db.repo.update_all("quoin_migrations", set("undo", stored[db.backend.to_string()].to_string())).await?;
        db.quoin(["rollback"]).await.ok();
        let pages = db.connect().await?.describe("pages").await?.ok_or("no table")?;
        let org = pages.require_column("org")?;
        assert_eq!((pages.columns.len(), &org.ty, org.comment.as_deref()), (2, &Type::String, Some("Whose")));
        assert_eq!(pages.indexes.len(), usize::from(db.repo.supports(Capability::Indexes)));
    }

    #[on(sqlite, postgres)]
    async fn a_column_that_two_migrations_changed_goes_back_through_both(db) {
        db.native().execute("create table t (id int primary key, n smallint not null default '1'); insert into t values (1, 1)").await?;
        let start = structure(&db.native()).await?;
        migration(db, 1, &modification("t", "name = 'n', type = 'string', from = 'int'"));
        let relaxed = modification("t", "name = 'n', required = false");
        migration(db, 2, &format!("{relaxed}\n\nalter_table = 't'\nremove = [{{ name = 'n', type = 'string' }}]"));
        db.quoin(["migrate"]).await.ok();
        db.quoin(["rollback", "--all"]).await.ok();
        assert_eq!(structure(&db.native()).await?, start);
    }

    #[on(sqlite, postgres)]
    async fn a_rule_that_a_refilled_column_may_break_is_named_beforehand(db) {
        db.native().execute(
            "create table orgs (id int primary key);
             create table t (a text, b text, n int default 0 constraint above check (n > 0), org int default 1 references orgs,
               constraint either check (a is not null or b is not null))",
        ).await?;
        for (column, rule) in [("b", "either"), ("n", "above"), ("org", "t_org_fkey")] {
            migration(db, 1, &format!("alter_table = 't'\nremove = [{{ name = '{column}', type = 'int' }}]"));
            db.quoin(["migrate", "--dry-run"]).await.ok().says(&format!("fails if rows then break `{rule}`"));
        }
    }

    #[on(postgres)]
    async fn a_dropped_table_or_view_comes_back_with_no_more_grants_than_it_had(db) {
        let (role, _) = db.role("").await?;
        db.native().execute(&format!(
            "alter default privileges grant all on tables to {role}; alter default privileges grant all on sequences to {role};
             create table t (id serial primary key, secret text) with (toast.autovacuum_enabled = false);
             create table u (n int); create view v as select n from u; alter view v alter n set default 3;
             revoke all on t, v, t_id_seq from {role}; grant select (id) on t to {role}"
        )).await?;
        there_and_back(db, "drop_table = 't'\ncolumns = [{ name = 'id', type = 'int' }]\n\ndrop_view = 'v'\nquery = 'select n from u'").await?;
    }
}
