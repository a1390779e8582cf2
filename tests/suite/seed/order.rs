//! Foreign keys.

use quoin::ddl::{Command, Constraint, Existence};

use super::{numbered, rows, seed};
use crate::support::*;

conformance! {
    async fn parents_load_before_children_whatever_the_names(db) {
        db.create("z", "id int key").await?;
        db.create("a", "id int key, z int required references z").await?;
        let report = seed(db, &[("1_a.csv", "id,z\n1,7\n"), ("2_z.csv", "id\n7\n")]).run(&db.repo).await?;
        let order: Vec<_> = report.tables().iter().map(|table| table.table().to_string()).collect();
        assert_eq!(order, ["z", "a"]);
        assert_eq!(rows(db, "select * from a").await?, json!([[1, 7]]));
    }

    async fn a_row_may_point_to_a_later_row_of_its_own_table(db) {
        db.create("staff", "id int key, name string required, boss int references staff").await?;
        let file = numbered("id,name,boss", 600, |id| format!("{id},x,{}", if id < 3 { "600" } else { "" }));
        for _ in 0..2 {
            assert_eq!(seed(db, &[("staff.csv", &file)]).run(&db.repo).await?.written(), 600);
            assert_eq!(rows(db, "select count(*), sum(boss) from staff").await?, json!([[600, 1200]]));
        }
    }

    async fn two_tables_may_point_to_each_other(db) {
        db.create("teams", "id int key, lead int").await?;
        db.create("staff", "id int key, team int required references teams").await?;
        let led = Constraint::foreign_key("led", ["lead"], "staff");
        db.run(Command::CreateConstraint("teams".into(), led, Existence::Strict)).await?;
        seed(db, &[("staff.csv", "id,team\n5,1\n"), ("teams.csv", "id,lead\n1,5\n")]).run(&db.repo).await?;
        assert_eq!(rows(db, "select * from teams").await?, json!([[1, 5]]));
    }

    #[needs(ForeignKeys)]
    async fn a_reference_to_no_row_fails_the_whole_run(db) {
        db.repo.driver().require(quoin::Capability::ForeignKeys)?;
        db.create("staff", "id int key, boss int references staff").await?;
        let error = seed(db, &[("staff.csv", "id,boss\n1,9\n")]).run(&db.repo).await.unwrap_err();
        assert_eq!(error.violation().map(|violation| violation.kind), Some(quoin::ConstraintKind::ForeignKey));
        assert_eq!(db.native().count("staff").await?, 0);
    }
}
