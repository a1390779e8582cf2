//! A command that destroys data lands on the database that the user named.

use quoin::Config;
use quoin::testing::{TestDatabase, truncate};

use crate::support::*;

/// The test's own database as the development one, and another for tests. Each has a row in `users`.
async fn dev_and_test(db: &Db) -> TestResult<[Native; 2]> {
    let both = [db.native(), db.sibling()];
    db.quoin_on(&both[1].url, ["create"]).await.ok();
    for native in &both {
        native.table_with_a_row("users", &["n"]).await?;
    }
    Ok(both)
}

/// Truncates the test database as the project now has it, and puts its row back.
async fn empties_only_test(db: &Db, [dev, test]: &[Native; 2], variables: &[(&str, &str)]) -> TestResult {
    let config = std::fs::read_to_string(db.dir.join("quoin.toml"))?;
    let run =
        db.command(["--env", "test", "truncate", "--yes"]).envs(variables.iter().copied()).output().await?;
    Run::from(run).ok();
    assert_eq!([dev.count("users").await?, test.count("users").await?], [1, 0], "{config}");
    quoin::connect(&test.url).await?.insert_all("users", [record! { "n" => 1 }]).await?;
    Ok(())
}

fn with_parameter(url: &str, key: &str, value: &str) -> String {
    format!("{url}{}{key}={value}", if url.contains('?') { '&' } else { '?' })
}

fn spellings(db: &Db) -> Vec<&'static str> {
    let driver = db.backend.driver();
    let mut spellings: Vec<_> =
        driver.known_keys().filter(|key| driver.main_spelling(key) == db.database_key()).collect();
    spellings.sort();
    spellings.dedup();
    spellings
}

