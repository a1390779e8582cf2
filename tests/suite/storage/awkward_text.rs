//! Quotes, escapes, operators, NUL and any Unicode, wherever a user's text can stand. Each is stored as given or
//! clearly refused. `QUOIN_TEST_SEED` draws other texts.

use futures_util::stream;
use proptest::prelude::*;
use proptest::strategy::ValueTree;
use proptest::test_runner::{Config, RngAlgorithm, TestRng, TestRunner};
use quoin::ddl::{Column, Command, Constraint, Existence::Strict, Index, Table};
use quoin::{Field, TableName};

use super::is_clear_refusal;
use crate::support::*;

const PIECES: &[&str] = &[
    "'", "''", "\"", "\\", "\\'", "`", "$", "$$", "$1", "$gt", "$where", ".", "\0", "?", "@p1", "%", "_",
    ";", "--", "/*", "{0}", "[", "]", ",", "(", " ", "\n", "\r", "\u{2028}", "\u{feff}", "é", "e\u{301}",
    "İ", "😀", "a", "NULL",
];

/// Every piece by itself between letters, a plain word, and then `count` random mixtures.
fn texts(count: usize) -> Vec<String> {
    let seed: u64 = std::env::var("QUOIN_TEST_SEED").ok().and_then(|seed| seed.parse().ok()).unwrap_or(1);
    let rng = TestRng::from_seed(RngAlgorithm::ChaCha, &seed.to_le_bytes().repeat(4));
    let mut runner = TestRunner::new_with_rng(Config::default(), rng);
    let piece = prop_oneof![4 => prop::sample::select(PIECES).prop_map(str::to_owned), 1 => any::<char>().prop_map(String::from)];
    let mixture = prop::collection::vec(piece, 1..6).prop_map(|pieces| pieces.concat());
    let mut texts = vec!["plain".to_owned()];
    texts.extend(PIECES.iter().map(|piece| format!("x{piece}y")));
    texts.extend(
        (0..count).map(|_| mixture.new_tree(&mut runner).expect("the strategy rejects nothing").current()),
    );
    let mut seen = std::collections::HashSet::new();
    texts.retain(|text| seen.insert(text.to_lowercase()));
    texts
}

/// The emulator is slow, so it gets the characters that matter most to BigQuery and a few mixtures.
fn texts_for(db: &Db, count: usize) -> Vec<String> {
    let mut texts = texts(if db.backend == Backend::BigQuery { 3 } else { count });
    if db.backend == Backend::BigQuery {
        let kept = |text: &String| {
            ["'", "\"", "\\", "`", "$", ".", "\0", "\n", "😀"]
                .iter()
                .any(|piece| *text == format!("x{piece}y"))
        };
        texts.retain(|text| kept(text) || !text.starts_with('x'));
    }
    texts
}

/// Whether it worked. A refusal must be clear, and is allowed only where `may_refuse`.
#[track_caller]
fn accepted<T>(outcome: quoin::Result<T>, text: &str, may_refuse: bool) -> bool {
    match outcome {
        Ok(_) => true,
        Err(error) => {
            assert!(is_clear_refusal(&error) && may_refuse && text != "plain", "{text:?}: {error:?}");
            false
        }
    }
}

async fn create(db: &Db, table: Table) -> quoin::Result<()> {
    db.run(Command::CreateTable(table, Strict)).await
}

