//! `gen migration`.

use std::path::{Path, PathBuf};

use quoin::migrate::{Generator, Language};
use quoin::{Error, ErrorKind, Result};

use super::GenArgs;
use crate::context::Context;
use crate::failure::{Failure, Outcome};
use crate::{output, terminal};

pub(crate) async fn generate(args: GenArgs, context: &Context) -> Outcome {
    let language = match (args.sql, args.rust) {
        (true, _) => Language::Sql,
        (_, true) => Language::Rust,
        _ => Language::Toml,
    };
    let mut generator = Generator::new(&args.name, &args.columns).map_err(Failure::usage)?.language(language);
    // A fault in an earlier migration is for `migrate` to report, and does not stop a new one.
    if let Ok(migrator) = super::own_migrator(context) {
        generator = generator.following(&migrator);
    }
    let project = context.project()?;
    let folder = args.path.map_or_else(|| project.migrations().to_owned(), |path| context.path(path));
    let generated = generator.write(folder, project.driver()?)?;
    generated.files().iter().try_for_each(|file| output::print(file.display()))?;
    generated.warnings().iter().for_each(terminal::warn);
    if let Some(file) = generated.files().first().filter(|_| args.rust) {
        terminal::say(registration(file));
    }
    if let Err(error) = edit(generated.files()).await {
        terminal::warn(error);
    }
    Ok(())
}

fn registration(file: &Path) -> String {
    let stem = file.file_stem().unwrap_or_default().to_string_lossy();
    format!(
        "declare it with `#[path = \"…/{stem}.rs\"] mod m{stem};` and register it with `.with(m{stem}::migration())?`"
    )
}

/// Opens the files in `QUOIN_EDITOR`, which is split into words as a shell would but never given to one.
async fn edit(files: &[PathBuf]) -> Result<()> {
    let editor = std::env::var("QUOIN_EDITOR").unwrap_or_default();
    let words = if Path::new(&editor).is_file() { Some(vec![editor]) } else { shlex::split(&editor) };
    let words = words.ok_or_else(|| Error::config("QUOIN_EDITOR has a quote that is never closed"))?;
    let Some((program, options)) = words.split_first() else { return Ok(()) };
    let failed =
        |reason: String| Error::new(ErrorKind::Io, format!("the editor `{program}` failed: {reason}"));
    match tokio::process::Command::new(program).args(options).args(files).status().await {
        Ok(status) if status.success() => Ok(()),
        Ok(status) => Err(failed(status.to_string())),
        Err(error) => Err(failed(error.to_string())),
    }
}
