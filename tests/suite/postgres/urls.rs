//! What libpq's and other clients' URLs ask for.

use tokio::net::TcpSocket;

use super::cluster::Cluster;
use super::{assert_fails, await_sleepers, endless};
use crate::support::*;

/// A port of ours that refuses connections.
fn closed_port() -> TestResult<(TcpSocket, u16)> {
    let socket = TcpSocket::new_v4()?;
    socket.bind(([127, 0, 0, 1], 0).into())?;
    let port = socket.local_addr()?.port();
    Ok((socket, port))
}

conformance! {
    #[on(postgres)]
    async fn hosts_are_tried_in_turn(db) {
        let ((_first, dead), (_second, gone)) = (closed_port()?, closed_port()?);
        let url = db.url.replace('@', &format!("@127.0.0.1:{dead},"));
        db.native().table_with_a_row("users", &["n"]).await?;
        db.quoin_on(&url, ["truncate", "--yes"]).await.ok();
        assert_eq!(db.native().count("users").await?, 0);

        // The cancel must find the host that runs the statement.
        let repo = quoin::connect(format!("{url}?timeout_ms=2000")).await?;
        assert_fails(repo.all::<String>(endless()).await, ErrorKind::Timeout, "cancelled on the server");
        await_sleepers(&db.native(), 0).await?;

        let none = db.quoin_on(&format!("postgres://127.0.0.1:{dead},127.0.0.1:{gone}/x"), ["query", "select 1"]).await;
        none.fails(&format!("127.0.0.1:{dead}")).says(&format!("127.0.0.1:{gone}"));
    }

    #[on(postgres)]
    async fn a_repo_keeps_to_the_schema_in_its_url(db) {
        let (native, url) = (db.native(), db.url_with("schema=My%20App"));
        native.table_with_a_row("users", &["n"]).await?;
        db.write("migrations/1_users.sql", "reset all; create table users (n int); insert into users values (1), (2);");
        let own_rows = async || TestResult::Ok(native.query("select from \"My App\".users").await?.len());
        for (command, rows) in [(&["setup"][..], 2), (&["truncate", "--yes"], 0), (&["reset", "--yes"], 2)] {
            db.quoin_on(&url, command).await.ok().says("schema `My App`");
            assert_eq!(own_rows().await?, rows);
        }

        db.write("quoin.toml", format!("repos.main.url = '{}'\n[repos.app]\nurl = '{url}'\nmigrations = 'app'", db.url));
        db.quoin(["drop", "--yes"]).await.fails("the repo `app`");
        db.quoin(["--repo", "app", "drop", "--yes"]).await.ok();
        assert!(own_rows().await.is_err());
        assert_eq!((native.all_tables().await?, native.count("users").await?), (vec!["users".to_owned()], 1));
    }

    #[on(postgres)]
    async fn a_test_database_with_a_schema_is_dropped_whole(db) {
        let own = quoin::testing::TestDatabase::new(db.url_with("schema=app"), quoin::migrate::Migrations::new()).await?;
        let beside = format!("select from pg_database where starts_with(datname, '{}_test_')", db.name);
        assert_eq!(own.raw_all::<String>("select current_schema()::text", []).await?, ["app"]);
        assert_eq!(db.native().query(&beside).await?.len(), 1);
        own.remove().await?;
        assert_eq!(db.native().query(&beside).await?.len(), 0);
    }

    #[on(postgres)]
    async fn a_service_fills_in_what_the_url_leaves_out(db) {
        db.native().table_with_a_row("users", &["n"]).await?;
        let url = reqwest::Url::parse(&db.url)?;
        let (host, port, user) = (url.host_str().unwrap(), url.port().unwrap(), url.username());
        let password = url.password().unwrap_or_default();
        let services = format!("[other]\nport=1\n[shop]\n# ours\nhost={host}\nport={port}\nuser={user}\npassword={password}\ndbname=absent\n[last]\nport=1");
        let mut command = db.command(["query", "select * from users"]);
        command.env("PGSERVICEFILE", db.write("services", services));
        Run::from(command.env("DATABASE_URL", format!("postgres:///{}?service=shop", db.name)).output().await?).ok().says("1 row");
        Run::from(command.env("DATABASE_URL", "postgres://?service=shops").output().await?).fails("does not have the service");
    }
}

#[apply(async_test!)]
#[ignore = "needs PostgreSQL's programs"]
async fn the_wanted_sort_of_server_is_chosen() -> TestResult {
    let (writer, standby) = (Cluster::started()?, Cluster::new()?);
    std::fs::write(standby.path("data/standby.signal"), "")?;
    standby.start("")?;
    let reached = async |ports: &[u16], wanted: &str| {
        let hosts: Vec<String> = ports.iter().map(|port| format!("127.0.0.1:{port}")).collect();
        let url = format!("postgres://postgres@{}/postgres?target_session_attrs={wanted}", hosts.join(","));
        quoin::connect(url).await?.raw_all::<u16>("select inet_server_port()", []).await
    };
    let (one, other) = (writer.port, standby.port);
    for (ports, wanted, port) in [
        ([other, one], "any", other),
        ([other, one], "read-write", one),
        ([other, one], "primary", one),
        ([one, other], "read-only", other),
        ([one, other], "standby", other),
        ([one, other], "prefer-standby", other),
        ([one, one], "prefer-standby", one),
    ] {
        assert_eq!(reached(&ports, wanted).await?, [port], "{wanted}");
    }
    assert_fails(reached(&[other], "read-write").await, ErrorKind::Connection, "`target_session_attrs`");

    let mut seen = std::collections::BTreeSet::new();
    while seen.len() < 2 {
        seen.extend(reached(&[one, other], "any&load_balance_hosts=random").await?);
    }
    Ok(())
}

#[test]
#[ignore = "needs PostgreSQL's programs and openssl"]
fn the_system_s_authorities_and_a_password_file_are_used() -> TestResult {
    let (cluster, project) = (Cluster::new()?, Project::new());
    make_certificates(|| cluster.command("openssl"))?;
    let access = "host all postgres 127.0.0.1/32 trust\nhostssl all all 127.0.0.1/32 scram-sha-256\n";
    std::fs::write(cluster.path("data/pg_hba.conf"), access)?;
    cluster.start("-c ssl=on -c ssl_cert_file=../server.crt -c ssl_key_file=../server.key")?;
    block_on(cluster.native().execute("create user ada password 'a:b'"))?;
    project.write("passwords", format!("localhost:1:*:ada:wrong\n*:{}:*:ada:a\\:b\n", cluster.port));
    let query = |host: &str, trusted: &str| {
        let url =
            format!("postgres://ada@{host}:{}/postgres?sslrootcert=system&passfile=passwords", cluster.port);
        project.write("quoin.toml", format!("repos.main.url = '{url}'"));
        Run::of(
            quoin_command(project.dir())
                .env("SSL_CERT_FILE", cluster.path(trusted))
                .args(["query", "select 1"]),
        )
    };
    query("localhost", "ca.crt").ok();
    query("localhost", "stranger.crt").fails("UnknownIssuer");
    query("127.0.0.1", "ca.crt").fails("not valid for name");
    Ok(())
}
