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
fn completions_need_no_project() {
    for shell in ["bash", "zsh", "fish", "powershell", "elvish"] {
        assert!(Project::new().quoin(["completions", shell]).ok().stdout.contains("truncate"), "{shell}");
    }
}
