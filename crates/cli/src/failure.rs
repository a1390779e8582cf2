//! How a command ends badly, and the exit code for it.

use std::ffi::OsString;
use std::process::ExitCode;

use quoin::adapter::redact_url;

use crate::terminal;

pub(crate) type Outcome<T = ()> = Result<T, Failure>;

#[derive(Debug)]
pub(crate) enum Failure {
    /// Exits with 1.
    Error(quoin::Error),
    /// Exits with 2, or with 0 for `--help` and `--version`.
    Usage(clap::Error),
}

impl Failure {
    /// Wrong usage that the grammar cannot catch.
    pub(crate) fn usage(message: impl std::fmt::Display) -> Self {
        Self::Usage(clap::Error::raw(clap::error::ErrorKind::ValueValidation, format!("{message}\n")))
    }

    /// Prints it. It may quote a misplaced one of the process's `args`, so their secrets are taken out.
    pub(crate) fn report(self, args: &[OsString]) -> ExitCode {
        let (message, code) = match self {
            Self::Error(error) => (format!("error: {error}"), 1),
            Self::Usage(error) if error.use_stderr() => (error.to_string(), 2),
            Self::Usage(help) => {
                let _ = help.print();
                return ExitCode::SUCCESS;
            }
        };
        let urls = args.iter().filter_map(|arg| url_in(arg.to_str()?));
        terminal::say(urls.fold(message, |message, url| message.replace(url, &redact_url(url))).trim_end());
        ExitCode::from(code)
    }
}

/// The URL that an argument is, or gives after a `=`.
fn url_in(arg: &str) -> Option<&str> {
    let (before, _) = arg.split_once("://")?;
    let start = before.rfind('=').map_or(0, |at| at + 1);
    arg.get(start..).filter(|_| !before.contains(' '))
}

impl From<quoin::Error> for Failure {
    fn from(error: quoin::Error) -> Self {
        Self::Error(error)
    }
}

impl From<clap::Error> for Failure {
    fn from(error: clap::Error) -> Self {
        Self::Usage(error)
    }
}
