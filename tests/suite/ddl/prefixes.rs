//! Schemas, databases and datasets.

use quoin::TableName;

use super::fixture::*;
use crate::support::*;

conformance! {
    #[needs(Prefixes)]
    async fn a_prefixed_table_is_apart_from_its_namesake(db) {
        let prefix = db.prefix().await?;
        let (there, name) = (db.repo.with_prefix(&prefix), TableName::new("t").with_prefix(&prefix));
        db.create("t", "id int key").await?;
        db.create(&name, "id int key, name string").await?;
        there.insert_all("t", [record! { "id" => 1, "name" => "ada" }]).await?;
        there.run(Command::AlterTable("t".into(), vec![Change::Add(column("n int default 2"), Strict)])).await?;
        there.run(Command::RenameTable("t".into(), "u".into())).await?;

        assert_eq!(answer(&there, from("u")).await?, "1|ada|2");
        assert!(db.repo.describe(&name).await?.is_none());
        assert!(there.tables().await?.contains(&("u".into(), TableKind::Table)));
        assert_eq!((described(db, "t").await?.columns.len(), db.native().tables().await?), (1, vec!["t".to_owned()]));
    }

    #[needs(Prefixes)]
    async fn a_prefix_is_dropped_only_when_it_is_empty(db) {
        let prefix = db.prefix().await?;
        let name = TableName::new("t").with_prefix(&prefix);
        fails(db.run(Command::CreatePrefix(prefix.clone(), Strict)).await, ErrorKind::AlreadyExists);
        db.run(Command::CreatePrefix(prefix.clone(), Lenient)).await?;
        db.create(&name, "id int key").await?;
        let drop = |existence| db.run(Command::DropPrefix(prefix.clone(), existence));
        assert!(drop(Lenient).await.is_err());
        assert!(db.repo.describe(&name).await?.is_some());

        db.run(Command::DropTable(name, Strict)).await?;
        drop(Strict).await?;
        fails(drop(Strict).await, ErrorKind::Undefined);
        drop(Lenient).await?;
    }
}
