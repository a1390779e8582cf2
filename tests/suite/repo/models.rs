//! Reading and writing models.

use quoin::chrono::{DateTime, Utc};
use quoin::uuid::Uuid;

use super::spans::traced;
use super::{fails, invalid};
use crate::support::*;

#[derive(Clone, Debug, PartialEq, Newtype)]
struct Email(String);

#[derive(Clone, Copy, Debug, Default, PartialEq, Enum)]
enum Plan {
    #[default]
    Free,
    #[quoin(rename = "pro+")]
    ProPlus,
}

#[derive(Clone, Copy, Debug, PartialEq, Enum)]
#[quoin(int)]
enum Level {
    Low = 1,
    High = 10,
}

#[derive(Clone, Debug, PartialEq, Embedded)]
struct Address {
    #[quoin(rename = "town")]
    city: String,
    zip: Option<i32>,
}

#[derive(Clone, PartialEq, Model)]
#[quoin(table = "users", timestamps)]
struct User {
    #[quoin(key, auto)]
    id: Uuid,
    #[quoin(rename = "mail")]
    email: Email,
    age: Option<i64>,
    #[quoin(default = Plan::Free)]
    plan: Plan,
    level: Option<Level>,
    #[quoin(default)]
    credits: i64,
    address: Option<Address>,
    homes: Vec<Address>,
    #[quoin(redact)]
    token: Option<String>,
    #[quoin(virtual, redact)]
    password: Option<String>,
    #[quoin(skip)]
    seen: std::collections::BTreeSet<u8>,
    inserted_at: DateTime<Utc>,
    updated_at: DateTime<Utc>,
}

#[derive(Debug, PartialEq, Partial)]
#[quoin(of = User)]
struct Signup {
    email: Email,
    age: Option<i64>,
}

#[derive(Clone, Debug, Default, PartialEq, Model)]
#[quoin(table = "stock")]
struct Stock {
    #[quoin(key)]
    shop: String,
    #[quoin(key)]
    item: i32,
    count: i64,
    #[quoin(version)]
    version: i64,
}

#[derive(Debug, Default, PartialEq, Model)]
#[quoin(table = "tickets")]
struct Ticket {
    #[quoin(key, auto)]
    id: i64,
    r#type: Option<String>,
}

async fn users(db: &Db) -> quoin::Result<()> {
    let columns = "id uuid key auto, mail string required, age int, plan string, level int, credits int default 5, \
        address struct<town string, zip int>, homes array<struct<town string, zip int>>, token string, \
        inserted_at utc_datetime, updated_at utc_datetime";
    db.create("users", columns).await
}

async fn stock(db: &Db) -> quoin::Result<Stock> {
    db.create("stock", "shop string key, item int key, count int, version int").await?;
    db.repo.insert(Stock { shop: "north".into(), item: 1, count: 5, ..Stock::default() }).await
}

fn signup(email: &str, age: i64) -> Signup {
    Signup { email: Email(email.into()), age: Some(age) }
}

