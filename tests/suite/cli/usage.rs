//! Exit codes, help and completions.

use crate::support::*;

#[test]
fn wrong_usage_exits_with_2_and_prints_no_result() {
    let wrong: [&[&str]; 7] = [
        &[],
        &["migrat"],
        &["query"],
        &["--format", "xml", "status"],
        &["query", "select 1", "--analyze"],
        &["query", "select 1", "--raw"],
        &["completions", "teletype"],
    ];
    for args in wrong {
        assert_eq!(Project::new().quoin(args).exits(2).stdout, "", "{args:?}");
    }
}

#[test]
fn the_manual_describes_every_command_in_the_help() {
    let manual = include_str!("../../../docs/cli.md");
    let help = Project::new().quoin(["--help"]);
    let listed = help.ok().stdout.lines().skip_while(|line| *line != "Commands:").skip(1);
    let commands: Vec<&str> = listed.map_while(|line| line.split_whitespace().next()).collect();
    assert!(commands.contains(&"setup"), "{help:?}");
    for command in commands.into_iter().filter(|command| *command != "help") {
        assert!(manual.contains(&format!("| `{command}")), "docs/cli.md lacks `{command}`");
        Project::new().quoin([command, "--help"]).ok();
    }
}

#[test]
fn completions_need_no_project() {
    for shell in ["bash", "zsh", "fish", "powershell", "elvish"] {
        assert!(Project::new().quoin(["completions", shell]).ok().stdout.contains("truncate"), "{shell}");
    }
}
