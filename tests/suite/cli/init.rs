//! Starting from an empty folder.

use std::fs::read_to_string;

use crate::support::*;

#[cfg(unix)]
#[test]
fn a_newcomer_can_follow_each_suggestion() {
    let project = Project::new();
    let suggestions = |run: &Run| -> Vec<String> {
        run.ok().stderr.lines().filter(|line| line.starts_with("  quoin ")).map(String::from).collect()
    };
    let [generate, setup] = &suggestions(&project.shell("quoin -C \"Tom's shop\" init"))[..] else {
        panic!("init suggests two commands")
    };
    project.shell(generate).ok();
    let query = suggestions(&project.shell(setup)).remove(0);
    assert!(project.shell(&query).ok().stdout.starts_with("id | name"));
    assert!(project.dir().join("Tom's shop/dev.db").exists());
}

#[test]
fn a_project_with_no_migrations_sets_up() {
    let project = Project::new();
    project.quoin(["init"]).ok();
    project.quoin(["--env", "test", "setup"]).ok().says("no tables yet").says("gen migration");
    assert!(project.dir().join("test.db").exists());
}

#[test]
fn init_overwrites_nothing() -> TestResult {
    let project = Project::new();
    let (gitignore, dotenv) = (project.write(".gitignore", "mine"), project.write(".env", "MINE=1"));
    project.quoin(["init", "--url", "sqlite:a.db"]).fails(".env exists");
    project.quoin(["init"]).ok();
    let config = project.write("quoin.toml", "edited");
    project.quoin(["init"]).fails("quoin.toml exists");
    assert_eq!(
        [read_to_string(gitignore)?, read_to_string(dotenv)?, read_to_string(config)?],
        ["mine", "MINE=1", "edited"]
    );
    Ok(())
}

#[test]
fn a_given_url_goes_into_dotenv_exactly() -> TestResult {
    for name in ["a ${b} $c.db", "it's \"${b}\" $${c}.db"] {
        let project = Project::new();
        project.quoin(["init", "--url", &format!("sqlite:{name}")]).ok();
        assert!(!read_to_string(project.dir().join("quoin.toml"))?.contains(name));
        assert!(read_to_string(project.dir().join(".gitignore"))?.contains(".env"));
        project.quoin(["create"]).ok();
        assert!(project.dir().join(name).exists(), "{name}");
    }
    Ok(())
}

#[test]
fn a_wrong_url_writes_nothing() -> TestResult {
    let project = Project::new();
    project.quoin(["init", "--url", "postgress://db/shop"]).fails("unknown URL scheme `postgress`");
    assert_eq!(std::fs::read_dir(project.dir())?.count(), 0);
    Ok(())
}
