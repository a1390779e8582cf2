//! Servers that are standalone, need a login or TLS, or are not there.

use mongodb::bson::doc;
use quoin::adapter::Settings;
use quoin::mongo::MongoRepo;
use quoin::{Capability, ErrorKind, Registry, record};

use super::server::Mongod;
use super::{create, fails};
use crate::support::*;

#[test]
#[ignore = "starts a mongod"]
fn a_standalone_server_takes_plain_writes_and_refuses_a_transaction() -> TestResult {
    block_on(async {
        let server = Mongod::start(&[]).await?;
        let repo = quoin::connect(&server.url("", "")).await?;
        create(&repo, "jobs", "id int key auto, owner string").await?;
        create(&repo, "pairs", "a int key, b int key").await?;
        assert_eq!(repo.insert_all("jobs", vec![record! {}; 40]).await?, 40);
        repo.insert(("pairs", record! { "a" => 1, "b" => 2 })).await?;
        fails(repo.insert(("pairs", record! { "a" => 1, "b" => 2 })).await, ErrorKind::Constraint);

        let claim = |owner: &str| {
            let free = from("jobs").filter(col("owner").is_null()).select(col("id"));
            repo.returning::<i64>(Update::new(free, set("owner", owner)))
        };
        let (first, second) = tokio::try_join!(claim("a"), claim("b"))?;
        let mut claimed = [first, second].concat();
        claimed.sort();
        assert_eq!(claimed, Vec::from_iter(1..=40), "each job goes to exactly one caller");

        let paired = from("jobs").filter(col("id").in_query(from("pairs").select(col("b"))));
        assert_eq!(repo.delete_all(paired).await?, 1);
        let refusal = fails(repo.begin().await, ErrorKind::Unsupported);
        assert_eq!(refusal.capability(), Some(Capability::Transactions));
        assert!(refusal.to_string().contains("replica set"), "{refusal}");
        assert_eq!(repo.truncate_all().await?.len(), 2);
        assert_eq!(repo.count("jobs").await?, 0);
        Ok(())
    })
}

#[test]
#[ignore = "starts a mongod"]
fn a_server_that_needs_a_login_takes_it_by_url_or_by_keys() -> TestResult {
    block_on(async {
        const PASSWORD: &str = "s3cret/@:?";
        let server = Mongod::start(&["--auth"]).await?;
        server.admin(doc! { "createUser": "root", "pwd": "root", "roles": ["root"] }).await?;
        let root = quoin::connect(&server.url("root:root@", "authSource=admin")).await?;
        let roles = ["readWrite", "dbAdmin"].map(|role| doc! { "role": role, "db": "shop" }).to_vec();
        root.mongo()?
            .command_in("admin", doc! { "createUser": "ada", "pwd": PASSWORD, "roles": roles })
            .await?;

        let by_url = quoin::connect(&server.url("ada:s3cret%2F%40%3A%3F@", "authSource=admin")).await?;
        assert!(by_url.adapter().storage().create_database().await?);
        create(&by_url, "notes", "id int key auto, body string").await?;
        by_url.insert(("notes", record! { "body" => "hello" })).await?;

        let keys = |password: &str| {
            let settings = Settings::new().with("adapter", "mongo").with("hostname", "127.0.0.1");
            let settings = settings.with("port", server.port.to_string()).with("database", "shop");
            let settings =
                settings.with("username", "ada").with("password", password).with("auth_source", "admin");
            Registry::new().open(
                settings.with("connect_timeout_ms", "60000").with("w", "majority").with("journal", "true"),
            )
        };
        let by_keys = keys(PASSWORD)?;
        assert_eq!(by_keys.update_all("notes", set("body", "again")).await?, 1);
        assert!(!format!("{by_keys:?} {:?}", by_keys.adapter()).contains("s3cret"));

        let refused = fails(keys("s3cret-but-wrong")?.ping().await, ErrorKind::Connection);
        assert!(refused.to_string().contains("login was refused"), "{refused}");
        assert!(!format!("{refused:?}").contains("s3cret"));
        let anonymous = Registry::new().open(Settings::from_url(server.url("", "")))?;
        let refused = fails(anonymous.count("notes").await, ErrorKind::Connection);
        assert!(refused.to_string().contains("authentication"), "{refused}");
        Ok(())
    })
}

