//! The parts of a connection URL that every backend shares. URLs with several hosts pass through.

use percent_encoding::percent_decode_str;

/// The URL without its password and its query, which may hold secrets too.
pub fn redact_url(url: &str) -> String {
    let Some((scheme, rest)) = url.split_once("://") else {
        return url.split(['?', ' ', '@', '=']).next().unwrap_or("").split(':').take(1).collect();
    };
    // An unescaped password may hold any delimiter, so all up to the last `@` goes. A query may hold an
    // `@` too, and then what follows it could be the tail of a secret.
    let (user, location) = match rest.rsplit_once('@') {
        Some((before, _)) if before.contains(['?', '=']) => return format!("{scheme}://***"),
        Some((_, location)) => ("***@", location),
        None => ("", rest),
    };
    // The query may start with a mistyped `?`.
    let location = location.split(['?', '&', ';', '=', '#', ' ']).next().unwrap_or("");
    let mut hosts = location.split('/').next().unwrap_or("").split(',');
    // With its `@` left out, a password stands where a port would.
    let is_port = |text: &str| text.ends_with(']') || text.bytes().all(|byte| byte.is_ascii_digit());
    if hosts.all(|host| host.rsplit_once(':').is_none_or(|(_, port)| is_port(port))) {
        format!("{scheme}://{user}{location}")
    } else {
        format!("{scheme}://***")
    }
}

/// `HOST:PORT` in one spelling, for telling whether two settings name the same server.
pub fn server_address(host: &str, port: u16) -> String {
    let host = host.trim_matches(['[', ']']).to_ascii_lowercase();
    format!("{}:{port}", if matches!(&*host, "127.0.0.1" | "::1") { "localhost" } else { &host })
}

/// Whether `text` holds the name of a parameter whose value is secret.
pub(super) fn names_secret(text: &str) -> bool {
    let text = text.to_ascii_lowercase();
    ["passw", "pwd", "token", "secret", "credentials_json", "mechanismproperties"]
        .iter()
        .any(|word| text.contains(word))
}

/// The slip, if any, that would make a secret part of a host, a name or a path, which messages quote.
pub(super) fn misplaced_delimiter(url: &str) -> Option<&'static str> {
    let (base, query) = url.split_once('?').unwrap_or((url, ""));
    let location = match base.split_once("://") {
        // `ada:12?a=b@db` could as well be a password as a port and a query.
        Some((_, rest)) if rest.contains(':') && query.split('&').any(has_stray_at) => {
            return Some("an `@` follows its `?`");
        }
        Some((_, rest)) => {
            let authority = rest.split('/').next().unwrap_or("");
            authority.rfind('@').and_then(|at| rest.get(at + 1..)).unwrap_or(rest)
        }
        None => base,
    };
    // A lone `=` is left to paths such as `year=2026/events.db`.
    let mut starts = location.split('/').filter_map(|part| Some(part.rsplit_once('=')?.0));
    if starts.any(|start| start.contains(['&', ';']) || names_secret(start)) {
        return Some("a parameter has no `?` before it");
    }
    let mut plain =
        query.split('&').filter_map(|pair| pair.split_once('=')).filter(|(key, _)| !names_secret(key));
    plain
        .any(|(_, value)| value.rsplit_once('=').is_some_and(|(start, _)| names_secret(start)))
        .then_some("two parameters have no `&` between them")
}

/// Whether a parameter holds an `@`, other than the `appName=@account@` that Azure Cosmos DB hands out.
fn has_stray_at(parameter: &str) -> bool {
    let account = parameter.strip_prefix("appName=@").and_then(|rest| rest.strip_suffix('@'));
    account.unwrap_or(parameter).contains('@')
}

/// Splits off the query parameters for which `wanted` holds, decoded.
pub(super) fn take_parameters(url: &str, wanted: impl Fn(&str) -> bool) -> (String, Vec<(String, String)>) {
    let Some((base, query)) = url.split_once('?') else { return (url.to_owned(), Vec::new()) };
    let decode = |text: &str| percent_decode_str(text).decode_utf8_lossy().into_owned();
    let (mut kept, mut taken) = (Vec::new(), Vec::new());
    for pair in query.split('&').filter(|pair| !pair.is_empty()) {
        let (key, value) = pair.split_once('=').unwrap_or((pair, ""));
        if wanted(&decode(key)) { taken.push((decode(key), decode(value))) } else { kept.push(pair) }
    }
    (if kept.is_empty() { base.to_owned() } else { format!("{base}?{}", kept.join("&")) }, taken)
}

#[cfg(test)]
mod tests {
    use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn no_part_of_a_secret_survives() {
        for (url, shown) in [
            ("postgres://ada:s3cret@db:5432/shop?sslmode=require", "postgres://***@db:5432/shop"),
            ("postgres://ada:s3/c@ret@db/shop", "postgres://***@db/shop"),
            ("postgres://db/shop?password=s3@cret", "postgres://***"),
            ("mongodb://a:1,b:2/shop?tlsCertificateKeyFilePassword=s3cret", "mongodb://a:1,b:2/shop"),
            ("ada:s3cret@db/shop", "ada"),
            ("postgres://[::1]/shop&password=s3cret", "postgres://[::1]/shop"),
            ("postgres://db/shop;password=a@s3cret", "postgres://***"),
            ("postgres://ada:s3cret/shop", "postgres://***"),
        ] {
            assert_eq!(redact_url(url), shown);
        }
    }

    #[test]
    fn delimiters_that_can_be_read_only_one_way_pass() {
        for url in [
            "postgres://ada:a&password=b@db:5432/shop?options=-c%20jit=off",
            "postgres://db/shop?user=ada@example.com&password=token=",
            "bigquery://acme/shop?endpoint=http://127.0.0.1:1&credentials=ada@acme.json",
            "sqlite:///tokens/year=2026/R&D.db",
        ] {
            assert_eq!(misplaced_delimiter(url), None, "{url}");
        }
    }

    const NOISE: &str = r"([:/?#@&=%+ ]|://|(?s:.)){0,6}";

    proptest! {
        #[test]
        fn no_delimiter_in_a_password_lets_it_through(noise in NOISE) {
            let password = format!("s3cret{noise}s3cret");
            for url in [format!("postgres://ada:{password}@db/shop"), format!("postgres://db/shop?password={password}")] {
                prop_assert!(!redact_url(&url).contains("s3cret"), "{}", url);
            }
        }

        #[test]
        fn an_encoded_parameter_is_taken_as_given_and_the_others_stay(value in NOISE) {
            let url = format!("x://db?a=%41&b={}&c", utf8_percent_encode(&value, NON_ALPHANUMERIC));
            let (rest, taken) = take_parameters(&url, |key| key == "b");
            prop_assert_eq!(rest, "x://db?a=%41&c");
            prop_assert_eq!(taken, vec![("b".to_owned(), value)]);
        }
    }
}
