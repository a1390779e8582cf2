//! Choosing a project, a repo and an environment.

use quoin::Config;

use super::{load, project, refusal, settings};
use crate::support::*;

const TWO_REPOS: &str = r#"
[repos.main]
url = "sqlite:main.db"

[repos.catalog]
url = "sqlite:catalog.db"
migrations = "catalog/migrations"

[env.test.repos.main]
url = "sqlite:test.db"
seeds = "fixtures"
"#;

fn databases(project: &Project) -> Vec<String> {
    let names = std::fs::read_dir(project.dir()).unwrap().map(|entry| entry.unwrap().file_name());
    names.map(|name| name.into_string().unwrap()).filter(|name| name.ends_with(".db")).collect()
}

#[test]
fn flags_and_variables_choose_the_database() {
    let cases: [(&[&str], &str, &str, &str); 7] = [
        (&[], "", "", "main.db"),
        (&["--repo", "catalog"], "", "", "catalog.db"),
        (&["--env", "test"], "", "", "test.db"),
        (&[], "test", "", "test.db"),
        (&[], "", "QUOIN_ENV=test", "test.db"),
        (&["--env", "test", "--repo", "catalog"], "other", "", "catalog.db"),
        (&["--env", "test", "--url", "sqlite:given.db"], "", "", "given.db"),
    ];
    for (flags, variable, dotenv, expected) in cases {
        let project = project(TWO_REPOS);
        project.write(".env", dotenv);
        let mut command = quoin_command(project.dir());
        command.arg("create").args(flags).envs((!variable.is_empty()).then_some(("QUOIN_ENV", variable)));
        Run::of(&mut command).ok();
        assert_eq!(databases(&project), [expected], "{flags:?}");
    }
}

#[test]
fn paths_start_from_the_config_file_wherever_the_command_runs() {
    let project = project(TWO_REPOS);
    project.write("src/deep/file", "");
    Run::of(quoin_command(&project.dir().join("src/deep")).arg("create")).ok();
    assert_eq!(databases(&project), ["main.db"]);

    Project::new().quoin(["-C", project.dir().to_str().unwrap(), "--url", "sqlite:given.db", "create"]).ok();
    assert!(project.dir().join("given.db").exists());
}

#[test]
fn folders_have_defaults_and_follow_the_environment() -> TestResult {
    let project = project(TWO_REPOS);
    let (config, dir) = (load(&project)?, project.dir());
    assert_eq!(config.repo_names().collect::<Vec<_>>(), ["catalog", "main"]);
    assert_eq!(config.repo("catalog")?.migrations(), dir.join("catalog/migrations"));
    assert_eq!(config.default_repo()?.seeds(), dir.join("seeds"));
    assert_eq!(config.default_repo()?.backfills(), dir.join("backfills"));
    assert_eq!(config.with_env("test").default_repo()?.seeds(), dir.join("fixtures"));
    Ok(())
}

#[test]
fn the_only_repo_is_the_default_and_several_need_a_main() -> TestResult {
    assert_eq!(load(&project("repos.shop.url = 'memory:'"))?.default_repo()?.name(), "shop");
    assert_eq!(
        refusal(&project("repos.a.url = 'memory:'\nrepos.b.url = 'memory:'")),
        "quoin.toml: there are several repos, and none is called `main`; choose one of `a`, `b` with `--repo`"
    );
    Ok(())
}

#[test]
fn a_misspelt_repo_or_environment_never_falls_back_to_another_database() {
    let project = project(TWO_REPOS);
    project.quoin(["--repo", "catalogue", "create"]).fails("no repo `catalogue`; did you mean `catalog`?");
    project.quoin(["--env", "tset", "create"]).fails("no environment `tset`; did you mean `test`?");
    assert_eq!(databases(&project), [""; 0]);
}

#[test]
fn an_environment_changes_only_the_keys_that_it_names() -> TestResult {
    let project = project(
        "[repos.main]\nadapter = 'memory'\ndatabase = 'dev'\npassword = 'p'\n[env.test.repos.main]\ndatabase = 'test'",
    );
    let settings = settings(&load(&project)?.with_env("test"))?;
    assert_eq!([settings.get("database"), settings.get("password")], [Some("test"), Some("p")]);
    Ok(())
}

#[test]
fn an_environment_s_url_is_not_overridden_by_what_it_lies_over() -> TestResult {
    let project = project(
        r#"
        [repos.main]
        adapter = "bigquery"
        database = "dev"
        password = "${QUOIN_UNSET}"
        location = "EU"
        label = "inherited"
        pool_size = 5

        [env.test.repos.main]
        url = "memory:test?pool_size=1"
        "#,
    );
    let settings = settings(&load(&project)?.with_env("test"))?;
    let found =
        ["url", "database", "password", "location", "label", "pool_size"].map(|key| settings.get(key));
    assert_eq!(found, [Some("memory:test"), None, None, None, Some("inherited"), Some("1")]);
    Ok(())
}

#[test]
fn without_a_file_only_a_url_will_do() {
    let project = Project::new();
    assert_eq!(Config::load_from(project.dir()).unwrap_err().kind(), ErrorKind::Config);
    project.quoin(["create"]).fails("there is no quoin.toml").says("quoin init").says("--url");
    project.quoin(["--env", "test", "--url", "sqlite:a.db", "create"]).fails("there is no quoin.toml");
    project.quoin(["-C", "missing", "create"]).fails("cannot open the folder missing");
    project.quoin(["--url", "sqlite:a.db", "create"]).ok();
    assert_eq!(databases(&project), ["a.db"]);
}

#[test]
fn naming_the_same_backend_again_keeps_the_url() -> TestResult {
    let project =
        project("repos.main.url = 'memory:dev'\n[env.test.repos.main]\nadapter = 'memory'\nlabel = 'x'");
    assert_eq!(settings(&load(&project)?.with_env("test"))?.get("url"), Some("memory:dev"));
    Ok(())
}

#[test]
fn a_repo_on_a_backend_that_this_build_lacks_leaves_the_others_usable() -> TestResult {
    let project = project("repos.main.url = 'memory:'\n[repos.other]\nadapter = 'tape'\nreels = 2");
    assert_eq!(settings(&load(&project)?)?.get("url"), Some("memory:"));
    Ok(())
}

conformance! {
    async fn an_environment_s_database_wins_over_the_one_in_the_url(db) {
        db.create("shops", "id int key").await?;
        let (key, elsewhere) = match db.backend {
            Backend::Sqlite => ("database", "sqlite:elsewhere.db".to_owned()),
            Backend::BigQuery => ("dataset", db.backend.url_of("elsewhere")),
            _ => ("database", db.backend.url_of("elsewhere")),
        };
        let native = db.native();
        let database = native.database();
        db.write("quoin.toml", format!("repos.main.url = '{elsewhere}'\nenv.test.repos.main.{key} = '{database}'"));
        let repo = Config::load_from(&db.dir)?.with_env("test").connect("main").await?;
        assert!(repo.describe("shops").await?.is_some());
    }

    async fn a_config_reaches_each_backend(db) {
        db.create("shops", "id int key").await?;
        db.write("quoin.toml", "[repos.main]\nurl = '${QUOIN_SHOP_URL}'\n");
        db.write(".env", format!("QUOIN_SHOP_URL={}\n", db.url));
        let repo = Config::load_from(&db.dir)?.with_variable("QUOIN_ENV", "").connect("main").await?;
        repo.insert_all("shops", [record! { "id" => 1 }]).await?;
        assert_eq!(db.native().count("shops").await?, 1);
    }
}
