//! Truncating beside virtual tables and triggers, and resetting a file.

use super::natively;
use crate::support::*;

const NOTES: &str = "create table notes (body text); insert into notes values ('red fox');";

async fn matches(db: &Db, index: &str) -> TestResult<serde_json::Value> {
    natively(db, &format!("select count(*) from {index} where {index} match 'fox'")).await
}

conformance! {
    #[on(sqlite)]
    async fn no_sort_of_full_text_index_finds_a_truncated_row(db) {
        db.native().execute(&format!(
            "{NOTES} create view shown as select rowid as id, body from Notes;
             create virtual table outside using fts5(body, content=notes);
             create virtual table viewed using FTS5(body, content = 'shown', content_rowid = id);
             create virtual table older using fts4(body, content=\"NOTES\");
             create virtual table bare using fts5(body, content='');
             create virtual table slim using fts5(body, content='', columnsize=0);
             create virtual table fixed using fts4(body, content='');
             create virtual table own using fts5(body);
             create virtual table words using fts5vocab(own, row);
             create virtual table boxes using rtree(id, low, high); insert into boxes values (1, 0, 1);"
        )).await?;
        let indexes = ["outside", "viewed", "older", "bare", "slim", "fixed", "own"];
        for index in indexes {
            db.native().execute(&format!("insert into {index} (rowid, body) values (1, 'red fox')")).await?;
            assert_eq!(matches(db, index).await?, 1, "{index}");
        }
        db.quoin(["truncate", "--yes", "outside", "own"]).await.fails("shows the rows of `notes`");
        assert_eq!(matches(db, "own").await?, 1);

        db.quoin(["truncate", "--yes", "notes"]).await.ok();
        for (index, found) in indexes.into_iter().zip([0, 0, 0, 1, 1, 1, 1]) {
            assert_eq!(matches(db, index).await?, found, "{index}");
        }
        db.quoin(["truncate", "--yes"]).await.ok().says("Emptied 9 tables");
        for index in indexes {
            assert_eq!(matches(db, index).await?, 0, "{index}");
        }
        assert_eq!(db.native().counts(["words", "boxes"]).await?, [0, 0]);
    }

    #[on(sqlite)]
    async fn only_a_trigger_that_feeds_an_index_fires(db) {
        db.native().execute(&format!(
            "{NOTES} create table search_log (n int); create virtual table Search using fts5(body);
             insert into search (rowid, body) values (1, 'red fox');
             create trigger feeds after delete on notes begin delete from search where rowid = old.rowid; end;
             create trigger logs after delete on notes begin insert into search_log values (1); end;
             create trigger keeps before delete on notes begin select raise(ignore); end;"
        )).await?;
        let triggers = "select group_concat(sql) from (select sql from sqlite_schema where type = 'trigger' order by name)";
        let before = natively(db, triggers).await?;
        db.quoin(["truncate", "--yes", "notes"]).await.ok();
        assert_eq!(db.native().counts(["notes", "search_log", "Search"]).await?, [0, 0, 0]);
        assert_eq!(natively(db, triggers).await?, before);
    }

    #[on(sqlite)]
    async fn a_trigger_that_feeds_an_index_and_keeps_the_row_stops_it_all(db) {
        db.native().execute(&format!(
            "{NOTES} create virtual table search using fts5(body); insert into search values ('red fox');
             create trigger both before delete on notes begin delete from search; select raise(ignore); end;"
        )).await?;
        db.quoin(["truncate", "--yes", "notes"]).await.fails("a trigger keeps rows in `notes`");
        assert_eq!(db.native().counts(["notes", "search"]).await?, [1, 1]);
    }
}

#[cfg(unix)]
#[apply(async_test!)]
async fn a_reset_keeps_the_file_s_permissions_and_the_link_to_it() -> TestResult {
    use std::os::unix::fs::{PermissionsExt, symlink};

    let project = Project::new();
    project.write("quoin.toml", "repos.main.url = 'sqlite:link.db'");
    let file = project.write("volume/real.db", "");
    std::fs::set_permissions(&file, PermissionsExt::from_mode(0o600))?;
    symlink(&file, project.dir().join("link.db"))?;
    let native = Native::new(Backend::Sqlite, &format!("sqlite:{}", file.display()));
    native.execute(NOTES).await?;
    project.write("migrations/1_a.sql", "create table a (n int)");

    project.quoin(["reset", "--yes"]).ok();
    assert_eq!(native.tables().await?, ["a"]);
    assert_eq!(file.metadata()?.permissions().mode() & 0o777, 0o600);

    std::fs::write(&file, "some other file")?;
    project.quoin(["reset", "--yes"]).fails("not a SQLite database");
    assert_eq!(std::fs::read_to_string(&file)?, "some other file");
    Ok(())
}