#[test]
#[ignore = "starts a mongod"]
fn tls_checks_the_host_against_a_private_ca_and_presents_a_client_certificate() -> TestResult {
    let folder = tempfile::tempdir()?;
    let path = |name: &str| folder.path().join(name).display().to_string();
    make_certificates(|| {
        let mut openssl = std::process::Command::new("openssl");
        openssl.current_dir(&folder);
        Ok(openssl)
    })?;
    for name in ["server", "client"] {
        let read = |suffix| std::fs::read(path(&format!("{name}.{suffix}")));
        std::fs::write(path(&format!("{name}.pem")), [read("crt")?, read("key")?].concat())?;
    }
    block_on(async {
        let (identity, ca) = (path("server.pem"), path("ca.crt"));
        let tls = ["--tlsMode", "requireTLS", "--tlsCertificateKeyFile", &identity, "--tlsCAFile", &ca];
        let server = Mongod::start(&tls).await?;
        let ping = async |host: &str, ca: &str, identity: Option<&str>, patience: &str| {
            let url = format!("mongodb://{host}:{}/shop?connect_timeout_ms={patience}", server.port);
            let settings = Settings::from_url(url).with("tls_ca_file", path(ca));
            let settings =
                identity.iter().fold(settings, |it, file| it.with("tls_cert_key_file", path(file)));
            Registry::new().open(settings)?.ping().await
        };
        ping("localhost", "ca.crt", Some("client.pem"), "60000").await?;
        for (host, ca, cause) in
            [("127.0.0.1", "ca.crt", "not valid for name"), ("localhost", "stranger.crt", "UnknownIssuer")]
        {
            let refused = fails(ping(host, ca, Some("client.pem"), "3000").await, ErrorKind::Connection);
            assert!(refused.to_string().contains(cause), "{refused}");
        }
        fails(ping("localhost", "ca.crt", None, "1000").await, ErrorKind::Connection);
        Ok(())
    })
}

#[test]
fn a_server_that_never_answers_is_named_without_the_password() -> TestResult {
    block_on(async {
        let silent = std::net::TcpListener::bind("127.0.0.1:0")?;
        let host = silent.local_addr()?.to_string();
        let url = format!("mongodb://ada:s3cret@{host}/shop?connect_timeout_ms=200");
        let error = fails(quoin::connect(&url).await, ErrorKind::Connection);
        assert!(error.to_string().contains(&host), "{error}");
        assert!(!format!("{error:?}").contains("s3cret"));
        Ok(())
    })
}

conformance! {
    #[on(mongo)]
    async fn an_exhausted_pool_says_so_and_recovers(db) {
        db.create("notes", "id int key").await?;
        let repo = quoin::connect(&db.url_with("pool_size=1&pool_timeout_ms=50")).await?;
        let transaction = repo.begin().await?;
        transaction.insert(("notes", record! { "id" => 1 })).await?;
        let error = fails(repo.count("notes").await, ErrorKind::Timeout);
        assert!(error.to_string().contains("pool is exhausted"), "{error}");
        transaction.commit().await?;
        assert_eq!(repo.count("notes").await?, 1);
    }

    #[on(mongo)]
    async fn a_write_concern_that_cannot_be_met_leaves_the_outcome_unknown(db) {
        db.create("notes", "id int key").await?;
        let repo = quoin::connect(&db.url_with("w=9&w_timeout_ms=50")).await?;
        fails(repo.insert(("notes", record! { "id" => 1 })).await, ErrorKind::UnknownOutcome);
    }
}
