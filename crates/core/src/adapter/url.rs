//! The parts of a connection URL that every backend shares. URLs with several hosts pass through.

use percent_encoding::percent_decode_str;

/// The URL without its password and its query, which may hold secrets too.
pub fn redact_url(url: &str) -> String {
    let Some((scheme, rest)) = url.split_once("://") else {
        return url.split(['?', ' ', '@', '=']).next().unwrap_or("").split(':').take(1).collect();
    };
    // An unescaped password may hold any delimiter, so all up to the last `@` goes. A query may hold an
    // `@` too, and then what follows it could be the tail of a secret.
    match rest.rsplit_once('@') {
        Some((before, _)) if before.contains('?') => format!("{scheme}://***"),
        Some((_, location)) => format!("{scheme}://***@{}", without_query(location)),
        None => format!("{scheme}://{}", without_query(rest)),
    }
}

fn without_query(url: &str) -> &str {
    url.split_once('?').map_or(url, |(before, _)| before)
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
        ] {
            assert_eq!(redact_url(url), shown);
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
