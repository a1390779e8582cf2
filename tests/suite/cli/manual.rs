//! The manual's commands and files work as printed.

use std::path::Path;

use super::shop::project_with_the_shop;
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
    let backends = config.repo_names().map(|name| Ok(config.repo(name)?.driver()?.name()));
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

#[test]
fn each_backend_s_page_starts_with_a_valid_config() -> TestResult {
    for (name, backend) in [("postgres.md", "postgres"), ("sqlite.md", "sqlite"), ("bigquery.md", "bigquery")]
    {
        let project = Project::new();
        project.write("quoin.toml", blocks(&page(name), "toml\n")[0]);
        let config = quoin::Config::load_from(project.dir())?.with_variable("PASSWORD", "secret");
        assert_eq!(config.default_repo()?.driver()?.name(), backend);
    }
    Ok(())
}

/// The README's runs of the command, whether it is installed or run by cargo.
fn readme_commands() -> Vec<String> {
    let lines = blocks(README, "sh\n").concat().replace("cargo run --release -- ", "quoin ");
    lines.lines().filter(|line| line.starts_with("quoin ")).map(str::to_owned).collect()
}

#[cfg(unix)]
#[test]
fn the_readme_sets_up_and_queries_the_shop() -> TestResult {
    let mut commands = readme_commands();
    commands.retain(|command| !command.contains("--url"));
    let run = project_with_the_shop()?.shell(&script(&commands.join("\n")));
    assert!(run.ok().stdout.contains("Lyon"), "{run:?}");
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
    async fn getting_started_works_on_every_backend(db) {
        let project = Project::new();
        let commands = script(blocks(&page("getting-started.md"), "sh\n")[1]);
        let run = project.shell(&format!("export DATABASE_URL='{}'\n{commands}", db.url));
        let printed: Vec<_> = run.ok().stdout.split_whitespace().filter(|word| word.contains('@')).collect();
        assert_eq!(printed, ["kit@example.com", "ada@example.com"]);
    }

    #[on(postgres, mongo)]
    async fn getting_started_moves_to_another_backend_through_dotenv(db) {
        let page = page("getting-started.md");
        let (blocks, printed) = (blocks(&page, "sh\n"), "postgres://postgres@localhost/shop");
        assert!(blocks[3].contains(printed));
        Project::new().shell(&script(&[blocks[1], &blocks[3].replace(printed, &db.url)].concat())).ok();
        assert_eq!(db.native().count("users").await?, 2);
    }

    #[on(mongo)]
    async fn the_readme_sets_up_the_shop_on_another_backend(db) {
        let printed = "mongodb://localhost/shop";
        let command = readme_commands().into_iter().find(|command| command.contains(printed)).unwrap();
        project_with_the_shop()?.shell(&command.replace(printed, &format!("'{}'", db.url))).ok();
        assert_eq!(db.native().count("customers").await?, 5);
    }

    #[on(mongo)]
    async fn the_commands_for_mongodb_run(db) {
        let (project, page) = (Project::new(), page("mongodb.md"));
        project.write("quoin.toml", blocks(&page, "toml\n")[0].replace("mongodb://localhost/shop", &db.url));
        assert!(project.shell(&script(blocks(&page, "sh\n")[0])).ok().stdout.contains("\"find\""));
    }
}
