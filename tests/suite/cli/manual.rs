//! The manual's commands and files work as printed.

use std::path::Path;

use crate::support::*;

const DOCS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../docs");
const README: &str = include_str!("../../../README.md");
const CLI: &str = include_str!("../../../docs/cli.md");
const CONFIG: &str = include_str!("../../../docs/config.md");

fn page(name: &str) -> String {
    std::fs::read_to_string(Path::new(DOCS).join(name)).unwrap()
}

fn script(block: &str) -> String {
    format!("set -e\n{block}")
}

fn blocks<'a>(page: &'a str, language: &str) -> Vec<&'a str> {
    page.split("```").skip(1).step_by(2).filter_map(|block| block.strip_prefix(language)).collect()
}

#[test]
fn the_manual_describes_every_command_in_the_help() {
    let help = Project::new().quoin(["--help"]);
    let listed = help.ok().stdout.lines().skip_while(|line| *line != "Commands:").skip(1);
    let commands: Vec<&str> = listed.map_while(|line| line.split_whitespace().next()).collect();
    assert!(commands.contains(&"setup"), "{help:?}");
    for command in commands.into_iter().filter(|command| *command != "help") {
        assert!(CLI.contains(&format!("| `{command}")), "docs/cli.md lacks `{command}`");
        Project::new().quoin([command, "--help"]).ok();
    }
}

#[cfg(unix)]
#[test]
fn its_commands_run_from_an_empty_folder() {
    let project = Project::new();
    project.shell(&script(&blocks(CLI, "sh\n").concat())).ok();
    let items = |flags: &[&str]| {
        project.quoin([&["--format", "json", "query", "select * from items"], flags].concat()).json()
    };
    let copied = items(&["--env", "test"]);
    assert_eq!(copied[0]["name"], "Steel quoin");
    assert_eq!(copied, items(&[]));
}

#[test]
fn its_config_and_dotenv_are_valid() -> TestResult {
    let project = Project::new();
    project.write("quoin.toml", blocks(CONFIG, "toml\n")[0]);
    project.write(".env", blocks(CONFIG, "sh\n")[0]);
    let config = quoin::Config::load_from(project.dir())?.with_env("test");
    let backends = config.repo_names().map(|name| Ok(config.repo(name)?.open()?.driver().name()));
    assert_eq!(backends.collect::<quoin::Result<Vec<_>>>()?, ["mongo", "sqlite", "bigquery"]);
    Ok(())
}

#[cfg(unix)]
#[test]
fn the_commands_for_migrations_and_seeds_run() {
    let project = Project::new();
    project.shell("quoin init && quoin create").ok();
    project.shell(&script(&blocks(&page("migrations.md"), "sh\n").concat())).ok().says("create_users");

    let project = Project::new();
    project.shell(&script("quoin init; quoin gen migration create_orders total:int; quoin setup")).ok();
    project.write("seeds/orders.csv", "total\n1\n");
    project.write("exports/March.csv", "Total\n2\n");
    project.shell(&script(&blocks(&page("seeds.md"), "sh\n").concat())).ok().says("seeded orders");
}

/// The keys that send a repo to this test's database, whatever else its config says.
fn keys_for(db: &Db) -> TestResult<String> {
    let [(_, url)] = db.variables();
    let (native, url) = (db.native(), reqwest::Url::parse(url)?);
    let (host, port) = (url.host_str().unwrap_or_default(), url.port().unwrap_or_default());
    let keys = match db.backend {
        Backend::Sqlite => String::new(),
        Backend::Postgres => format!(
            "hostname = '{host}'\nport = {port}\nusername = '{}'\npassword = '{}'\nsslmode = 'prefer'",
            url.username(),
            url.password().unwrap_or_default(),
        ),
        Backend::Mongo => format!("hostname = '{host}'\nport = {port}"),
        Backend::BigQuery => match native.parameter("endpoint") {
            Some(endpoint) => format!("project = '{host}'\nendpoint = '{endpoint}'\nauth = 'none'"),
            None => format!(
                "project = '{host}'\naccess_token = '{}'",
                native.parameter("access_token").unwrap_or_default()
            ),
        },
    };
    Ok(format!("{keys}\n{} = '{}'", db.database_key(), native.database()))
}

/// Runs each repo of a printed config that is on `db`'s backend, through an environment that is added to it. Gives
/// the number of those repos.
async fn set_up_by(config: &str, db: &Db) -> TestResult<usize> {
    let project = Project::new();
    project.write("quoin.toml", config);
    project.write(".env", "PASSWORD=secret");
    let printed = quoin::Config::load_from(project.dir())?
        .with_variable("QUOIN_ENV", "")
        .with_variable("DATABASE_URL", "");
    let mut repos: Vec<_> =
        printed.repo_names().map(|name| printed.repo(name)).collect::<quoin::Result<_>>()?;
    repos.retain(|repo| repo.driver().is_ok_and(|driver| driver.name() == db.backend.name()));
    let keys = keys_for(db)?;
    let moved: String =
        repos.iter().map(|repo| format!("[env.suite.repos.{}]\n{keys}\n", repo.name())).collect();
    project.write("quoin.toml", format!("{config}\n{moved}"));
    for repo in &repos {
        let name = repo.name();
        let step = format!("[[step]]\ncreate_table = '{name}'\ncolumns = [{{ name = 'n', type = 'int' }}]");
        project.write(repo.migrations().join(format!("1_{name}.toml")), step);
        project.quoin(["--repo", name, "lint"]).ok();
        project.quoin(["--env", "suite", "--repo", name, "setup"]).ok().says("1 migration applied");
        assert_eq!(db.native().count(name).await?, 0);
    }
    for repo in &repos {
        project.quoin(["--env", "suite", "--repo", repo.name(), "rollback"]).ok();
    }
    assert_eq!(db.native().tables().await?, [""; 0]);
    Ok(repos.len())
}

