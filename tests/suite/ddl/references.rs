//! Foreign keys.

use quoin::ddl::{OnDelete, Reference, Rule};

use super::fixture::*;
use crate::support::*;

async fn family(db: &Db) -> quoin::Result<u64> {
    db.create("orgs", "id int key, n int").await?;
    db.create("users", "id int key, org int references orgs cascade").await?;
    db.create("notes", "id int key, org int references orgs nullify").await?;
    load(db, "orgs", r#"[{"id": 1, "n": 1}, {"id": 2, "n": 2}]"#).await?;
    load(db, "users", r#"[{"id": 1, "org": 1}, {"id": 2, "org": 2}]"#).await?;
    load(db, "notes", r#"[{"id": 1, "org": 1}, {"id": 2, "org": 2}]"#).await
}

conformance! {
    async fn a_reference_is_enforced_or_the_plan_warns_that_it_is_not(db) {
        db.create("orgs", "id int key").await?;
        let users = Command::CreateTable(parse_table("users", "id int key, org int references orgs")?, Strict);
        let enforced = db.repo.supports(Capability::ForeignKeys);
        assert_eq!(db.repo.plan(users.clone()).await?.warnings.iter().any(|warning| warning.contains("orgs") || warning.contains("references")), !enforced);
        db.run(users).await?;
        assert_eq!(described(db, "users").await?.columns[1].references, Some(Reference::to("orgs").columns(["id"])));
        load(db, "orgs", r#"[{"id": 1}]"#).await?;
        load(db, "users", r#"[{"id": 1, "org": 1}, {"id": 2}]"#).await?;
        if enforced {
            assert_eq!(breaks(load(db, "users", r#"[{"id": 3, "org": 9}]"#).await, ConstraintKind::ForeignKey), "users_org_fkey");
            assert_eq!(breaks(db.repo.delete_all("orgs").await, ConstraintKind::ForeignKey), "users_org_fkey");
        }
    }

    #[needs(ForeignKeys)]
    async fn a_delete_cascades_or_nullifies(db) {
        family(db).await?;
        let action = |table: &Table| table.columns[1].references.as_ref().and_then(|reference| reference.on_delete);
        assert_eq!(action(&*described(db, "users").await?), Some(OnDelete::Cascade));
        assert_eq!(action(&*described(db, "notes").await?), Some(OnDelete::Nullify));
        assert_eq!(db.repo.delete_all(from("orgs").filter(col("id").eq(1))).await?, 1);
        assert_eq!([rows(db, "users").await?, rows(db, "notes").await?], ["2|2", "1|NULL; 2|2"]);
    }

    #[needs(ForeignKeys)]
    async fn altering_a_table_leaves_the_rows_that_point_to_it(db) {
        family(db).await?;
        modify(db, "orgs", "n float required").await?;
        let tx = db.repo.begin().await?;
        tx.run(Command::AlterTable("orgs".into(), vec![Change::Modify(column("n decimal"))])).await?;
        tx.run(Command::RenameColumn("orgs".into(), "id".into(), "code".into())).await?;
        tx.run(Command::RenameTable("orgs".into(), "firms".into())).await?;
        assert_eq!((tx.count("users").await?, tx.count(from("notes").filter(col("org").is_null())).await?), (2, 0));
        tx.delete_all(from("firms").filter(col("code").eq(1))).await?;
        tx.commit().await?;
        assert_eq!([rows(db, "users").await?, rows(db, "notes").await?], ["2|2", "1|NULL; 2|2"]);
        breaks(load(db, "users", r#"[{"id": 3, "org": 1}]"#).await, ConstraintKind::ForeignKey);
    }

    #[needs(ForeignKeys)]
    async fn what_is_pointed_to_cannot_be_dropped(db) {
        family(db).await?;
        let by_n = Index::new("orgs", col("n")).unique();
        index(db, "orgs", by_n.clone()).await?;
        alter(db, "notes", Change::Add(column("n int").references(Reference::to("orgs").columns(["n"])), Strict)).await?;
        assert!(db.run(Command::DropTable("orgs".into(), Strict)).await.is_err());
        assert!(db.run(Command::DropIndex("orgs".into(), by_n, Strict)).await.is_err());
        assert!(remove(db, "orgs", "n").await.is_err());
        assert_eq!([rows(db, "orgs").await?, rows(db, "users").await?], ["1|1; 2|2", "1|1; 2|2"]);
        for table in ["users", "notes", "orgs"] {
            db.run(Command::DropTable(table.into(), Strict)).await?;
        }
    }

    #[needs(ForeignKeys)]
    async fn a_columns_reference_can_be_dropped_restored_and_changed(db) {
        family(db).await?;
        db.run(Command::DropConstraint("users".into(), "users_org_fkey".into(), Strict)).await?;
        load(db, "users", r#"[{"id": 3, "org": 9}]"#).await?;
        breaks(modify(db, "users", "org int references orgs").await, ConstraintKind::ForeignKey);
        breaks(add(db, "users", "other int default 9 references orgs").await, ConstraintKind::ForeignKey);
        db.repo.delete_all(from("users").filter(col("id").eq(3))).await?;
        modify(db, "users", "org int references orgs").await?;
        breaks(db.repo.delete_all("orgs").await, ConstraintKind::ForeignKey);
        modify(db, "users", "org int references orgs nullify").await?;
        remove(db, "notes", "org").await?;
        db.repo.delete_all("orgs").await?;
        assert_eq!([rows(db, "users").await?, rows(db, "notes").await?], ["1|NULL; 2|NULL", "1; 2"]);
    }

    #[needs(ForeignKeys)]
    async fn a_composite_foreign_key_can_be_validated_later(db) {
        db.create("seats", "id int key, row string key").await?;
        db.create("tickets", "id int key, seat int, row string").await?;
        load(db, "seats", r#"[{"id": 1, "row": "a"}]"#).await?;
        load(db, "tickets", r#"[{"id": 1, "seat": 1, "row": "a"}, {"id": 2, "seat": 1, "row": "b"}, {"id": 3, "seat": 9}]"#).await?;
        let seated = Constraint::foreign_key("seated", ["seat", "row"], Reference::to("seats").on_delete(OnDelete::Cascade));
        constrain(db, "tickets", seated.clone().not_validated()).await?;
        let target = Reference::to("seats").columns(["id", "row"]).on_delete(OnDelete::Cascade);
        assert_eq!(described(db, "tickets").await?.constraints[0].rule, Rule::ForeignKey(vec!["seat".into(), "row".into()], target));
        assert_eq!(breaks(load(db, "tickets", r#"[{"id": 4, "seat": 2, "row": "a"}]"#).await, ConstraintKind::ForeignKey), "seated");
        add(db, "tickets", "sold utc_datetime default now()").await?;

        let validate = || db.run(Command::ValidateConstraint("tickets".into(), "seated".into()));
        breaks(validate().await, ConstraintKind::ForeignKey);
        db.repo.delete_all(from("tickets").filter(col("id").eq(2))).await?;
        validate().await?;
        db.repo.delete_all("seats").await?;
        assert_eq!(answer(&db.repo, from("tickets").select(col("id"))).await?, "3");
    }

    #[needs(ForeignKeys)]
    async fn a_row_may_point_to_a_later_row_of_the_same_insert(db) {
        db.create("t", "id int key, parent int references t cascade, n int").await?;
        load(db, "t", r#"[{"id": 1, "parent": 2}, {"id": 2, "parent": 3}, {"id": 3, "parent": null}]"#).await?;
        breaks(load(db, "t", r#"[{"id": 4, "parent": 5}, {"id": 5, "parent": 6}]"#).await, ConstraintKind::ForeignKey);
        modify(db, "t", "n float").await?;
        assert_eq!(rows(db, "t").await?, "1|2|NULL; 2|3|NULL; 3|NULL|NULL");
        db.run(Command::DropTable("t".into(), Strict)).await?;
    }

    #[on(sqlite, postgres)]
    async fn the_foreign_key_that_an_update_or_a_delete_breaks_is_named(db) {
        db.create("orgs", "id int key").await?;
        db.create("deals", "id int key, buyer int references orgs, seller int references orgs").await?;
        load(db, "orgs", r#"[{"id": 1}, {"id": 2}]"#).await?;
        load(db, "deals", r#"[{"id": 1, "buyer": 1, "seller": 2}]"#).await?;
        let update = db.repo.update_all("deals", [set("buyer", 2), set("seller", 9)]).await;
        assert_eq!(breaks(update, ConstraintKind::ForeignKey), "deals_seller_fkey");
        let delete = db.repo.delete_all(from("orgs").filter(col("id").eq(2))).await;
        assert_eq!(breaks(delete, ConstraintKind::ForeignKey), "deals_seller_fkey");
        assert_eq!([rows(db, "deals").await?, rows(db, "orgs").await?], ["1|1|2", "1; 2"]);
    }
}
