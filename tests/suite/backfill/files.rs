//! Backfill files.

use quoin::backfill::Backfill;

use super::brisk;
use crate::support::*;

conformance! {
    async fn a_file_sets_expressions_and_constants_where_it_says(db) {
        db.create("users", "id int key, seen date, verified bool, rate decimal(20,18), note string").await?;
        let seen = [Some("2026-01-01"), None, None];
        let rows = (1..).zip(seen).map(|(id, seen)| record! { "id" => id, "seen" => seen, "verified" => (id == 3).then_some(true) });
        db.repo.insert_all("users", rows).await?;
        let text = "table = \"users\"\r\nwhere = \"verified is null\"\r\nkey = \"id\"\r\n\
            set = { verified = \"seen is not null\", rate = 0.123456789, note = \"'é'\" }\r\n";
        let utf16: Vec<u8> = "\u{feff}".encode_utf16().chain(text.encode_utf16()).flat_map(u16::to_le_bytes).collect();
        assert_eq!(brisk(Backfill::from_file(db.write("verify.toml", utf16))?).run(&db.repo).await?.rows(), 2);
        let changed = from("users").filter(col("rate").eq("0.123456789").and(col("note").eq("é"))).order_by(col("id"));
        assert_eq!(db.repo.all::<(i64, bool)>(changed.select((col("id"), col("verified")))).await?, [(1, true), (2, false)]);
        let saved_again = Backfill::from_file(db.write("verify.toml", text.replace('\r', "")))?;
        assert!(saved_again.run(&db.repo).await?.was_complete(), "another encoding is no other definition");
    }
}

#[test]
fn a_wrong_file_names_its_line_and_the_fix() {
    let project = Project::new();
    for (text, said) in [
        (
            "table = 't'\nset = { a = '1' }\nbatchsize = 5",
            "b.toml:3: unknown key `batchsize`; did you mean `batch_size`?",
        ),
        ("table = 't'\nwhere = 'a ='\nset = { a = '1' }", "b.toml:2: `where`: the SQL does not parse"),
        ("table = 't'\n[set]\na = 'md5(a)'", "b.toml:3: `a`: the function `md5`"),
        ("table = 't'\nset = { a = '1' }\nworkers = 0", "b.toml:3: invalid value"),
        (
            "table = 't'\nset = { a = '1' }\n[health]\nmode = 'asynch'",
            "b.toml:4: unknown value `asynch`; did you mean `async`?",
        ),
        ("table = 't'\n[set]", "`set` names no column"),
        ("set = { a = '1' }", "missing field `table`"),
    ] {
        let error = Backfill::from_file(project.write("b.toml", text)).unwrap_err().to_string();
        assert!(error.contains(said), "{error}");
    }
}
