//! Upserts.

use futures_util::future::try_join_all;
use quoin::chrono::{DateTime, Utc};
use quoin::ddl::{Command, Existence, Index};
use quoin::uuid::Uuid;

use crate::support::*;

#[derive(Clone, Debug, Default, PartialEq, Model)]
#[quoin(table = "pages", timestamps)]
struct Page {
    #[quoin(key, auto)]
    id: Uuid,
    path: String,
    title: String,
    hits: i64,
    #[quoin(version)]
    version: i64,
    inserted_at: DateTime<Utc>,
    updated_at: DateTime<Utc>,
}

fn page(path: &str, title: &str, hits: i64) -> Page {
    Page { path: path.into(), title: title.into(), hits, ..Page::default() }
}

/// A table with a page that was written long ago.
async fn pages(db: &Db) -> quoin::Result<Page> {
    let columns = "id uuid key auto, path string required, title string, hits int, version int, inserted_at utc_datetime, updated_at utc_datetime";
    db.create("pages", columns).await?;
    if db.repo.supports(Capability::UniqueIndexes) {
        db.run(Command::CreateIndex(
            "pages".into(),
            Index::new("pages", col("path")).unique(),
            Existence::Strict,
        ))
        .await?;
    }
    let long_ago = DateTime::from_timestamp(1_000_000_000, 0).unwrap();
    db.repo.insert(Page { inserted_at: long_ago, updated_at: long_ago, ..page("/", "old", 1) }).await
}

conformance! {
    async fn a_skipped_insert_says_so_and_invents_no_id(db) {
        let old = pages(db).await?;
        let rule = || OnConflict::nothing().target([Page::PATH]);
        assert_eq!(db.repo.upsert(page("/", "new", 2), rule()).await?, None);
        assert_eq!(db.repo.upsert(Page { id: old.id, ..page("/b", "new", 2) }, OnConflict::nothing()).await?, None);
        let added = db.repo.upsert(page("/a", "new", 2), rule()).await?.unwrap();
        assert_eq!(db.repo.all(Page::query().order_by(Page::PATH)).await?, [old, added]);
    }

    async fn replacing_all_keeps_the_key_and_the_time_of_the_insert(db) {
        let old = pages(db).await?;
        let new = db.repo.upsert(page("/", "new", 2), OnConflict::replace_all().target([Page::PATH])).await?.unwrap();
        assert!(new.updated_at > old.updated_at);
        assert_eq!(new, Page { title: "new".into(), hits: 2, version: 2, updated_at: new.updated_at, ..old });
        assert_eq!(db.repo.all(Page::query()).await?, [new]);
    }

    async fn some_columns_are_replaced_or_computed(db) {
        let old = pages(db).await?;
        let again = || Page { id: old.id, ..page("/", "new", 5) };
        let replaced = db.repo.upsert(again(), OnConflict::replace([Page::TITLE])).await?.unwrap();
        assert_eq!((&*replaced.title, replaced.hits), ("new", 1));
        let added = db.repo.upsert(again(), OnConflict::update(Page::HITS.inc(Page::HITS.excluded()))).await?.unwrap();
        assert_eq!((added.hits, added.version), (6, 3));
    }

    async fn many_rows_are_upserted_and_skipped_ones_are_not_counted(db) {
        pages(db).await?;
        let rows = |title| [page("/", title, 0), page("/a", title, 0)];
        assert_eq!(db.repo.upsert_all(Page::TABLE, rows("x"), OnConflict::nothing().target(["path"])).await?, 1);
        assert_eq!(db.repo.upsert_all(Page::TABLE, rows("y"), OnConflict::replace(["title"]).target(["path"])).await?, 2);
        let stored: Vec<(String, i64)> = db.repo.all(Page::query().order_by(Page::PATH).select((Page::TITLE, Page::HITS))).await?;
        assert_eq!(stored, [("y".into(), 1), ("y".into(), 0)]);
    }

    async fn a_record_is_upserted_by_its_key(db) {
        db.create("t", "id int key, a int, b int default 7").await?;
        for (a, b) in [(1, 7), (2, 8)] {
            let stored = db.repo.upsert(("t", record! {"id" => 1, "a" => a}), OnConflict::replace_all()).await?;
            assert_eq!(stored, Some(record! {"id" => 1, "a" => a, "b" => b}));
            db.repo.update_all("t", inc("b", 1)).await?;
        }
    }

    #[on(postgres, sqlite, mongo)]
    async fn racing_upserts_make_one_row_and_lose_no_increment(db) {
        pages(db).await?;
        let hit = |_| {
            let repo = db.repo.clone();
            tokio::spawn(async move { repo.upsert(page("/hot", "", 1), OnConflict::update(Page::HITS.inc(1)).target([Page::PATH])).await })
        };
        try_join_all((0..30).map(hit)).await?.into_iter().collect::<quoin::Result<Vec<_>>>()?;
        assert_eq!(db.repo.get_by_or_fail(Page::PATH, "/hot").await?.hits, 30);
    }
}
