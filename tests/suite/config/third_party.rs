//! An adapter that Quoin does not ship.

use std::process::ExitCode;

use quoin::ddl::{Command, Existence};
use quoin::{Config, Registry};
use quoin_cli::App;

use super::{load, memory_adapter, project};
use crate::support::*;

const CONFIG: &str = "[repos.main]\nadapter = 'memory'\nlabel = 'scratch'\n";

#[apply(async_test!)]
async fn a_config_chooses_it_by_name_and_the_repo_works() -> TestResult {
    let repo = load(&project(CONFIG))?.connect("main").await?;
    assert_eq!(memory_adapter::settings_of(&repo).get("label"), Some("scratch"));

    repo.run(Command::CreateTable(parse_table("shops", "id int key, name string")?, Existence::Strict))
        .await?;
    repo.insert_all("shops", [record! { "id" => 1, "name" => "Inkwell" }]).await?;
    assert_eq!(repo.all::<(i64, String)>("shops").await?, [(1, "Inkwell".to_owned())]);
    assert_eq!(repo.begin().await.unwrap_err().capability(), Some(Capability::Transactions));
    Ok(())
}

#[apply(async_test!)]
async fn a_url_chooses_it_by_scheme() -> TestResult {
    assert_eq!(memory_adapter::registry().connect("memory:").await?.driver().name(), "memory");
    assert_eq!(Registry::new().connect("memory:").await.unwrap_err().kind(), ErrorKind::Config);
    Ok(())
}

#[apply(async_test!)]
async fn it_is_unknown_until_it_is_registered() -> TestResult {
    let project = project(CONFIG);
    let error =
        Config::load_from(project.dir())?.with_variable("QUOIN_ENV", "").connect("main").await.unwrap_err();
    assert!(error.to_string().contains("quoin.toml:2: unknown adapter `memory`"), "{error}");
    Ok(())
}

#[apply(async_test!)]
async fn a_project_s_own_command_line_uses_it() -> TestResult {
    let project = project(&format!("{CONFIG}[env.plain]\n"));
    let args = ["quoin", "-C", project.dir().to_str().unwrap(), "--env", "plain", "create"].map(String::from);
    let with_it = App::new().registry(memory_adapter::registry()).run_with(args.clone());
    assert_eq!(tokio::spawn(with_it).await?, ExitCode::SUCCESS);
    project.quoin(&args[1..]).fails("unknown adapter `memory`");
    Ok(())
}
