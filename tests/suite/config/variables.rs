//! `${NAME:-default}` and `.env`.

use proptest::prelude::*;

use super::{load, project, refusal, settings};
use crate::support::*;

fn with_label(label: &str, dotenv: &str) -> Project {
    let project = project(&format!("[repos.main]\nadapter = 'memory'\nlabel = '{label}'\n"));
    project.write(".env", dotenv);
    project
}

fn label(label: &str, dotenv: &str) -> String {
    settings(&load(&with_label(label, dotenv)).unwrap()).unwrap().get("label").unwrap().to_owned()
}

#[test]
fn variables_and_defaults_are_filled_in() {
    for (written, expected) in [
        ("${Q_SET}/${Q_SET}", "one/one"),
        ("${Q_SET:-other}", "one"),
        ("${Q_UNSET:-sqlite:dev.db}", "sqlite:dev.db"),
        ("${Q_EMPTY:-other}", "other"),
        ("[${Q_EMPTY}${Q_UNSET:-}]", "[]"),
        ("${Q_UNSET:-${Q_SET}!}", "one!"),
        ("${Q_SET:-${Q_UNSET}}", "one"),
        ("pa$$word $Q_SET $${Q_SET}", "pa$$word $Q_SET ${Q_SET}"),
        ("${Q_LITERAL}", "${Q_SET}"),
    ] {
        assert_eq!(label(written, "Q_SET=one\nQ_EMPTY=\nQ_LITERAL='${Q_SET}'"), expected, "{written}");
    }
}

#[test]
fn dotenv_is_read_as_people_write_it() {
    for (dotenv, expected) in [
        ("# a comment\n\n  export Q = spaced out  # note\n", "spaced out"),
        ("Q=pa$word#1", "pa$word#1"),
        ("Q=postgres://h/d?a=1&b=2", "postgres://h/d?a=1&b=2"),
        (r"Q=C:\data\new.db", r"C:\data\new.db"),
        (r#"Q="a \"b\" \\ \n # \${X}" # note"#, "a \"b\" \\ \n # ${X}"),
        ("Q='two\nlines'", "two\nlines"),
        ("Q_HOST=db\nQ=\"${Q_HOST}:5432\"", "db:5432"),
        ("Q=first\nQ=last", "last"),
        ("Q= # nothing", ""),
    ] {
        assert_eq!(label("${Q}", dotenv), expected, "{dotenv}");
    }
}

#[test]
fn a_variable_s_value_cannot_add_settings() -> TestResult {
    let project = project("[repos.main]\nadapter = 'memory'\nlabels = { team = ['${Q}'] }\n");
    let value = "\"], \"x\": [\"'\npassword = 'y";
    let settings = settings(&load(&project)?.with_variable("Q", value))?;
    assert_eq!(settings.get("labels"), Some(&*json!({ "team": [value] }).to_string()));
    Ok(())
}

#[test]
fn the_process_s_environment_wins_and_is_never_changed() {
    assert_eq!(label("${Q_ONLY_IN_FILE}", "Q_ONLY_IN_FILE=1"), "1");
    assert!(std::env::var_os("Q_ONLY_IN_FILE").is_none());

    let project = project("repos.main.url = 'sqlite:${Q_NAME}.db'");
    project.write(".env", "Q_NAME=file");
    Run::of(quoin_command(project.dir()).arg("create").env("Q_NAME", "process")).ok();
    assert!(project.dir().join("process.db").exists());
}

#[test]
fn only_the_variables_in_use_must_be_set() -> TestResult {
    let project = project("repos.main.url = 'memory:'\nrepos.other.url = '${Q_UNSET}'");
    project.write(".env", "ANOTHER_TOOL=${Q_UNSET:?its own syntax}${Q_UNSET}");
    assert_eq!(settings(&load(&project)?)?.get("url"), Some("memory:"));
    assert_eq!(load(&project)?.repo("other")?.migrations(), project.dir().join("migrations"));
    project.quoin(["--repo", "other", "--url", "sqlite:a.db", "create"]).ok();
    Ok(())
}

#[test]
fn a_fault_names_its_file_and_line() {
    let doubling: String = (0..40).map(|_| "Q=${Q:-x}${Q:-x}\n").collect();
    for (label, dotenv, expected) in [
        (
            "${Q_UNSET}",
            "",
            "quoin.toml:3: the variable `Q_UNSET` is not set; set it in the environment or in `.env`",
        ),
        ("${Q", "", "quoin.toml:3: a `${` has no closing `}`"),
        ("${}", "", "quoin.toml:3: a `${` is followed by no variable's name"),
        (
            &format!("{}{}", "${Q:-".repeat(10_000), "}".repeat(10_000)),
            "",
            "quoin.toml:3: defaults nest at most",
        ),
        ("", "A=1\n\njust words\nB=2", ".env:3: expected `NAME=value`"),
        ("", "A=1\nB=\"open\nC=2", ".env:2: `B`: the opening \" is never closed"),
        ("", "A='x'y", ".env:1: `A`: text follows the closing '"),
        ("${A}", "\nA=${Q_UNSET}", ".env:2: the variable `Q_UNSET` is not set"),
        ("${Q}", &doubling, ".env:21: the value is longer than 1 MiB"),
    ] {
        let said = refusal(&with_label(label, dotenv));
        assert!(said.starts_with(expected), "{said}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig { failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn any_text_is_read_or_refused_at_a_line(
        label in r"(\$\{|\}|:-|\$|Q|é| ){0,12}",
        dotenv in r#"(Q=|export |\$\{|\}|:-|['"\\#=\n é]){0,16}"#,
    ) {
        if let Err(error) = load(&with_label(&label, &dotenv)).and_then(|config| settings(&config)) {
            prop_assert!(error.place().and_then(quoin::Place::line).is_some(), "{error}");
        }
    }
}
