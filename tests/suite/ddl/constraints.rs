//! Check constraints.

use super::fixture::*;
use crate::support::*;

conformance! {
    #[needs(CheckConstraints)]
    async fn a_check_refuses_false_and_lets_null_pass(db) {
        let mut table = parse_table("t", "id int key, low int, high int, code string")?;
        table.constraints.push(Constraint::check("ordered", col("low").lte(col("high"))));
        db.run(Command::CreateTable(table, Strict)).await?;
        constrain(db, "t", Constraint::check("coded", col("code").like("A_\\%*%").and(col("code").length().lt(6)))).await?;
        load(db, "t", r#"[{"id": 1, "low": 1, "high": 1, "code": "Ab%*"}, {"id": 2, "low": 9}]"#).await?;
        assert_eq!(breaks(load(db, "t", r#"[{"id": 3, "low": 2, "high": 1}]"#).await, ConstraintKind::Check), "ordered");
        for code in ["ab%*", "Abc*", "Ab%c", "Ab%*cd"] {
            let row = format!(r#"[{{"id": 3, "code": "{code}"}}]"#);
            assert_eq!(breaks(load(db, "t", &row).await, ConstraintKind::Check), "coded", "{code}");
        }
        breaks(db.repo.update_all("t", set("high", 5)).await, ConstraintKind::Check);
        assert_eq!(rows(db, "t").await?, "1|1|1|Ab%*; 2|9|NULL|NULL");
    }

    #[needs(CheckConstraints)]
    async fn a_check_on_decimals_is_exact(db) {
        db.create("t", "n decimal").await?;
        constrain(db, "t", Constraint::check("near", col("n").gt(-1).and(col("n").lte(10)))).await?;
        load(db, "t", r#"[{"n": "10"}, {"n": "9.99999999999999999999"}, {"n": "-0.99999999999999999999"}]"#).await?;
        for outside in ["10.00000000000000000001", "-1", "-1.00000000000000000001", "100.00000000000000000001"] {
            breaks(load(db, "t", &format!(r#"[{{"n": "{outside}"}}]"#)).await, ConstraintKind::Check);
        }
    }

    #[needs(CheckConstraints)]
    async fn a_constraint_is_added_once_and_dropped_once_unless_lenient(db) {
        db.create("t", "id int key, n int").await?;
        let positive = Constraint::check("positive", col("n").gt(0));
        constrain(db, "t", positive.clone()).await?;
        assert_eq!(described(db, "t").await?.constraints[0].name, "positive");
        fails(constrain(db, "t", positive.clone()).await, ErrorKind::AlreadyExists);
        db.run(Command::CreateConstraint("t".into(), positive, Lenient)).await?;

        let drop = |existence| db.run(Command::DropConstraint("t".into(), "positive".into(), existence));
        drop(Strict).await?;
        fails(drop(Strict).await, ErrorKind::Undefined);
        drop(Lenient).await?;
        assert_eq!(load(db, "t", r#"[{"id": 1, "n": 0}]"#).await?, 1);
    }

    #[needs(CheckConstraints)]
    async fn old_rows_are_checked_at_once_or_when_validated(db) {
        db.create("t", "id int key, n int").await?;
        load(db, "t", r#"[{"id": 1, "n": 0}, {"id": 2, "n": 1}]"#).await?;
        let positive = Constraint::check("positive", col("n").gt(0));
        constrain(db, "t", positive.clone().not_validated()).await?;
        assert!(!described(db, "t").await?.constraints[0].validate);
        breaks(load(db, "t", r#"[{"id": 3, "n": 0}]"#).await, ConstraintKind::Check);
        add(db, "t", "seen utc_datetime default now()").await?;

        breaks(constrain(db, "t", Constraint::check("large", col("n").gt(5))).await, ConstraintKind::Check);
        let validate = || db.run(Command::ValidateConstraint("t".into(), "positive".into()));
        breaks(validate().await, ConstraintKind::Check);
        assert_eq!(db.repo.delete_all(from("t").filter(col("n").eq(0))).await?, 1);
        validate().await?;
        let found = described(db, "t").await?;
        assert_eq!(found.constraints.iter().map(|found| (found.name.as_str(), found.validate)).collect::<Vec<_>>(), [("positive", true)]);
    }
}
