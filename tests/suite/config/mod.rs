//! `quoin.toml`, `.env`, URLs and the registry.

mod bad_input;
mod encodings;
mod environments;
mod features;
mod keys;
mod memory_adapter;
mod neighbours;
mod secrets;
mod targets;
mod third_party;
mod urls;
mod variables;

use quoin::Config;

use crate::support::Project;

fn project(toml: &str) -> Project {
    let project = Project::new();
    project.write("quoin.toml", toml);
    project
}

/// The project's config, whatever environment the suite itself runs in.
fn load(project: &Project) -> quoin::Result<Config> {
    Ok(Config::load_from(project.dir())?
        .with_variable("QUOIN_ENV", "")
        .with_registry(memory_adapter::registry()))
}

/// The settings that reach the adapter of the default repo, which must be the memory adapter.
fn settings(config: &Config) -> quoin::Result<quoin::adapter::Settings> {
    Ok(memory_adapter::settings_of(&config.default_repo()?.open()?))
}

/// Why the project's default repo does not open, with paths relative to the project.
#[track_caller]
fn refusal(project: &Project) -> String {
    let error = load(project).and_then(|config| config.default_repo()?.open()).unwrap_err();
    error.to_string().replace(&format!("{}/", project.dir().display()), "")
}
