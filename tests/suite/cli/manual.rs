//! The manual's commands and files work as printed.

use crate::support::*;

const CLI: &str = include_str!("../../../docs/cli.md");
const CONFIG: &str = include_str!("../../../docs/config.md");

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
    project.shell(&format!("set -e\n{}", blocks(CLI, "sh\n").concat())).ok();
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
