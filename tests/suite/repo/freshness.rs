//! Cached descriptions never outlive a change of structure in a way that shows.

use quoin::ddl::{Change, Column, Command, Existence};

use super::fails;
use crate::support::*;

fn alter(change: Change) -> Command {
    Command::AlterTable("t".into(), vec![change])
}

fn add(column: &str) -> Command {
    alter(Change::Add(Column::new(column, Type::Int), Existence::Strict))
}

/// Gives the table a row, leaves its description in the repo's cache, and gives a second repo.
async fn warm(db: &Db) -> quoin::Result<Repo> {
    db.create("t", "id int key, n int").await?;
    let other = db.connect().await?;
    db.repo.insert_all("t", [record! {"id" => 1, "n" => 1}]).await.map(|_| other)
}

conformance! {
    async fn a_whole_row_has_the_column_that_another_process_just_added(db) {
        let other = warm(db).await?;
        other.run(add("a")).await?;
        assert_eq!(db.repo.one_or_fail::<Record>("t").await?.len(), 3);
        other.run(add("b")).await?;
        assert_eq!(db.repo.one_or_fail::<Record>(from(from("t").select(all_columns()))).await?.len(), 4);
        other.run(add("c")).await?;
        assert_eq!(db.repo.returning::<Record>(Delete::new("t")).await?[0].len(), 5);
    }

    async fn a_column_that_another_process_just_added_can_be_written(db) {
        warm(db).await?.run(add("a")).await?;
        assert_eq!(db.repo.insert_all("t", [record! {"id" => 2, "a" => 5}]).await?, 1);
        assert_eq!(db.native().count("t").await?, 2);
    }

    async fn a_column_that_another_process_just_widened_takes_the_wider_value(db) {
        warm(db).await?.run(alter(Change::Modify(Column::new("n", Type::Float)))).await?;
        db.repo.insert_all("t", [record! {"id" => 2, "n" => 1.5}]).await?;
        assert_eq!(db.repo.all::<f64>(from("t").select(col("n")).order_by(col("id"))).await?, [1.0, 1.5]);
    }

    #[on(postgres, sqlite)]
    async fn a_read_survives_a_change_of_type_by_another_process(db) {
        warm(db).await?.run(alter(Change::Modify(Column::new("n", Type::String)))).await?;
        assert_eq!(db.repo.all::<Value>(from("t").select(col("n"))).await?, ["1".into()]);
    }

    async fn a_repos_own_ddl_shows_at_once(db) {
        warm(db).await?;
        db.run(alter(Change::Remove("n".into(), Existence::Strict))).await?;
        fails(db.repo.all::<Value>(from("t").select(col("n"))).await, ErrorKind::Undefined);
    }

    #[needs(TransactionalDdl)]
    async fn uncommitted_ddl_is_seen_only_by_its_transaction(db) {
        warm(db).await?;
        let tx = db.repo.new_transaction().ddl().begin().await?;
        tx.run(Command::CreateTable(parse_table("u", "id int key")?, Existence::Strict)).await?;
        assert_eq!(tx.count("u").await?, 0);
        let savepoint = tx.begin().await?;
        savepoint.run(add("a")).await?;
        assert_eq!(savepoint.update_all("t", set("a", 1)).await?, 1);
        savepoint.rollback().await?;
        // Refused by checking and not by the server, or the transaction would be aborted.
        fails(tx.update_all("t", set("a", 1)).await, ErrorKind::Undefined);
        assert_eq!(tx.count("t").await?, 1);
        tx.rollback().await?;
        assert!(fails(db.repo.count("u").await, ErrorKind::Undefined).message().contains("there is no table"));
    }
}
