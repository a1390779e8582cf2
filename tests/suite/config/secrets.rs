//! No password shows in an error, a `Debug` print or a trace.

use std::io::Write;
use std::sync::{Arc, Mutex};

use tokio::net::TcpSocket;

use super::{load, project};
use crate::support::*;

const SECRET: &str = "hunter2";

#[track_caller]
fn assert_hidden(text: &str) {
    assert!(!text.contains(SECRET), "the secret shows in:\n{text}");
}

/// A port of this test's own, which refuses connections until it is made to listen.
fn own_port() -> TestResult<(TcpSocket, u16)> {
    let socket = TcpSocket::new_v4()?;
    socket.bind("127.0.0.1:0".parse()?)?;
    let port = socket.local_addr()?.port();
    Ok((socket, port))
}

fn server_urls(port: u16) -> [String; 3] {
    [
        format!("postgres://app:{SECRET}@127.0.0.1:{port}/shop?connect_timeout_ms=300"),
        format!("mongodb://app:{SECRET}@127.0.0.1:{port}/shop?connect_timeout_ms=300"),
        format!(
            "bigquery://acme/shop?endpoint=http://127.0.0.1:{port}&access_token={SECRET}&connect_timeout_ms=300"
        ),
    ]
}

#[apply(async_test!)]
async fn debug_prints_hold_no_secret() -> TestResult {
    let (_socket, port) = own_port()?;
    for url in server_urls(port) {
        let project = project(&format!("repos.main.url = '{url}'\nrepos.other.password = '{SECRET}'"));
        project.write(".env", format!("TOKEN={SECRET}"));
        let config = load(&project)?.with_variable("GIVEN", SECRET);
        let chosen = config.default_repo()?.with_url(&url, "");
        let repo = chosen.open()?;
        assert_hidden(&format!("{config:?} {chosen:?} {repo:?} {:?} {:?}", repo.adapter(), repo.executor()));
    }
    Ok(())
}

#[test]
fn a_wrong_config_is_not_quoted() -> TestResult {
    let url = format!("postgres://app:{SECRET}@127.0.0.1/shop");
    for (toml, dotenv) in [
        (format!("repos = '{url}'"), String::new()),
        (format!("repos.main = '{url}'"), String::new()),
        (format!("repos.main.url = {url}"), String::new()),
        (format!("repos.main.url = '{url}"), String::new()),
        (format!("repos.main.url = ['{url}']"), String::new()),
        (format!("repos.main.adapter = '{url}'"), String::new()),
        (format!("repos.main.url = 'x{url}'"), String::new()),
        (format!("repos.main.url = 'host=db password={SECRET}'"), String::new()),
        (format!("repos.main.url = 'postgres://app:${{{SECRET}@127.0.0.1/shop'"), String::new()),
        (format!("repos.main.url = 'postgres://app:{SECRET}@127.0.0.1:port/shop'"), String::new()),
        (format!("repos.main.url = 'postgres://app:{SECRET}/x?{SECRET}@127.0.0.1/shop'"), String::new()),
        (format!("repos.main.url = 'mongodb://app:{SECRET}/x?{SECRET}@127.0.0.1/shop'"), String::new()),
        (format!("repos.main.url = 'mongodb://app:{SECRET}:@@127.0.0.1:port/shop'"), String::new()),
        (format!("repos.main.url = 'bigquery://app:{SECRET}@acme/shop?auth=none'"), String::new()),
        ("repos.main.url = 'memory:'".into(), url.clone()),
        ("repos.main.url = 'memory:'".into(), format!("URL=\"{url}")),
    ] {
        let project = project(&toml);
        project.write(".env", dotenv);
        let error = load(&project).and_then(|config| config.default_repo()?.open()).expect_err(&toml);
        assert_hidden(&format!("{error} {error:?}"));
    }
    Ok(())
}

#[test]
fn a_misplaced_url_is_not_echoed() {
    let url = format!("postgres://app:{SECRET}@127.0.0.1/shop");
    let project = project("repos.main.url = 'sqlite:a.db'");
    let misplaced: [&[&str]; 6] = [
        &[&url],
        &["create", &url],
        &["--format", &url, "create"],
        &["--repo", &url, "create"],
        &["--env", &url, "create"],
        &["-C", &url, "create"],
    ];
    for args in misplaced {
        let run = project.quoin(args);
        assert_hidden(&run.says("postgres://***@127.0.0.1/shop").stderr);
    }
}

#[apply(async_test!)]
async fn an_unreachable_server_is_named_without_the_password() -> TestResult {
    let (_refusing, refusing_port) = own_port()?;
    let (silent, silent_port) = own_port()?;
    let _silent = silent.listen(128)?;
    for port in [refusing_port, silent_port] {
        for url in server_urls(port) {
            for command in [&["create"][..], &["query", "select 1"]] {
                let run = Project::new().quoin([&["--url", &url], command].concat());
                assert_hidden(&run.fails(&format!("127.0.0.1:{port}")).stderr);
            }
        }
    }
    Ok(())
}

#[derive(Clone, Default)]
struct Log(Arc<Mutex<Vec<u8>>>);

impl Write for Log {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        self.0.lock().unwrap().write(bytes)
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

#[apply(async_test!)]
async fn a_failed_statement_leaves_no_secret_in_its_error_or_the_trace() -> TestResult {
    let log = Log::default();
    let writer = log.clone();
    let subscriber =
        tracing_subscriber::fmt().with_max_level(tracing::Level::TRACE).with_writer(move || writer.clone());
    let _subscribed = tracing::subscriber::set_default(subscriber.finish());
    let (_socket, port) = own_port()?;
    for url in server_urls(port) {
        let repo = quoin::Registry::new().open(quoin::adapter::Settings::from_url(url))?;
        let error = repo.raw(r#"{"ping": 1}"#, []).await.unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Connection, "{error}");
        assert_hidden(&format!("{error} {error:?}"));
    }
    let log = String::from_utf8(log.0.lock().unwrap().clone())?;
    assert!(log.contains("quoin"), "nothing was traced");
    assert_hidden(&log);
    Ok(())
}