conformance! {
    async fn an_environment_s_database_is_emptied_under_any_spelling(db) {
        let both = dev_and_test(db).await?;
        let (url, dev, test) = (&db.url, both[0].database(), both[1].database());
        for below in spellings(db) {
            for above in spellings(db) {
                for (repo, environment) in [
                    (format!("url = '{url}'\n{below} = '{dev}'"), format!("{above} = '{test}'")),
                    (format!("url = '{}'", with_parameter(url, below, dev)), format!("{above} = '{test}'")),
                    (format!("url = '{url}'\n{below} = '{dev}'"), format!("url = '{}'", with_parameter(url, above, test))),
                ] {
                    db.write("quoin.toml", format!("[repos.main]\n{repo}\n[env.test.repos.main]\n{environment}"));
                    empties_only_test(db, &both, &[]).await?;
                }
            }
        }
    }

    #[on(sqlite, postgres, mongo)]
    async fn an_environment_s_dotenv_is_laid_over_the_plain_one(db) {
        let both = dev_and_test(db).await?;
        let [dev, test] = [&both[0].url, &both[1].url];
        let [dev_name, test_name] = [&db.name, test.split(['/', '?', '.']).rfind(|part| part.starts_with("t_")).unwrap()];
        db.write("quoin.toml", "[repos.main]\nurl = '${DB}'\n[env.test]");
        let built = format!("NAME={dev_name}\nDB={}", dev.replace(dev_name, "${NAME}"));
        for (plain, laid_over) in [
            (format!("DB={dev}"), format!("DB={test}")),
            (built.clone(), format!("NAME={test_name}")),
            (format!("TEST={test}\nDB={dev}"), "DB=${TEST}".into()),
            (format!("{built}\nOTHER=${{DB}}"), format!("START=t_\nNAME=${{START}}{}", &test_name[2..])),
        ] {
            db.write(".env", plain);
            db.write(".env.test", laid_over);
            empties_only_test(db, &both, &[]).await?;
            // As when a shell has loaded `.env`.
            empties_only_test(db, &both, &[("DB", dev)]).await?;
        }
        db.write(".env.test", "DB=sqlite:absent.db");
        empties_only_test(db, &both, &[("DB", test)]).await?;
        db.write(".env.test.local", format!("DB={test}"));
        empties_only_test(db, &both, &[]).await?;
    }

    async fn an_environment_that_leaves_a_repo_out_does_not_destroy_its_usual_database(db) {
        db.native().table_with_a_row("users", &["n"]).await?;
        let config = format!("repos.main.url = 'sqlite:dev.db'\nrepos.catalog.url = '{}'\n[env.test.repos.main]\nurl = 'sqlite:test.db'\n", db.url);
        db.write("quoin.toml", &config);
        for command in ["truncate", "reset", "drop"] {
            db.quoin(["--env", "test", "--repo", "catalog", command, "--yes"]).await.fails("`[env.test.repos.catalog]`");
        }
        db.write("migrations/.keep", "");
        db.quoin(["--env", "test", "--repo", "catalog", "rollback"]).await.fails("usual database");
        let repo = Config::load_from(&db.dir)?.with_env("test").connect("catalog").await?;
        assert_eq!(truncate(&repo).await.unwrap_err().kind(), ErrorKind::Config);
        assert_eq!(db.native().count("users").await?, 1);

        db.write("quoin.toml", format!("{config}[env.test.repos.catalog]"));
        db.quoin(["--env", "test", "--repo", "catalog", "truncate", "--yes"]).await.ok();
        assert_eq!(db.native().count("users").await?, 0);
    }

    #[on(postgres)]
    async fn an_environment_s_schema_is_the_only_one_that_is_emptied(db) {
        let native = db.native();
        native.execute("create schema dev; create table dev.t as select 1; create schema test; create table test.t (n int)").await?;
        let rows = async |schema: &str| TestResult::Ok(native.query(&format!("select from {schema}.t")).await?.len());
        for repo in ["schema = 'dev'", "search_path = 'dev'", "options = '-c search_path=dev'"] {
            for environment in ["options = '-c search_path=test'", "search_path = 'test'"] {
                db.write("quoin.toml", format!("[repos.main]\nurl = '{}'\n{repo}\n[env.test.repos.main]\n{environment}", db.url));
                native.execute("insert into test.t values (1)").await?;
                db.quoin(["--env", "test", "truncate", "--yes"]).await.ok();
                db.quoin(["--env", "test", "reset", "--yes"]).await.fails("this repo outside the environment");
                assert_eq!([rows("dev").await?, rows("test").await?], [1, 0], "{repo}, {environment}");
            }
        }
        db.write("migrations/1_t.sql", "create table t as select 1");
        db.quoin(["--env", "test", "reset", "--yes", "--all-repos"]).await.ok();
        assert_eq!(rows("test").await?, 1);
    }

    async fn a_test_database_is_beside_the_configured_one_under_any_spelling(db) {
        let absent = db.sibling();
        db.write("migrations/.keep", "");
        for key in spellings(db) {
            let (url, name) = (&db.url, absent.database());
            for keys in [format!("url = '{url}'\n{key} = '{name}'"), format!("url = '{}'", with_parameter(url, key, name))] {
                db.write("quoin.toml", format!("[repos.main]\n{keys}"));
                let own = TestDatabase::from_config(&Config::load_from(&db.dir)?.default_repo()?).await?;
                assert!(own.adapter().target().contains(&format!("{name}_test_")), "{own:?}");
                assert!(!absent.exists().await?);
                own.remove().await?;
            }
        }
    }
}

#[test]
fn dotenv_files_that_define_each_other_are_refused() {
    let project = super::project("repos.main.url = 'sqlite:${A}.db'\n[env.test]");
    project.write(".env", "A=dev\nB=${A}");
    project.write(".env.test", "A=${A}_test");
    project.quoin(["--env", "test", "create"]).ok().says("dev_test.db");
    project.write(".env.test", "A=${B}x");
    project.quoin(["--env", "test", "create"]).fails("in a circle").says(".env.test");
    project.write(".env.test", "\nA");
    project.quoin(["--env", "test", "create"]).fails(".env.test:2: expected `NAME=value`");
}

#[test]
fn variables_that_leave_a_repo_on_its_usual_database_do_not_destroy_it() {
    let project = super::project("repos.main.url = '${DB}'\nrepos.logs.url = '${LOGS}'\n[env.test]");
    project.write(".env", "DB=sqlite:dev.db\nLOGS=sqlite:logs.db");
    project.write(".env.test", "DB=sqlite:test.db");
    for repo in ["main", "logs"] {
        project.quoin(["--repo", repo, "create"]).ok();
    }
    project.quoin(["--env", "test", "--repo", "logs", "drop", "--yes"]).fails("`[env.test.repos.logs]`");
    let mut steered = quoin_command(project.dir());
    Run::of(steered.env("DB", "sqlite:./dev.db").args(["--env", "test", "drop", "--yes"]))
        .fails("unset the variable `DB`");
    assert!(project.dir().join("dev.db").exists() && project.dir().join("logs.db").exists());
}
