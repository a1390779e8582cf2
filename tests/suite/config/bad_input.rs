//! A wrong config gives the file, the line and what was expected.

use super::{project, refusal};
use crate::support::*;

#[test]
fn each_fault_names_its_line_and_the_fix() {
    for (toml, expected) in [
        ("", "quoin.toml: the file names no repo; add a `[repos.main]` table"),
        ("\n[repos.main\n", "quoin.toml:2: "),
        ("[repos.main]\nurl = sqlite:dev.db", "quoin.toml:2: "),
        ("[repos.main]\nurl = 'a:'\nurl = 'b:'", "quoin.toml:3: duplicate key"),
        ("\n[repo.main]\nurl = 'memory:'", "quoin.toml:2: unknown key `repo`; did you mean `repos`?"),
        ("url = 'memory:'", "quoin.toml:1: unknown key `url`; write settings under `[repos.main]`"),
        (
            "[repos]\nurl = 'memory:'",
            "quoin.toml:2: `url` must be a table; write settings under `[repos.main]`",
        ),
        ("\n[repos.main]", "quoin.toml:2: the repo has neither a `url` nor an `adapter`"),
        ("[repos.main]\nulr = 'memory:'", "quoin.toml:2: unknown key `ulr`; did you mean `url`?"),
        ("[repos.main]\nadaptor = 'memory'", "quoin.toml:2: unknown key `adaptor`; did you mean `adapter`?"),
        (
            "[repos.main]\nurl = 'memory:'\nmigration = 'm'",
            "quoin.toml:3: unknown key `migration`; did you mean `migrations`?",
        ),
        ("[repos.main]\nurl = 'memory:'\nseeds = 3", "quoin.toml:3: `seeds` must be a folder's path"),
        (
            "[repos.main]\nurl = 'memory:'\npool_size = 0",
            "quoin.toml:3: `pool_size` must be a whole number from 1",
        ),
        (
            "[repos.main]\nadapter = 'postgress'",
            "quoin.toml:2: unknown adapter `postgress`; did you mean `postgres`?",
        ),
        (
            "[repos.main]\nurl = 'sqlit:a.db'",
            "quoin.toml:2: unknown URL scheme `sqlit`; did you mean `sqlite`?",
        ),
        ("[repos.main]\nurl = 'dev.db'", "quoin.toml:2: the URL starts with no scheme; expected one such as"),
        ("[repos.main]\nurl = ''", "quoin.toml:2: the URL is empty"),
        (
            "[repos.main]\nadapter = 'mongo'\nurl = 'sqlite:a.db'",
            "quoin.toml:3: the `mongo` adapter does not read `sqlite:` URLs",
        ),
        (
            "repos.main.url = 'memory:'\n[env.test.repos.mian]",
            "quoin.toml:2: there is no repo `mian` for this environment to change; did you mean `main`?",
        ),
        (
            "repos.main.url = 'memory:'\n[env.test]\nurl = 'memory:'",
            "quoin.toml:3: unknown key `url`; write settings under `[env.test.repos.main]`",
        ),
        (
            "repos.main.url = 'memory:'\nenv.prod.repos.main.ulr = 'x'",
            "quoin.toml:2: unknown key `ulr`; did you mean `url`?",
        ),
        (&format!("[repos.main]\nlabel = {}", "[".repeat(100_000)), "quoin.toml:2: "),
    ] {
        let said = refusal(&project(toml));
        assert!(said.starts_with(expected), "{toml:.80}\n{said}");
    }
}

#[test]
fn each_backend_refuses_a_wrong_url_at_its_line() {
    for url in [
        "postgres://127.0.0.1:port/shop",
        "postgres://127.0.0.1/shop?pool_size=many",
        "postgres://127.0.0.1/shop?sslmod=require",
        "mongodb://127.0.0.1:port/shop",
        "mongodb://127.0.0.1/shop?replicaSte=rs0",
        "bigquery://?auth=none",
        "bigquery://acme/shop?locaton=EU&auth=none&endpoint=http://127.0.0.1",
        "sqlite:",
        "sqlite:a.db?jornal_mode=wal",
    ] {
        let project = project(&format!("[repos.main]\n\nurl = '{url}'"));
        let opened = super::load(&project).unwrap().default_repo().unwrap().open();
        let error = opened.expect_err(url);
        assert_eq!(
            (error.kind(), error.place().and_then(|place| place.line())),
            (ErrorKind::Config, Some(3)),
            "{url}: {error}"
        );
    }
}

#[test]
fn a_wrong_config_changes_nothing() {
    let project = project("[repos.main]\nurl = 'sqlite:dev.db'\npool_sise = 2\n");
    project.quoin(["setup"]).fails("quoin.toml:3: unknown key `pool_sise`; did you mean `pool_size`?");
    assert!(!project.dir().join("dev.db").exists());
}
