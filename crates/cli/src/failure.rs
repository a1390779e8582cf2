//! How a command ends badly, and the exit code for it.

use std::io::Write;
use std::process::ExitCode;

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

    pub(crate) fn report(self) -> ExitCode {
        match self {
            Self::Error(error) => {
                terminal::say(format_args!("error: {error}"));
                ExitCode::FAILURE
            }
            Self::Usage(error) if error.use_stderr() => {
                // The message quotes the argument at fault, which may be a URL with a password.
                let _ = write!(std::io::stderr(), "{}", without_secrets(&error));
                ExitCode::from(2)
            }
            Self::Usage(help) => {
                let _ = help.print();
                ExitCode::SUCCESS
            }
        }
    }
}

fn without_secrets(error: &clap::Error) -> String {
    let quoted = error.context().map(|(_, value)| value.to_string()).filter(|value| value.contains("://"));
    let mut quoted: Vec<String> = quoted.collect();
    quoted.sort_by_key(String::len);
    quoted.iter().fold(error.to_string(), |text, url| text.replace(url, &quoin::adapter::redact_url(url)))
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
