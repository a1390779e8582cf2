//! The parts of a URL before its query. As in libpq, it may list several hosts, or none.

use percent_encoding::percent_decode_str;
use quoin_core::Result;
use quoin_core::adapter::{Setting, Settings};
use url::Url;

/// What the URL gives, each under the key that stands for it. Hosts and ports are lists with commas.
pub(super) fn parts(settings: &Settings) -> Result<Vec<(&'static str, Setting)>> {
    let wrong = |cause: &dyn std::fmt::Display| {
        settings.error("url", format!("the PostgreSQL URL is not valid: {cause}")).with_hint(
            "write `postgres://USER:PASSWORD@HOST:PORT/DATABASE`, with any `/`, `?`, `#` or `@` in the \
             password percent-encoded",
        )
    };
    let misplaced = || wrong(&"a delimiter is out of place");
    let parse = |url: String| Url::parse(&url).map_err(|error| wrong(&error));
    let decode = |text: &str| match percent_decode_str(text).decode_utf8() {
        Ok(text) => Ok(text.into_owned()),
        Err(_) => Err(wrong(&"a percent-encoded part is not UTF-8")),
    };

    let (_, rest) = settings.get("url").unwrap_or("postgres://").split_once(':').ok_or_else(misplaced)?;
    let rest = match rest.strip_prefix("//") {
        None if !rest.starts_with('/') => return Err(misplaced()),
        after_slashes => after_slashes.unwrap_or(rest),
    };
    let (authority, tail) = rest.split_at(rest.find(['/', '?', '#']).unwrap_or(rest.len()));
    let (login, addresses) = authority.rsplit_once('@').unwrap_or(("", authority));
    let url = parse(format!("postgres://{login}@host{tail}"))?;
    if url.path().contains('@')
        || url.fragment().is_some()
        || url.query_pairs().any(|(key, _)| key.contains('@'))
    {
        return Err(misplaced());
    }

    let (mut hosts, mut ports) = (Vec::new(), Vec::new());
    for address in addresses.split(',') {
        let has_host = !address.starts_with(':');
        let parsed = parse(format!("postgres://{}{address}", if has_host { "" } else { "host" }))?;
        hosts.push(decode(parsed.host_str().filter(|_| has_host).unwrap_or_default())?);
        ports.push(parsed.port().map(|port| port.to_string()).unwrap_or_default());
    }
    // One port serves any number of hosts, which a key may replace.
    if ports.iter().all(|port| Some(port) == ports.first()) {
        ports.truncate(1);
    }
    let parts = [
        ("hostname", hosts.join(",")),
        ("port", ports.join(",")),
        ("username", decode(url.username())?),
        ("password", decode(url.password().unwrap_or_default())?),
        ("database", decode(url.path().trim_start_matches('/'))?),
    ];
    let place = settings.error("url", "").place().cloned();
    let given = parts.into_iter().filter(|(_, value)| !value.is_empty());
    Ok(given.map(|(key, value)| (key, Setting::new(value, place.clone()))).collect())
}
