//! Awkward names are kept exactly or refused clearly.

use super::fixture::*;
use crate::support::*;

const AWKWARD: [&str; 9] =
    ["a\"b", "it's", "a`b", "a.b", "$a", "a b; --", "é😀", "a\\", "[a], (b) /* ? */ {0}"];

/// Takes a name through every command, as a table's and as a column's.
async fn exercise(db: &Db, table: &str, name: &str) -> quoin::Result<()> {
    let declared = Table::new(table).with(column("id int key")).with(Column::new(name, Type::Int).default(7));
    db.run(Command::CreateTable(declared, Strict)).await?;
    db.repo.insert_all(table, [record! { "id" => 1, name => 2 }, record! { "id" => 2 }]).await?;
    let named = Expr::column(None, name);
    if db.repo.supports(Capability::UniqueIndexes) {
        index(db, table, Index::new(table, named.clone()).unique()).await?;
        breaks(db.repo.insert_all(table, [record! { "id" => 3 }]).await, ConstraintKind::Unique);
    }
    alter(db, table, Change::Modify(Column::new(name, Type::Float))).await?;
    assert_eq!(answer(&db.repo, from(table).filter(named.gt(3))).await?, "2|7.0", "{name}");
    let found = db.repo.describe(table).await?.expect("the table is described");
    assert_eq!(found.columns[1].name, name);
    db.run(Command::RenameColumn(table.into(), name.into(), "plain".into())).await?;
    assert_eq!(rows(db, table).await?, "1|2.0; 2|7.0");
    db.run(Command::DropTable(table.into(), Strict)).await
}

conformance! {
    async fn keywords_and_capitals_are_ordinary_names(db) {
        exercise(db, "select", "order").await?;
        exercise(db, "MixedCase", "Group").await?;
        assert!(db.native().tables().await?.is_empty());
    }

    async fn an_awkward_name_works_or_is_refused_before_anything_is_made(db) {
        for name in AWKWARD {
            for (table, column) in [(name, "n"), ("t", name)] {
                let Err(error) = exercise(db, table, column).await else { continue };
                assert!(matches!(db.backend, Backend::Mongo | Backend::BigQuery), "{name}: {error:?}");
                assert!(matches!(error.kind(), ErrorKind::Unsupported | ErrorKind::Query | ErrorKind::Invalid), "{name}: {error:?}");
                assert_eq!(db.native().tables().await?, [""; 0], "{name}: {error:?}");
            }
        }
    }

    async fn an_empty_name_or_one_with_a_nul_is_refused(db) {
        for name in ["", "a\0b"] {
            for (table, column) in [(name, "n"), ("t", name)] {
                let declared = Table::new(table).with(Column::new(column, Type::Int));
                let error = db.run(Command::CreateTable(declared, Strict)).await.unwrap_err();
                assert!(matches!(error.kind(), ErrorKind::Query | ErrorKind::Unsupported), "{error:?}");
            }
        }
        assert!(db.native().tables().await?.is_empty());
    }
}
