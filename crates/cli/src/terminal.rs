//! Talking to the person, on standard error. A closed stream is never a panic.

use std::fmt::Display;
use std::io::{IsTerminal, Write, stderr, stdin};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use quoin::{Error, ErrorKind, Result};

use crate::interrupt::reading_input;
use crate::output::escape_controls;

/// Prints a message. It may quote stored text, so only line ends and tabs pass as control characters.
pub(crate) fn say(message: impl Display) {
    let _ = writeln!(stderr(), "{}", escape_controls(&message.to_string(), &['\n', '\t']));
}

pub(crate) fn warn(message: impl Display) {
    say(format_args!("warning: {message}"));
}

/// Goes on only with `--yes` or a typed yes. `action` follows "This will", and names the database.
pub(crate) fn confirm(action: impl Display, yes: bool) -> Result<()> {
    if yes {
        return Ok(());
    }
    if !stdin().is_terminal() {
        let message = format!("this would {action}, and there is no terminal to ask on");
        return Err(Error::new(ErrorKind::Aborted, message).with_hint("pass `--yes` to go ahead"));
    }
    let _ = write!(stderr(), "This will {}. Go ahead? [y/N] ", escape_controls(&action.to_string(), &[]));
    let mut answer = String::new();
    let _ = reading_input(|| stdin().read_line(&mut answer));
    match answer.trim().to_lowercase().as_str() {
        "y" | "yes" => Ok(()),
        _ => Err(Error::new(ErrorKind::Aborted, "cancelled, and nothing was changed")),
    }
}

/// A bar up to `total`, or a spinner without one. It shows only on a terminal, and clears when dropped.
pub(crate) fn progress(label: impl Display, total: Option<u64>) -> ProgressBar {
    let (bar, template) = match total {
        Some(total) => (ProgressBar::new(total), "{prefix} [{bar:30}] {percent}% {msg} ({eta} left)"),
        None => (ProgressBar::no_length(), "{spinner} {prefix} {msg} ({elapsed})"),
    };
    let style = ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
    let bar = bar
        .with_style(style.progress_chars("=> "))
        .with_prefix(escape_controls(&label.to_string(), &[]).into_owned())
        .with_finish(ProgressFinish::AndClear);
    if !bar.is_hidden() {
        bar.enable_steady_tick(Duration::from_millis(200));
    }
    bar
}

/// `1 table`, `2 tables`.
pub(crate) fn counted(count: impl TryInto<u64>, noun: &str) -> String {
    match count.try_into().unwrap_or(u64::MAX) {
        1 => format!("1 {noun}"),
        count => format!("{count} {noun}s"),
    }
}

/// `a, b, c`, cut short where there are many.
pub(crate) fn listed(names: &[impl Display]) -> String {
    const MOST_NAMED: usize = 12;
    let named: Vec<String> = names.iter().take(MOST_NAMED).map(ToString::to_string).collect();
    named.join(", ") + if names.len() > MOST_NAMED { ", …" } else { "" }
}
