//! Any text as a URL. Opening a repo connects to nothing.

use proptest::prelude::*;
use quoin::adapter::{Settings, redact_url};
use quoin::{ErrorKind, Registry};

const SECRET: &str = "hunter2";
const NOISE: &str = r"([:/?#@&=,%\[\]\\ \x00]|%a|%2F|%00|%ff|é|😀|(?s:.)){0,5}";
const PARTS: &str = concat!(
    r"(ada|127\.0\.0\.1|\[::1\]|:1|:65536|/shop|:memory:|0|-1|true|[:/?#@&=,%]|(?s:.)|",
    r"[?&](pool_size|port|sslmode|mode|w|tls|replicaSet|labels|connect_timeout_ms)=){0,7}",
);
const DATABASES: [&str; 4] =
    ["postgres://127.0.0.1:1/x", "mongodb://127.0.0.1:1/x", "bigquery://acme/x", "sqlite:x"];

/// All that the repo shows of itself, or else all that its refusal does.
fn shown(url: &str) -> Result<String, String> {
    let mut settings = Settings::from_url(url);
    if url.starts_with("bigquery:") {
        settings = settings.with("auth", "none").with("endpoint", "http://127.0.0.1:1");
    }
    match Registry::new().open(settings) {
        Ok(repo) => Ok(format!("{} {repo:?} {:?}", repo.adapter().target(), repo.adapter())),
        Err(error) => {
            assert_eq!(error.kind(), ErrorKind::Config, "{url:?}: {error:?}");
            Err(format!("{error:?}"))
        }
    }
}

#[track_caller]
fn assert_hidden(url: &str) {
    let (Ok(text) | Err(text)) = shown(url);
    assert!(!text.contains(SECRET), "the secret of {url:?} shows in: {text}");
}

fn encoded(text: &str) -> String {
    let spell = |byte: u8| {
        if byte.is_ascii_alphanumeric() { char::from(byte).to_string() } else { format!("%{byte:02X}") }
    };
    text.bytes().map(spell).collect()
}

#[test]
fn the_tail_of_a_password_is_not_quoted_as_an_unknown_key() {
    assert_hidden(&format!("bigquery://ada:12?{SECRET}@acme/shop"));
    assert_hidden(&format!("postgres://127.0.0.1:1/shop?password:{SECRET}"));
}

#[test]
fn a_url_that_a_slip_makes_another_is_refused_without_its_password() {
    for database in DATABASES {
        for slip in [
            "?password=a&SECRET",
            "?password=a&SECRET=b",
            "?access_token=a&SECRET=b",
            "?psasword=a&SECRET=b",
            "?passwordSECRET==",
            "&password=SECRET",
            ";password=SECRET",
            "password=SECRET",
            "?database=x?password=SECRET",
            "?database=x;password=SECRET",
        ] {
            let url = format!("{database}{}", slip.replace("SECRET", SECRET));
            assert!(!shown(&url).expect_err(&url).contains(SECRET), "{url}");
            assert!(!redact_url(&url).contains(SECRET), "{url}");
        }
    }
    for scheme in ["postgres", "mongodb", "bigquery", "sqlite"] {
        for password in ["?SECRET=x", "1/SECRET?password=x", "a@SECRET/x?password=x"] {
            let url = format!("{scheme}://ada:{}@127.0.0.1:1/x", password.replace("SECRET", SECRET));
            assert!(!shown(&url).expect_err(&url).contains(SECRET), "{url}");
        }
    }
    assert_hidden(&format!("sqlite://ada:{SECRET}@127.0.0.1:1/x"));
}

#[test]
fn an_option_that_cannot_be_part_of_a_password_is_named() {
    for (url, said) in [
        ("postgres://127.0.0.1:1/x?password=a&sslmod=require", "`sslmod`"),
        ("postgres://127.0.0.1:1/x?pasword=a", "did you mean `password`?"),
        ("postgres://ada:a@127.0.0.1:1/x?load_balance=true", "`load_balance`"),
        ("mongodb://127.0.0.1:1/x?password=a&replicaSte=rs0", "did you mean `replicaset`?"),
    ] {
        let text = shown(url).expect_err(url);
        assert!(text.contains(said), "{text}");
    }
}

#[test]
fn settings_print_no_key_from_a_url() -> quoin::Result<()> {
    let mut settings = Settings::from_url(format!("memory:x?password=a&{SECRET}"));
    settings.absorb_url_parameters(|_| true)?;
    assert!(!format!("{settings:?}").contains(SECRET));
    Ok(())
}

proptest! {
    #![proptest_config(ProptestConfig { failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn any_url_opens_or_is_a_wrong_config(rest in PARTS) {
        let schemes = ["postgres:", "postgres://", "mongodb://", "mongodb+srv://", "bigquery://", "sqlite:"];
        for start in schemes.into_iter().chain(DATABASES) {
            // It asserts the kind of a refusal.
            let _ = shown(&format!("{start}{rest}"));
        }
    }

    #[test]
    fn a_password_never_shows_whether_or_not_it_is_encoded(noise in NOISE) {
        let password = format!("{SECRET}{noise}{SECRET}");
        for database in DATABASES {
            assert_hidden(&database.replace("://", &format!("://ada:{password}@")));
            assert_hidden(&database.replace("://", &format!("://ada:{}@", encoded(&password))));
            assert_hidden(&format!("{database}?password={}", encoded(&password)));
        }
    }

    #[test]
    fn an_encoded_database_name_is_kept_or_refused(noise in NOISE) {
        // A file's path drops a doubled `/`.
        let name = noise.replace('/', "");
        for database in DATABASES {
            match shown(&format!("{database}{}", encoded(&name))) {
                Ok(text) => prop_assert!(text.contains(&format!("x{name}")), "{}", text),
                Err(text) => prop_assert!(!name.chars().all(|c| c.is_ascii_alphanumeric()), "{}", text),
            }
        }
    }
}