conformance! {
    async fn a_model_round_trips_with_every_sort_of_field(db) {
        users(db).await?;
        let oslo = Address { city: "Oslo".into(), zip: None };
        let changeset = signup("a@x", 36).into_changeset()
            .change(User::PLAN, Plan::ProPlus)
            .change(User::LEVEL, Level::High)
            .change(User::ADDRESS, &oslo)
            .change(User::HOMES, vec![oslo.clone(), Address { city: "Rome".into(), zip: Some(7) }])
            .change(User::PASSWORD, "hunter2");
        let user = db.repo.insert(changeset).await?;
        assert_eq!((user.id.get_version_num(), user.credits, user.password.as_deref()), (7, 5, Some("hunter2")));
        assert_eq!((user.address.as_ref(), user.homes[1].zip, user.inserted_at), (Some(&oslo), Some(7), user.updated_at));
        let lives_in_oslo = User::query().filter(User::ADDRESS.field(Address::CITY).eq("Oslo"));
        assert_eq!(db.repo.all(lives_in_oslo).await?, [User { password: None, ..user }]);
        let stored = from("users").select((col("mail"), col("plan"), col("level")));
        assert_eq!(db.repo.one_or_fail::<(String, String, i64)>(stored).await?, ("a@x".into(), "pro+".into(), 10));
    }

    async fn models_are_found_by_key_and_by_field(db) {
        users(db).await?;
        let repo = &db.repo;
        assert_eq!(repo.insert_all(User::TABLE, [signup("a@x", 36), signup("b@x", 17), signup("c@x", 17)]).await?, 3);
        let ada = repo.get_by_or_fail(User::AGE, 36).await?;
        assert_eq!((ada.plan, ada.credits, ada.homes.len()), (Plan::Free, 5, 0));
        assert_eq!(repo.get::<User>(ada.id).await?.as_ref(), Some(&ada));
        assert_eq!(repo.get::<User>(Uuid::nil()).await?, None);
        fails(repo.get_or_fail::<User>(Uuid::nil()).await, ErrorKind::NotFound);
        assert_eq!(repo.get_by((User::AGE, User::EMAIL), (17, &ada.email)).await?, None);
        fails(repo.get_by(User::AGE, 17).await, ErrorKind::MultipleRows);
        assert_eq!(repo.all_by(User::AGE, 17).await?.len(), 2);
        assert_eq!(repo.count(User::query().filter(User::EMAIL.like("b%")).filter(User::PLAN.is_in([Plan::Free]))).await?, 1);
        assert_eq!(repo.aggregate::<i64>(User::query(), User::AGE.sum()).await?, 70);
        assert_eq!(repo.stream(User::query().order_by(User::AGE.desc())).await?.next_row().await?, Some(ada));
    }

    async fn partial_rows_and_plain_structs_read_by_name(db) {
        #[derive(Debug, PartialEq, FromRow)]
        struct Total {
            #[quoin(rename = "count")]
            users: i64,
            plan: Plan,
        }
        users(db).await?;
        let user = db.repo.insert(signup("a@x", 36)).await?;
        assert_eq!(db.repo.all(Signup::query()).await?, [signup("a@x", 36)]);
        let totals = User::query().group_by(User::PLAN).select((User::PLAN, count_all()));
        assert_eq!(db.repo.all::<Total>(totals).await?, [Total { users: 1, plan: Plan::Free }]);
        let record: Record = db.repo.one_or_fail("users").await?;
        let mut reversed: Record = record.into_iter().rev().collect();
        assert_eq!(db.repo.load::<User>(&reversed)?, user);
        reversed.remove("mail");
        assert!(fails(db.repo.load::<Signup>(&reversed), ErrorKind::Decode).message().contains("`mail`"));
    }

    async fn an_update_sends_only_what_changed_and_nothing_when_nothing_did(db) {
        users(db).await?;
        let long_ago = DateTime::from_timestamp(1_000_000_000, 0).unwrap();
        let old = signup("a@x", 36).into_changeset().change(User::INSERTED_AT, long_ago).change(User::UPDATED_AT, long_ago);
        let user = db.repo.insert(old).await?;
        let (same, traced) = traced(db.repo.update(Changeset::of(&user).change(User::AGE, 36))).await;
        assert_eq!((&same?, traced.names()), (&user, vec![]));

        db.repo.update_all(User::query(), (User::CREDITS.inc(1), User::PLAN.set(Plan::ProPlus))).await?;
        let user = db.repo.update(Changeset::of(user).change(User::AGE, None).put(User::PLAN, Plan::Free)).await?;
        assert_eq!((user.age, user.credits, user.plan, user.inserted_at), (None, 6, Plan::Free, long_ago));
        assert!(user.updated_at > long_ago);
        assert_eq!(db.repo.reload_or_fail(&user).await?, user);
    }

    async fn updating_or_deleting_a_vanished_row_is_stale(db) {
        users(db).await?;
        let user = db.repo.insert_or_update(signup("a@x", 36).into_changeset()).await?;
        let user = db.repo.insert_or_update(Changeset::of(user).change(User::AGE, 37)).await?;
        assert_eq!(db.repo.all(Signup::query()).await?, [signup("a@x", 37)]);
        db.repo.delete(&user).await?;
        assert_eq!(db.repo.reload(&user).await?, None);
        fails(db.repo.delete(&user).await, ErrorKind::Stale);
        assert!(!db.repo.delete_if_current(&user).await?);
        fails(db.repo.update(Changeset::of(user).change(User::AGE, 1)).await, ErrorKind::Stale);
    }

    async fn a_version_turns_a_lost_update_into_stale(db) {
        let first = stock(db).await?;
        db.repo.insert(Stock { item: 2, ..first.clone() }).await?;
        let second = db.repo.update(Changeset::of(&first).change(Stock::COUNT, 6)).await?;
        assert_eq!((first.version, second.version), (1, 2));
        fails(db.repo.update(Changeset::of(&first).change(Stock::COUNT, 7)).await, ErrorKind::Stale);
        fails(db.repo.delete(&first).await, ErrorKind::Stale);
        let from_an_old_form = Changeset::of(&second).cast(&json!({"count": 8, "version": 1}), (Stock::COUNT, Stock::VERSION));
        fails(db.repo.update(from_an_old_form).await, ErrorKind::Stale);
        assert_eq!(db.repo.get::<Stock>(("north", 1)).await?, Some(second));
        assert_eq!(db.repo.get_or_fail::<Stock>(("north", 2)).await?.count, 5);
    }

    #[needs(AutoIntKeys)]
    async fn a_key_that_the_database_makes_needs_no_dummy(db) {
        db.create("tickets", "id int key auto, type string").await?;
        assert_eq!(db.repo.insert(Changeset::<Ticket>::new()).await?, Ticket { id: 1, r#type: None });
        assert_eq!(db.repo.insert(Ticket::default()).await?.id, 2);
        assert_eq!(db.repo.insert(Changeset::new().change(Ticket::ID, 10).change(Ticket::TYPE, "bug")).await?.id, 10);
        db.repo.insert_all(Ticket::TABLE, [Ticket::default()]).await?;
        assert_eq!(db.repo.one_or_fail(Ticket::query().last()).await?.id, 11);
    }

    async fn a_row_that_could_not_be_read_back_is_not_stored(db) {
        let stored = stock(db).await?;
        let partial = || Changeset::new().change(Stock::SHOP, "south").change(Stock::ITEM, 1);
        assert_eq!(invalid(db.repo.insert(partial()).await)?, ["count:required"]);
        let rows = [partial().change(Stock::COUNT, 1), partial()];
        assert_eq!(invalid(db.repo.insert_all(Stock::TABLE, rows).await)?, ["1.count:required"]);
        fails(db.repo.insert(Changeset::of(stored)).await, ErrorKind::Query);
        fails(db.repo.update(partial()).await, ErrorKind::Query);
        assert_eq!(db.native().count("stock").await?, 1);
    }

    async fn a_value_that_no_variant_has_names_its_table_and_column(db) {
        users(db).await?;
        db.repo.insert(signup("a@x", 36)).await?;
        db.repo.update_all("users", set("plan", "gold")).await?;
        let error = fails(db.repo.all(User::query()).await, ErrorKind::Decode);
        assert_eq!(error.message(), "reading `users`: column `plan`: expected a variant of `Plan`, found the string `gold`");
    }

    #[on(mongo)]
    async fn a_model_reads_and_updates_documents_that_another_tool_wrote(db) {
        #[derive(Debug, PartialEq, Model)]
        #[quoin(table = "parts")]
        struct Part {
            #[quoin(key)]
            sku: String,
            #[quoin(default = 3)]
            size: Option<i64>,
            tags: Vec<String>,
            note: Option<String>,
        }
        let documents = json!([{"_id": "a", "extra": 1}, {"_id": "b", "size": null, "tags": ["x"]}]);
        db.native().execute(&format!(r#"{{"insert": "parts", "documents": {documents}}}"#)).await?;
        let part = db.repo.get_or_fail::<Part>("a").await?;
        assert_eq!((part.size, part.tags.len()), (Some(3), 0));
        assert_eq!(db.repo.update(Changeset::of(part).change(Part::NOTE, "hi")).await?.size, Some(3));
        db.repo.insert(Changeset::new().change(Part::SKU, "c")).await?;
        let parts = db.repo.all(Part::query().order_by(Part::SKU.desc())).await?;
        assert_eq!(parts.iter().map(|part| (&*part.sku, part.size)).collect::<Vec<_>>(), [("c", Some(3)), ("b", None), ("a", Some(3))]);
        let stored = db.native().query(r#"{"find": "parts", "sort": {"_id": 1}}"#).await?;
        assert_eq!((&stored[0], &stored[2]["_id"]), (&json!({"_id": "a", "extra": 1, "note": "hi"}), &json!("c")));
    }
}

#[test]
fn a_sources_prefix_beats_the_models_which_beats_the_querys() {
    #[derive(Model)]
    #[quoin(table = "logs", prefix = "audit")]
    struct Log {
        line: String,
    }
    let tables = |mut query: Query| {
        let tables = quoin::check::Checkable::tables(&mut query, Some(&"repo".into()));
        tables.iter().map(ToString::to_string).collect::<Vec<_>>()
    };
    assert_eq!(tables(Ticket::query().into()), ["repo.tickets"]);
    assert_eq!(
        tables(Log::query().join(Ticket::TABLE, true).prefix("query").into()),
        ["audit.logs", "query.tickets"]
    );
    assert_eq!(tables(from(Log::TABLE.prefix("source")).prefix("query")), ["source.logs"]);
}

#[test]
fn a_redacted_field_stays_out_of_debug_output_and_errors() {
    let changeset = signup("a@x", 36).into_changeset().change(User::CREDITS, 1);
    let changeset =
        changeset.cast(&json!({"token": "s3cret", "password": "s3cret"}), (User::TOKEN, User::PASSWORD));
    for shown in [format!("{changeset:?}"), format!("{:?}", changeset.apply().unwrap())] {
        assert!(
            shown.contains("a@x") && shown.contains("<redacted>") && !shown.contains("s3cret"),
            "{shown}"
        );
    }

    #[derive(Model)]
    #[quoin(table = "pins")]
    struct Pin {
        #[quoin(redact)]
        pin: i64,
    }
    let error = fails(Pin::from_row(&record! {"pin" => "s3cret"}), ErrorKind::Decode);
    assert!(error.message().contains("`pin`") && !format!("{error:?}").contains("s3cret"), "{error:?}");
}
