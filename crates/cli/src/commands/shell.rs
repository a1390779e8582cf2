//! Commands that are suggested for pasting into a shell.

use quoin::adapter::redact_url;

use crate::context::Context;

/// The start of a command on the same project and database as this run.
pub(super) fn same_database(context: &Context) -> String {
    let globals = &context.globals;
    let mut words = same_project(context);
    let url =
        globals.url.as_ref().map(|url| if may_hold_secret(url.expose()) { "SAME_URL" } else { url.expose() });
    for (flag, value) in [
        ("--repo", globals.repo.as_deref()),
        ("--env", globals.env.as_deref()),
        ("--url", url),
        ("--prefix", globals.prefix.as_deref()),
    ] {
        words.extend(value.map(|value| format!(" {flag} {}", quote(value))));
    }
    words
}

/// The start of a command in the same folder as this run.
pub(super) fn same_project(context: &Context) -> String {
    match &context.globals.directory {
        Some(directory) => format!("{} -C {}", quote(&context.program), quote(&directory.to_string_lossy())),
        None => quote(&context.program),
    }
}

fn may_hold_secret(url: &str) -> bool {
    if url.contains("://") { redact_url(url) != url } else { url.contains(['?', '@', '=']) }
}

/// One word for a POSIX shell.
pub(super) fn quote(word: &str) -> String {
    if !word.is_empty() && word.chars().all(|c| c.is_ascii_alphanumeric() || "-_./:".contains(c)) {
        word.to_owned()
    } else {
        format!("'{}'", word.replace('\'', r"'\''"))
    }
}
