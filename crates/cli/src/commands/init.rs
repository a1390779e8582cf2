//! `quoin init`.

use std::fs::{self, OpenOptions};
use std::io::Write;
use std::path::Path;

use quoin::adapter::Settings;
use quoin::{Config, Error, ErrorKind, Result};

use super::shell;
use crate::context::Context;
use crate::failure::{Failure, Outcome};
use crate::terminal::{say, warn};

pub(super) const FIRST_MIGRATION: &str = "gen migration create_items name:string:required";

const URL_VARIABLE: &str = "DATABASE_URL";
const IGNORED: &str = ".env\n.env.*\n!.env.example\n*.db\n*.db-shm\n*.db-wal\n";

pub(super) fn run(context: &Context) -> Outcome {
    if context.globals.repo.is_some() || context.globals.env.is_some() || context.globals.prefix.is_some() {
        return Err(Failure::usage(
            "`init` takes no `--repo`, `--env` or `--prefix`; add repos and environments to quoin.toml afterwards",
        ));
    }
    let url = context.globals.url.as_ref().map(|url| url.expose());
    let (config, dotenv, gitignore) =
        (context.path(Config::FILE_NAME), context.path(".env"), context.path(".gitignore"));
    refuse_existing(&config, "this is a project already, so edit that file")?;
    if let Some(url) = url {
        context.app.registry.open(Settings::from_url(url).relative_to(context.directory()))?;
        refuse_existing(&dotenv, "set DATABASE_URL in it yourself, and run `init` without `--url`")?;
    }

    for folder in ["migrations", "seeds"].map(|name| context.path(name)) {
        fs::create_dir_all(&folder).map_err(|error| Error::io("create", &folder, error))?;
    }
    // The URL may hold a password, so it stays out of the file that is committed.
    if let Some(url) = url {
        write_new(&dotenv, &format!("{URL_VARIABLE}={}\n", dotenv_quoted(url)), private_file())?;
    }
    write_new(&config, &template(if url.is_some() { "" } else { ":-sqlite:dev.db" }), OpenOptions::new())?;
    if !is_taken(&gitignore) {
        write_new(&gitignore, IGNORED, OpenOptions::new())?;
    } else if url.is_some() {
        say("Keep .env out of version control: it holds the database's URL.");
    }
    if std::env::var(URL_VARIABLE).is_ok_and(|set| !set.is_empty() && Some(&*set) != url) {
        warn(format_args!(
            "{URL_VARIABLE} is set in the environment, so that is the database that will be used"
        ));
    }
    let command = shell::same_project(context);
    say(format_args!("\nNext:\n\n  {command} {FIRST_MIGRATION}\n  {command} setup"));
    Ok(())
}

fn template(default: &str) -> String {
    format!(
        r#"# The URL chooses the backend:
#   sqlite:dev.db
#   postgres://USER:PASSWORD@HOST/DATABASE
#   mongodb://HOST/DATABASE
#   bigquery://PROJECT/DATASET?location=EU
# Variables come from the environment, or from a .env file beside this one.
[repos.main]
url = "${{{URL_VARIABLE}{default}}}"

# Laid over the above by `--env test` or QUOIN_ENV=test.
[env.test.repos.main]
url = "${{TEST_DATABASE_URL:-sqlite:test.db}}"
"#
    )
}

fn dotenv_quoted(text: &str) -> String {
    if text.contains('\'') {
        format!("\"{}\"", text.replace('\\', r"\\").replace('"', "\\\"").replace('$', r"\$"))
    } else {
        format!("'{text}'")
    }
}

fn is_taken(path: &Path) -> bool {
    path.symlink_metadata().is_ok()
}

fn refuse_existing(path: &Path, hint: &str) -> Result<()> {
    if is_taken(path) {
        return Err(
            Error::new(ErrorKind::AlreadyExists, format!("{} exists", path.display())).with_hint(hint)
        );
    }
    Ok(())
}

fn private_file() -> OpenOptions {
    #[cfg_attr(not(unix), expect(unused_mut))]
    let mut options = OpenOptions::new();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    options
}

fn write_new(path: &Path, text: &str, mut options: OpenOptions) -> Result<()> {
    let written =
        options.write(true).create_new(true).open(path).and_then(|mut file| file.write_all(text.as_bytes()));
    written.map_err(|error| Error::io("write", path, error))?;
    say(format_args!("Wrote {}", path.display()));
    Ok(())
}
