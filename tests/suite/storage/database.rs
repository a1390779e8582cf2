//! Creating, dropping and reaching a database.

use std::error::Error as _;
use std::time::Duration;

use quoin::Registry;
use quoin::adapter::Settings;
use tokio::net::{TcpListener, TcpSocket};

use crate::support::*;

const PASSWORD: &str = "hunter2-secret";

/// Every text that an error can be made to show.
fn all_text(error: &Error) -> String {
    let sources = std::iter::successors(error.source(), |&source| source.source());
    sources.fold(format!("{error} {error:?}"), |text, source| format!("{text} {source} {source:?}"))
}

async fn fails_naming_the_host(backend: Backend, port: u16) -> TestResult {
    let address = format!("127.0.0.1:{port}");
    let url = match backend {
        Backend::Postgres => format!("postgres://ada:{PASSWORD}@{address}/shop?"),
        Backend::Mongo => format!("mongodb://ada:{PASSWORD}@{address}/shop?"),
        _ => format!("bigquery://test/shop?endpoint=http://{address}&auth=none&"),
    };
    let repo = Registry::new().open(Settings::from_url(url + "connect_timeout_ms=300"))?;
    let storage = repo.adapter().storage();
    // The drivers' own defaults are 30 s and more, so this guard trips only if the setting is ignored.
    let attempts = async {
        tokio::join!(repo.ping(), storage.exists(), storage.create_database(), repo.all::<Record>("t"))
    };
    let (ping, exists, created, read) = tokio::time::timeout(Duration::from_secs(25), attempts).await?;
    for error in [ping.unwrap_err(), exists.unwrap_err(), created.unwrap_err(), read.unwrap_err()] {
        assert_eq!(error.kind(), ErrorKind::Connection, "{error:?}");
        assert!(error.to_string().contains("127.0.0.1"), "{error}");
        assert!(!all_text(&error).contains(PASSWORD), "{}", all_text(&error));
    }
    assert!(!format!("{repo:?} {}", repo.adapter().target()).contains(PASSWORD));
    Ok(())
}

conformance! {
    async fn a_database_is_created_and_dropped_once(db) {
        let storage = db.repo.adapter().storage();
        db.create("t", "id int key").await?;
        db.repo.insert_all("t", [record! { "id" => 1 }]).await?;
        assert!(storage.exists().await? && db.native().exists().await?);
        assert!(!storage.create_database().await?);
        assert_eq!(db.native().count("t").await?, 1);

        assert!(storage.drop_database().await?);
        assert!(!storage.exists().await?);
        assert!(!storage.drop_database().await?);
        assert!(!db.native().exists().await?);

        assert!(storage.create_database().await?);
        assert!(storage.exists().await? && db.native().exists().await?);
        assert_eq!(db.native().tables().await?, [""; 0]);
        db.create("t", "id string key").await?;
        db.repo.insert_all("t", [record! { "id" => "a" }]).await?;
        assert_eq!(db.repo.all::<String>("t").await?, ["a"]);
    }

    async fn a_repo_connects_afresh_after_disconnecting_and_never_after_closing(db) {
        db.create("t", "id int key").await?;
        let repo = db.connect().await?;
        repo.disconnect_all().await;
        assert_eq!(repo.count("t").await?, 0);
        repo.close().await;
        assert_eq!(repo.count("t").await.unwrap_err().kind(), ErrorKind::Connection);
    }

    #[on(postgres, mongo, bigquery)]
    async fn a_refused_connection_names_the_host_and_never_the_password(db) {
        // Bound but not listening, so the port is ours and refuses.
        let socket = TcpSocket::new_v4()?;
        socket.bind(([127, 0, 0, 1], 0).into())?;
        fails_naming_the_host(db.backend, socket.local_addr()?.port()).await?;
    }

    #[on(postgres, mongo)]
    async fn a_silent_server_fails_at_the_connect_timeout(db) {
        let listener = TcpListener::bind("127.0.0.1:0").await?;
        fails_naming_the_host(db.backend, listener.local_addr()?.port()).await?;
    }
}