/// The README's runs of the command, whether it is installed or run by cargo.
fn readme_commands() -> Vec<String> {
    let lines = blocks(README, "sh\n").concat().replace("cargo run -p quoin-cli -- ", "quoin ");
    lines.lines().filter(|line| line.contains("quoin -C")).map(str::to_owned).collect()
}

#[cfg(unix)]
#[test]
fn the_readme_sets_up_and_queries_the_shop() -> TestResult {
    let mut commands = readme_commands();
    commands.retain(|command| command.starts_with("quoin "));
    let run = Project::new().with_example("shop")?.shell(&script(&commands.join("\n")));
    assert!(run.ok().stdout.contains("Lyon"), "{run:?}");
    Ok(())
}

/// The tests here run the blocks that call `quoin`, and `scripts/manual` and `scripts/package` those that call cargo
/// or a script. A block that is added must be given to one of them.
#[test]
fn no_command_block_is_left_unrun() -> TestResult {
    let run = [
        // Its one block logs in to Google.
        ("bigquery.md", 1),
        ("cli.md", 2),
        ("config.md", 1),
        ("getting-started.md", 4),
        ("migrations.md", 1),
        ("mongodb.md", 1),
        ("performance.md", 1),
        ("seeds.md", 1),
    ];
    for entry in std::fs::read_dir(DOCS)? {
        let name = entry?.file_name().into_string().unwrap();
        let known = run.iter().find(|(page, _)| *page == name).map_or(0, |(_, count)| *count);
        assert_eq!(blocks(&page(&name), "sh\n").len(), known, "{name}");
    }
    assert_eq!(blocks(README, "sh\n").len(), 2);
    Ok(())
}

#[test]
fn every_migration_and_backfill_file_in_it_is_read() -> TestResult {
    let (mut migrations, mut backfills) = (0, 0);
    for entry in std::fs::read_dir(DOCS)? {
        for block in blocks(&std::fs::read_to_string(entry?.path())?, "toml\n") {
            let project = Project::new();
            let file = project.write("1_example.toml", block);
            if block.contains("[[step]]") {
                migrations += quoin::migrate::Migrations::from_dir(project.dir())?.iter().count();
            } else if block.contains("\nset = ") {
                backfills += quoin::backfill::Backfill::from_file(file).map(|_| 1)?;
            }
        }
    }
    assert!(migrations > 0 && backfills > 0);
    Ok(())
}

#[test]
fn its_links_lead_to_files_and_headings() -> TestResult {
    let pages = std::fs::read_dir(DOCS)?.map(|entry| entry.unwrap().path());
    let front =
        ["README.md", "ARCHITECTURE.md", "CONTRIBUTING.md"].map(|name| Path::new(DOCS).join("..").join(name));
    for page in pages.chain(front) {
        let text = std::fs::read_to_string(&page)?;
        let links = text.split("](").skip(1).filter_map(|rest| rest.split(')').next());
        for link in links.filter(|link| !link.starts_with("https://")) {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            let is_heading =
                |line: &str| line.trim_start_matches('#').trim().to_lowercase().replace(' ', "-") == anchor;
            let found = match anchor {
                "" => target.exists(),
                _ => std::fs::read_to_string(target)?
                    .lines()
                    .filter(|line| line.starts_with('#'))
                    .any(is_heading),
            };
            assert!(found, "{} links to {link}", page.display());
        }
    }
    Ok(())
}

conformance! {
    async fn every_config_in_it_sets_up_a_database(db) {
        let mut repos = 0;
        for entry in std::fs::read_dir(DOCS)? {
            let page = std::fs::read_to_string(entry?.path())?;
            for config in blocks(&page, "toml\n").into_iter().filter(|block| block.contains("[repos.")) {
                repos += set_up_by(config, db).await?;
            }
        }
        assert!(repos > 0);
    }

    async fn getting_started_works_on_every_backend(db) {
        let project = Project::new();
        let commands = script(blocks(&page("getting-started.md"), "sh\n")[1]);
        let run = project.shell_with(&commands, &db.variables());
        let printed: Vec<_> = run.ok().stdout.split_whitespace().filter(|word| word.contains('@')).collect();
        assert_eq!(printed, ["kit@example.com", "ada@example.com"]);
    }

    #[on(postgres, mongo)]
    async fn getting_started_moves_to_another_backend_through_dotenv(db) {
        let page = page("getting-started.md");
        let (blocks, printed) = (blocks(&page, "sh\n"), "postgres://postgres@localhost/shop");
        assert!(blocks[3].contains(printed));
        Project::new().shell(&script(&[blocks[1], &blocks[3].replace(printed, db.variables()[0].1)].concat())).ok();
        assert_eq!(db.native().count("users").await?, 2);
    }

    #[on(mongo)]
    async fn the_readme_sets_up_the_shop_on_another_backend(db) {
        let printed = "mongodb://localhost/shop";
        let command = readme_commands().into_iter().find(|command| command.contains(printed)).unwrap();
        Project::new().with_example("shop")?.shell(&command.replace(printed, &format!("'{}'", db.url))).ok();
        assert_eq!(db.native().count("customers").await?, 5);
    }

    #[on(mongo)]
    async fn the_commands_for_mongodb_run(db) {
        let (project, page) = (Project::new(), page("mongodb.md"));
        project.write("quoin.toml", format!("{}[env.suite.repos.main]\n{}", blocks(&page, "toml\n")[0], keys_for(db)?));
        assert!(project.shell_with(&script(blocks(&page, "sh\n")[0]), &[("QUOIN_ENV", "suite")]).ok().stdout.contains("\"find\""));
    }
}
