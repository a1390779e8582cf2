//! Reading a URL, with the options that other drivers document and the Rust one refuses.

use std::time::Duration;

use mongodb::options::ConnectionString;
use quoin_core::Result;
use quoin_core::adapter::Settings;

/// Options that tune another client, or relax a check that is then simply kept or never made.
const WITHOUT_EFFECT: &[&str] = &[
    "gssapiservicename",
    "maxlifetimems",
    "serverselectiontryonce",
    "sslinvalidhostnameallowed",
    "tlsallowinvalidhostnames",
    "tlsdisablecertificaterevocationcheck",
    "tlsdisableocspendpointcheck",
    "waitqueuemultiple",
];

/// Those that the driver is built with. The server agrees on one of those offered, or on none.
const COMPRESSORS: [&str; 2] = ["snappy", "zlib"];

pub(super) struct Parsed {
    pub(super) connection: ConnectionString,
    /// The limit on each call.
    pub(super) timeout: Option<Duration>,
}

pub(super) fn query_may_hold_secret(url: &str) -> bool {
    let query = url.split_once('?').map_or("", |(_, query)| query).to_lowercase();
    ["@", "passw", "pwd", "properties"].iter().any(|sign| query.contains(sign))
}

/// The driver's messages quote what it cannot parse, which may be part of a password. So only those about
/// the options are passed on, and only their suggestion if the query held a `secret`.
pub(super) fn parse(settings: &Settings, secret: bool) -> Result<Parsed> {
    let url = settings.get("url").unwrap_or("mongodb://localhost");
    let wrong = |cause: &str| settings.error("url", format!("the MongoDB URL is wrong: {cause}"));
    let misread = || {
        wrong("its credentials, hosts or database cannot be read").with_hint(
            "write mongodb://USER:PASSWORD@HOST:PORT/DATABASE, percent-encoding the user and the password",
        )
    };
    let (base, query) = url.split_once('?').unwrap_or((url, ""));
    let path = base.split_once("://").and_then(|(_, rest)| rest.split_once('/')).map_or("", |(_, path)| path);
    // The driver slices the two bytes after a `%`, and panics if that splits a character.
    let bad_escape = base.split('%').skip(1).any(|after| after.get(..2).is_none());
    if path.contains('@') || bad_escape || ConnectionString::parse(base).is_err() {
        return Err(misread());
    }
    let (query, timeout) = for_the_driver(query, settings)?;
    let connection = ConnectionString::parse(format!("{base}?{query}")).map_err(|error| {
        let cause = error.kind.to_string();
        if !secret {
            return wrong(&cause);
        }
        let hint = match cause.rsplit_once("An option with a similar name exists: ") {
            Some((_, option)) => format!("did you mean `{option}`?"),
            None => "percent-encode any `&` in a password".to_owned(),
        };
        wrong("one of its options is unknown or malformed").with_hint(hint)
    })?;
    Ok(Parsed { connection, timeout })
}

/// The query as the driver can read it, and the limit on each call that it sets.
fn for_the_driver(query: &str, settings: &Settings) -> Result<(String, Option<Duration>)> {
    let unmet = |option: &str, way_round: &str| {
        settings
            .error("url", format!("the MongoDB driver cannot do what `{option}` asks for"))
            .with_hint(way_round)
    };
    let milliseconds = |option: &str, text: &str| {
        let count = text.parse::<u32>().map(|count| Some(Duration::from_millis(count.into())));
        count.map_err(|_| settings.error("url", format!("`{option}` must be a whole number of milliseconds")))
    };
    let (mut kept, mut timeout, mut socket_timeout) = (Vec::new(), None, None);
    for pair in query.split('&').filter(|pair| !pair.is_empty()) {
        let (option, value) = pair.split_once('=').unwrap_or((pair, ""));
        match option.to_lowercase().as_str() {
            "timeoutms" => timeout = milliseconds(option, value)?,
            "sockettimeoutms" => socket_timeout = milliseconds(option, value)?,
            "compressors" => {
                let offered = value.to_lowercase().replace("%2c", ",");
                let usable: Vec<&str> =
                    offered.split(',').filter(|name| COMPRESSORS.contains(name)).collect();
                kept.extend((!usable.is_empty()).then(|| format!("compressors={}", usable.join(","))));
            }
            "uuidrepresentation" if ["standard", "unspecified"].contains(&value.to_lowercase().as_str()) => {}
            "j" => kept.push(format!("journal={value}")),
            "wtimeout" => kept.push(format!("wTimeoutMS={value}")),
            "ssl_ca_certs" => kept.push(format!("tlsCAFile={value}")),
            "tlscertificatekeyfilepassword" => {
                return Err(unmet(option, "give a key file that has no password"));
            }
            "tlscrlfile" | "proxyhost" => {
                return Err(unmet(option, "connect through a local tunnel that does it"));
            }
            // Studio 3T keeps its own settings in the URL.
            other if WITHOUT_EFFECT.contains(&other) || other.starts_with("3t.") => {}
            _ => kept.push(pair.to_owned()),
        }
    }
    Ok((kept.join("&"), timeout.or(socket_timeout)))
}