conformance! {
    async fn values_stay_values(db) {
        db.create("t", "id int key, text string, list array<string>, nested struct<text string>, doc json").await?;
        let row = |id: i64, text: &str| record! {
            "id" => id, "text" => text, "list" => vec![text], "nested" => record! { "text" => text }, "doc" => json!([text]),
        };
        db.repo.insert_all("t", [row(-1, "bystander")]).await?;
        for (id, text) in (0..).zip(texts_for(db, 150)) {
            if !accepted(db.repo.insert_all("t", [row(id, &text)]).await, &text, text.contains('\0')) {
                continue;
            }
            let found = col("text").eq(&text).and(col("text").is_in([&text, &text])).and(col("list").contains(&text));
            let found = from("t").filter(found.and(col("nested").field("text").eq(&text)));
            assert_eq!(db.repo.update_all(&found, set("text", concat((val(&text), val(""))))).await?, 1, "{text:?}");
            assert_eq!(db.repo.all::<Record>(&found).await?, [row(id, &text)], "{text:?}");
            let starts = db.repo.all::<i64>(found.filter(col("text").starts_with(&text)).select(col("id"))).await;
            assert!(starts.as_ref().is_ok_and(|ids| *ids == [id]) || !accepted(starts, &text, text.contains('\0')), "{text:?}");
        }
        assert_eq!(db.repo.all::<Record>(from("t").filter(col("id").eq(-1))).await?, [row(-1, "bystander")]);
    }

    async fn values_stay_values_in_a_bulk_load_and_an_upsert(db) {
        db.create("t", "id int key, text string, list array<string>").await?;
        let texts: Vec<String> = texts_for(db, 150).into_iter().filter(|text| !text.contains('\0')).collect();
        // Enough rows for PostgreSQL to copy them.
        let count = if db.backend == Backend::Postgres { 1200 } else { texts.len() };
        let rows = |shift: usize| -> Vec<Record> {
            let texts = (0_i64..).zip(texts.iter().cycle().skip(shift).take(count));
            texts.map(|(id, text)| record! { "id" => id, "text" => text, "list" => vec![text] }).collect()
        };
        let all = from("t").order_by(col("id"));
        db.repo.bulk_load(stream::iter([Ok(Insert::records("t", rows(0)))])).await?;
        assert_eq!(db.repo.all::<Record>(&all).await?, rows(0));
        db.repo.upsert_all("t", rows(1), OnConflict::replace_all()).await?;
        assert_eq!(db.repo.all::<Record>(&all).await?, rows(1));
    }

    /// A view takes no parameters, so its constants are written into its text.
    async fn constants_in_a_view_stay_values(db) {
        db.create("t", "id int key, text string").await?;
        let texts: Vec<String> = texts_for(db, 30).into_iter().filter(|text| !text.contains('\0')).collect();
        let rows: Vec<Record> = (0_i64..).zip(&texts).map(|(id, text)| record! { "id" => id, "text" => text }).collect();
        db.repo.insert_all("t", rows.clone()).await?;
        let all_but_the_first = from("t").filter(any_of(texts[1..].iter().map(|text| col("text").eq(text))));
        db.run(Command::CreateView("v".into(), Box::new(all_but_the_first), Strict)).await?;
        assert_eq!(db.repo.all::<Record>(from("v").order_by(col("id"))).await?, rows[1..]);
    }

    #[needs(CheckConstraints)]
    async fn a_checks_name_and_constant_are_kept_or_refused(db) {
        db.create("t", "id int key, text string").await?;
        let add = |check: Constraint| db.run(Command::CreateConstraint("t".into(), check, Strict));
        add(Constraint::check("bystander", col("text").ne("bystander"))).await?;
        for (id, text) in (0_i64..).zip(texts_for(db, 5)) {
            if !accepted(add(Constraint::check(&text, col("text").ne(&text))).await, &text, true) {
                continue;
            }
            let error = db.repo.insert_all("t", [record! { "id" => id, "text" => &text }]).await.unwrap_err();
            assert_eq!(error.violation().and_then(|violation| violation.name.as_deref()), Some(text.as_str()), "{error:?}");
            db.run(Command::DropConstraint("t".into(), (&text).into(), Strict)).await?;
        }
        assert_eq!(db.repo.insert_all("t", [record! { "id" => 0, "text" => "plain" }]).await?, 1);
    }

    async fn json_keys_stay_keys(db) {
        db.create("t", "id int key, doc json").await?;
        for (id, key) in (0_i64..).zip(texts_for(db, 100).into_iter().chain(["".into(), "$set".into(), "$numberLong".into()])) {
            let doc = json!({ &key: "1", "inner": { &key: "2" } });
            let this = from("t").filter(col("id").eq(id));
            if !accepted(db.repo.insert_all("t", [record! { "id" => id, "doc" => &doc }]).await, &key, key.contains(['\0', '$', '.'])) {
                continue;
            }
            assert_eq!(db.repo.all::<serde_json::Value>(this.clone().select(col("doc"))).await?, std::slice::from_ref(&doc));
            assert_eq!(db.repo.update_all(&this, set("doc", json!({ &key: "3" }))).await?, 1, "{key:?}");
            match db.repo.all::<String>(this.select(col("doc").field(&key).cast(Type::String))).await {
                Ok(member) => assert_eq!(member, ["3"], "{key:?}"),
                refused => assert!(!accepted(refused, &key, true)),
            }
        }
    }

    async fn names_are_kept_or_refused(db) {
        let mut created = Vec::new();
        for name in texts_for(db, 30) {
            let nested = Type::structure([Field::new(&name, Type::Int)]);
            let table = Table::new(&name).with(Column::new("id", Type::Int).key());
            let has_table = accepted(create(db, table).await, &name, true);
            let holder = if has_table { name.clone() } else { format!("holder_{}", created.len()) };
            if !has_table {
                db.create(&holder, "id int key").await?;
            }
            created.push(holder.clone());

            let mut row = record! { "id" => 1 };
            for (column, value) in [(Column::new(&name, Type::Int), 7.into()), (Column::new("nested", nested), Value::from(record! { &name => 8 }))] {
                let add = Command::AlterTable((&holder).into(), vec![quoin::ddl::Change::Add(column.clone(), Strict)]);
                if accepted(db.run(add).await, &name, true) {
                    row.set(column.name, value);
                }
            }
            db.repo.insert_all(&holder, [row.clone()]).await?;
            let mut query = from(&holder);
            if row.value(&name).is_some() {
                query = query.filter(Expr::column(None, &name).eq(7)).order_by(Expr::column(None, &name));
            }
            if row.value("nested").is_some() {
                query = query.filter(col("nested").field(&name).eq(8));
            }
            assert_eq!(db.repo.all::<Record>(query).await?, [row], "{name:?}");

            match db.repo.all::<Record>(from(table_as(&holder, &name)).select(col("id").alias(&name))).await {
                Ok(rows) => assert_eq!(rows, [record! { &name => 1 }], "{name:?}"),
                refused => assert!(!accepted(refused, &name, true)),
            }
        }
        created.sort();
        assert_eq!(db.native().tables().await?, created);
    }

    // BigQuery allows a table five changes in ten seconds.
    #[on(sqlite, postgres, mongo)]
    async fn new_names_are_kept_or_refused(db) {
        db.create("t", "id int key, n int").await?;
        db.repo.insert_all("t", [record! { "id" => 1, "n" => 7 }]).await?;
        let (mut holder, mut column) = ("t".to_owned(), "n".to_owned());
        for name in texts_for(db, 5) {
            if accepted(db.run(Command::RenameColumn((&holder).into(), (&column).into(), (&name).into())).await, &name, true) {
                column.clone_from(&name);
            }
            if accepted(db.run(Command::RenameTable((&holder).into(), (&name).into())).await, &name, true) {
                holder.clone_from(&name);
            }
            assert_eq!(db.repo.all::<Record>(from(&holder)).await?, [record! { "id" => 1, &column => 7 }], "{name:?}");
        }
        assert_eq!(db.native().tables().await?, [holder]);
    }

    #[needs(Indexes)]
    async fn index_names_are_kept_or_refused(db) {
        db.create("t", "id int key, n int").await?;
        let index = |name: &str| Index::new("t", col("n")).named(name);
        db.run(Command::CreateIndex("t".into(), Index::new("t", (col("n"), col("id"))), Strict)).await?;
        for name in texts_for(db, 20) {
            if accepted(db.run(Command::CreateIndex("t".into(), index(&name), Strict)).await, &name, true) {
                let table = db.repo.describe("t").await?.ok_or("the table is gone")?;
                assert!(table.indexes.iter().any(|index| index.name == name.as_str()), "{name:?}");
                db.run(Command::DropIndex("t".into(), index(&name), Strict)).await?;
            }
        }
        assert_eq!(db.repo.describe("t").await?.map(|table| table.indexes.len()), Some(1));
    }

    #[needs(Prefixes)]
    async fn prefixes_are_kept_or_refused(db) {
        db.prefix().await?;
        for text in texts_for(db, 10) {
            // On MongoDB and BigQuery a prefix is a neighbour of the test's database, so it starts with its name.
            let prefix = format!("{}{text}", db.name);
            if !accepted(db.run(Command::CreatePrefix((&prefix).into(), Strict)).await, &text, true) {
                continue;
            }
            let (table, repo) = (TableName::new("t").with_prefix(&prefix), db.repo.with_prefix(&prefix));
            db.create(&table, "id int key").await?;
            repo.insert_all("t", [record! { "id" => 1 }]).await?;
            let found: Vec<i64> = repo.all("t").await?;
            db.run(Command::DropTable(table, Strict)).await?;
            db.run(Command::DropPrefix(prefix.into(), Strict)).await?;
            assert_eq!(found, [1], "{text:?}");
        }
        assert_eq!(db.native().tables().await?, [""; 0]);
    }

    async fn json_keys_in_a_default_stay_keys(db) {
        let keys = texts_for(db, 30).into_iter().filter(|key| !key.contains(['\0', '$', '.']));
        let doc = serde_json::Value::Object(keys.map(|key| (key, json!(1))).collect());
        create(db, parse_table("t", "id int key")?.with(Column::new("doc", Type::Json).default(doc.clone()))).await?;
        db.repo.insert_all("t", [record! { "id" => 1 }]).await?;
        assert_eq!(db.repo.all::<serde_json::Value>(from("t").select(col("doc"))).await?, [doc]);
    }

    async fn defaults_and_comments_stay_text(db) {
        for (at, text) in texts_for(db, 30).iter().enumerate() {
            let name = format!("t{at}");
            let mut table = Table::new(&name)
                .with(Column::new("id", Type::Int).key())
                .with(Column::new("text", Type::String).default(text).comment(text))
                .with(Column::new("list", Type::array(Type::String)).default(vec![text]))
                .with(Column::new("doc", Type::Json).default(json!({ "a": text })));
            table.comment = Some(text.clone());
            if !accepted(create(db, table).await, text, text.contains('\0')) {
                continue;
            }
            db.repo.insert_all(&name, [record! { "id" => 1 }]).await?;
            let expected = record! { "id" => 1, "text" => text, "list" => vec![text], "doc" => json!({ "a": text }) };
            assert_eq!(db.repo.all::<Record>(from(&name)).await?, [expected]);
            let table = db.repo.describe(&name).await?.ok_or("the table is gone")?;
            let column = table.require_column("text")?;
            assert_eq!((table.comment.as_ref(), column.comment.as_ref()), (Some(text), Some(text)));
            assert_eq!(column.default.as_ref().and_then(Expr::as_value), Some(&text.into()));
        }
    }
}

fn table_as(name: &str, binding: &str) -> Source {
    table(name).alias(binding)
}
