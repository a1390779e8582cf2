//! `quoin seed`.

use super::rows;
use crate::support::*;

const MIGRATION: &str = r#"# Für alle
[[step]]
create_table = "towns"
columns = [{ name = "id", type = "uuid", key = true, auto = true }, { name = "name", type = "string" }, { name = "land", type = "string", default = "Österreich" }]
timestamps = true
"#;

conformance! {
    async fn setup_can_be_run_twice(db) {
        db.write("migrations/1_towns.toml", MIGRATION);
        db.write("seeds/towns.csv", "name\nWien\n");
        db.quoin(["setup"]).await.ok().says("seeded towns: 1 row");
        db.quoin(["setup"]).await.ok().says("skipped 1 row with no key, because `towns` is not empty");
        assert_eq!(db.native().count("towns").await?, 1);
    }

    #[on(sqlite)]
    async fn flags_choose_the_files_and_the_mode(db) {
        db.create("a", "n int").await?;
        db.create("b", "n int").await?;
        db.quoin(["seed"]).await.fails("there is no folder");
        db.write("seeds/a.csv", "n\n1\n");
        db.write("seeds/b.csv", "n\n1\n");
        db.write("export.txt", "n\n2\n3\n");
        db.quoin(["seed", "--dry-run"]).await.ok().says("checked b: 1 row");
        let only_a = db.quoin(["--format", "json", "seed", "--table", "a"]).await;
        assert_eq!(only_a.json(), json!([{"table": "a", "written": 1, "skipped": 0}]));
        db.quoin(["seed", "export.txt", "--table", "a", "--append"]).await.ok();
        assert_eq!((db.native().count("a").await?, db.native().count("b").await?), (3, 0));
        db.quoin(["seed", "--replace", "--no-transaction"]).await.ok();
        assert_eq!((db.native().count("a").await?, db.native().count("b").await?), (1, 1));
        db.quoin(["seed", "--table", "c"]).await.fails("there is no seed file for `c`");
        db.quoin(["seed", "missing.csv"]).await.fails("cannot read missing.csv");
        for wrong in [["--append", "--replace"], ["--encoding", "elvish"], ["--delimiter", "x"], ["--date-order", "d"]] {
            db.quoin(["seed"].into_iter().chain(wrong)).await.exits(2);
        }
    }

    #[on(sqlite)]
    async fn each_refusal_names_the_flag_that_settles_it(db) {
        db.create("t", "town string, day date, price float, tags array<int>, n int").await?;
        db.write("t.csv", b"town;day;price;tags;n;extra\n\xcc\xee\xf1\xea\xe2\xe0;03/04/26;1.250;1|2;n/a;x\n");
        let mut args = vec!["seed", "t.csv"];
        for (flag, value) in [
            ("--ignore", "extra"),
            ("--encoding", "windows-1251"),
            ("--date-order", "dmy"),
            ("--years-from", "1950"),
            ("--decimal-mark", "comma"),
            ("--list-separator", "|"),
            ("--null", "n/a"),
        ] {
            db.quoin(&args).await.fails(flag);
            args.extend([flag, value]);
        }
        db.quoin(&args).await.ok();
        assert_eq!(rows(db, "select * from t").await?, json!([["Москва", "2026-04-03", 1250.0, [1, 2], null]]));
    }
}

#[test]
fn a_project_saved_on_windows_sets_up() {
    let utf16 = |text: &str| format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let western = |text: &str| text.chars().map(|c| u8::try_from(c).unwrap()).collect();
    let marked = |text: &str| format!("\u{feff}{text}").into_bytes();
    let encodings: [fn(&str) -> Vec<u8>; 3] = [utf16, western, marked];
    for encode in encodings {
        let project = Project::new();
        for (path, text) in [
            (".env", "TOWNS_FILE=städte.db\n"),
            ("quoin.toml", "# Städte\n[repos.main]\nurl = \"sqlite:${TOWNS_FILE}\"\n"),
            ("migrations/1_towns.toml", MIGRATION),
            (
                "migrations/2_more.sql",
                "insert into towns (id, name) values ('00000000-0000-0000-0000-000000000001', 'Mödling');\n",
            ),
            ("seeds/towns.csv", "id,name\n00000000-0000-0000-0000-000000000002,Pölten\n"),
        ] {
            project.write(path, encode(&text.replace('\n', "\r\n")));
        }
        project.quoin(["setup"]).ok();
        let towns = project.quoin(["--format", "csv", "query", "select name, land from towns order by name"]);
        assert_eq!(towns.ok().stdout, "name,land\nMödling,Österreich\nPölten,Österreich\n");
        assert!(project.dir().join("städte.db").exists());
    }
}

#[cfg(unix)]
#[test]
fn a_pipe_can_be_seeded_from() {
    let project = Project::new();
    project.write("quoin.toml", "[repos.main]\nurl = \"sqlite:dev.db\"\n");
    project.write("migrations/1_towns.toml", MIGRATION);
    project.quoin(["setup"]).ok();
    project.shell(r#"echo '[{"name":"Graz"}]' | quoin seed /dev/stdin --table towns"#).ok();
    assert_eq!(
        project.quoin(["--format", "csv", "query", "select name from towns"]).ok().stdout,
        "name\nGraz\n"
    );
}
