//! A lookup by key is planned once, and a preload sorts in the client. Neither may change an answer.

use quoin::ObjectId;
use quoin::uuid::Uuid;

use crate::support::*;

#[derive(Clone, Debug, PartialEq, Model)]
#[quoin(table = "seats")]
struct Seat {
    #[quoin(key)]
    hall: String,
    #[quoin(key)]
    number: i64,
    price: Option<i64>,
}

const SEATS: &str = "hall string key, number int key, price int";

fn seat(hall: &str, number: i64, price: i64) -> Seat {
    Seat { hall: hall.into(), number, price: Some(price) }
}

/// The first lookup describes the table, the second plans, and the third reuses the plan.
async fn thrice(repo: &Repo, hall: &str, number: i64) -> Result<Option<Seat>, ErrorKind> {
    let plain = repo.get_by((Seat::HALL, Seat::NUMBER), (hall, number)).await.map_err(|error| error.kind());
    for _ in 0..3 {
        assert_eq!(
            repo.get::<Seat>((hall, number)).await.map_err(|error| error.kind()),
            plain,
            "{hall:?} {number}"
        );
    }
    plain
}

conformance! {
    async fn a_repeated_lookup_follows_its_key_its_handle_and_its_transaction(db) {
        db.create("seats", SEATS).await?;
        db.repo.insert_all(Seat::TABLE, [seat("a", 1, 10), seat("a", 2, 20), seat("b'", 1, 30)]).await?;
        assert_eq!(thrice(&db.repo, "a", 2).await, Ok(Some(seat("a", 2, 20))));
        assert_eq!(thrice(&db.repo, "b'", 1).await, Ok(Some(seat("b'", 1, 30))));
        assert_eq!(thrice(&db.repo, "b'", 2).await, Ok(None));
        assert!(!matches!(thrice(&db.repo, "a\0", 1).await, Ok(Some(_))));

        let cheap = db.repo.with_row_filter("seats", |seats| Seat::PRICE.of(seats).lt(15));
        assert_eq!(cheap.get::<Seat>(("a", 2)).await?, None);
        let transaction = db.repo.begin().await?;
        transaction.update_all(Seat::query(), Seat::PRICE.set(0)).await?;
        assert_eq!(thrice(&transaction, "a", 2).await, Ok(Some(seat("a", 2, 0))));
        assert_eq!(thrice(&db.repo, "a", 2).await, Ok(Some(seat("a", 2, 20))));
        transaction.rollback().await?;
    }

    async fn a_repeated_lookup_by_one_column_reads_its_key_as_a_value(db) {
        #[derive(Debug, PartialEq, Model)]
        #[quoin(table = "words")]
        struct Word {
            #[quoin(key)]
            word: String,
            uses: i64,
        }

        db.create("words", "word string key, uses int").await?;
        let words = || [("a", 1), ("$uses", 2), ("A", 3)].map(|(word, uses)| Word { word: word.into(), uses });
        db.repo.insert_all(Word::TABLE, words()).await?;
        for word in words().into_iter().chain(words()) {
            assert_eq!(db.repo.reload(&word).await?, Some(word));
        }
        assert_eq!(db.repo.get::<Word>("b").await?, None);
        let transaction = db.repo.begin().await?;
        transaction.delete_all(Word::query()).await?;
        assert_eq!(transaction.get::<Word>("a").await?, None);
        transaction.rollback().await?;
    }

    #[on(postgres, mongo)]
    async fn a_repeated_lookup_follows_its_prefix(db) {
        let prefix = db.prefix().await?;
        let other = db.repo.with_prefix(&prefix);
        db.create("seats", SEATS).await?;
        db.create(quoin::TableName::new("seats").with_prefix(prefix), SEATS).await?;
        other.insert(seat("a", 1, 10)).await?;
        assert_eq!(thrice(&db.repo, "a", 1).await, Ok(None));
        assert_eq!(thrice(&other, "a", 1).await, Ok(Some(seat("a", 1, 10))));
    }

    #[on(postgres)]
    async fn a_repeated_lookup_meets_other_tools_tables_and_their_changes(db) {
        let native = db.native();
        native.execute("create table seats (hall varchar(3), number int2, price int4); insert into seats values ('a', 1, 10), ('b', 1, 0), ('b', 1, 0)").await?;
        assert_eq!(thrice(&db.repo, "a", 1).await, Ok(Some(seat("a", 1, 10))));
        assert_eq!(thrice(&db.repo, "too long", i64::MAX).await, Ok(None));
        assert_eq!(thrice(&db.repo, "b", 1).await, Err(ErrorKind::MultipleRows));

        native.execute("alter table seats alter price type numeric").await?;
        assert_eq!(db.repo.get::<Seat>(("a", 1)).await?, Some(seat("a", 1, 10)));
        assert_eq!(thrice(&db.repo, "a", 1).await, Ok(Some(seat("a", 1, 10))));
        native.execute("create type hall as enum ('a', 'b'); alter table seats alter hall type hall using hall::hall").await?;
        assert_eq!(db.repo.get::<Seat>(("a", 1)).await?, Some(seat("a", 1, 10)));
        assert_eq!(thrice(&db.repo, "no such label", 1).await, Err(ErrorKind::Evaluation));
        native.execute("alter table seats drop price").await?;
        assert_eq!(db.repo.get::<Seat>(("a", 1)).await.unwrap_err().kind(), ErrorKind::Undefined);
    }

    async fn preloaded_rows_come_in_the_order_that_the_server_gives_their_keys(db) {
        macro_rules! children {
            ($($child:ident $table:literal $key:ty;)*) => {$(
                #[derive(Debug, PartialEq, Model)]
                #[quoin(table = $table)]
                struct $child {
                    #[quoin(key)]
                    id: $key,
                    owner_id: i64,
                }
            )*};
        }
        children! { ByInt "by_int" i64; ByUuid "by_uuid" Uuid; ByObjectId "by_object_id" ObjectId; }

        #[derive(Debug, Model)]
        #[quoin(table = "owners")]
        struct Owner {
            #[quoin(key)]
            id: i64,
            ints: HasMany<ByInt>,
            uuids: HasMany<ByUuid>,
            object_ids: HasMany<ByObjectId>,
        }

        db.create("owners", "id int key").await?;
        for ty in ["int", "uuid", "object_id"] {
            db.create(format!("by_{ty}"), &format!("id {ty} key, owner_id int")).await?;
        }
        let (repo, bytes) = (&db.repo, [0x80_u8, 0xff, 0x0a, 0x7f]);
        repo.insert_all("owners", [record! { "id" => 1 }]).await?;
        repo.insert_all(ByInt::TABLE, [3, -1, 2].map(|id| ByInt { id, owner_id: 1 })).await?;
        repo.insert_all(ByUuid::TABLE, bytes.map(|byte| ByUuid { id: Uuid::from_bytes([byte; 16]), owner_id: 1 })).await?;
        repo.insert_all(ByObjectId::TABLE, bytes.map(|byte| ByObjectId { id: ObjectId::from_bytes([byte; 12]), owner_id: 1 })).await?;

        let owner = repo.one_or_fail(Owner::query().preload((Owner::INTS, Owner::UUIDS, Owner::OBJECT_IDS))).await?;
        assert_eq!(owner.ints.get()?, repo.all(ByInt::query().order_by(ByInt::ID)).await?);
        assert_eq!(owner.uuids.get()?, repo.all(ByUuid::query().order_by(ByUuid::ID)).await?);
        assert_eq!(owner.object_ids.get()?, repo.all(ByObjectId::query().order_by(ByObjectId::ID)).await?);
    }
}
