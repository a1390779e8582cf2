//! TLS, passwords and privileges, on a server of the test's own.

use quoin::ddl::{Command, Existence};

use super::assert_fails;
use super::cluster::Cluster;
use crate::support::*;

#[test]
#[ignore = "needs PostgreSQL's programs and openssl"]
fn a_private_ca_vouches_for_the_right_host_alone() -> TestResult {
    let cluster = Cluster::new()?;
    make_certificates(|| cluster.command("openssl"))?;
    cluster.start("-c ssl=on -c ssl_cert_file=../server.crt -c ssl_key_file=../server.key")?;
    let encrypted = async |host: &str, mode: &str, ca: &str| {
        let (port, ca) = (cluster.port, cluster.path(ca));
        let url =
            format!("postgres://postgres@{host}:{port}/postgres?sslmode={mode}&sslrootcert={}", ca.display());
        quoin::connect(&url)
            .await?
            .raw_all::<bool>("select ssl from pg_stat_ssl where pid = pg_backend_pid()", [])
            .await
    };
    block_on(async {
        assert_eq!(encrypted("localhost", "verify-full", "ca.crt").await?, [true]);
        assert_fails(
            encrypted("127.0.0.1", "verify-full", "ca.crt").await,
            ErrorKind::Connection,
            "not valid for name",
        );
        assert_eq!(encrypted("127.0.0.1", "verify-ca", "ca.crt").await?, [true]);
        for mode in ["verify-full", "verify-ca", "require"] {
            assert_fails(
                encrypted("localhost", mode, "stranger.crt").await,
                ErrorKind::Connection,
                "UnknownIssuer",
            );
        }
        assert_eq!(encrypted("localhost", "disable", "ca.crt").await?, [false]);
        Ok(())
    })
}

#[test]
#[ignore = "needs PostgreSQL's programs"]
fn an_ordinary_user_logs_in_and_keeps_to_their_privileges() -> TestResult {
    let cluster = Cluster::new()?;
    std::fs::write(
        cluster.path("data/pg_hba.conf"),
        "host all postgres 127.0.0.1/32 trust\nhost all all 127.0.0.1/32 scram-sha-256\n",
    )?;
    cluster.start("")?;
    let login = async |password: &str| {
        quoin::connect(&format!("postgres://ada:{password}@127.0.0.1:{}/postgres", cluster.port)).await
    };
    block_on(async {
        let set_up = "create user ada password 'p@ss/word'; grant create on schema public to ada;
            create table notes (id bigserial primary key, n bigint); grant select, insert on notes to ada;
            alter table notes enable row level security; create policy small on notes using (n < 5000)";
        cluster.native().execute(set_up).await?;

        let error = login("wrong-secret").await.unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Connection);
        assert!(
            error.to_string().contains("password") && !format!("{error:?}").contains("wrong-secret"),
            "{error:?}"
        );
        let repo = login("p%40ss%2Fword").await?;
        assert!(!repo.adapter().storage().create_database().await?);

        // `COPY` itself is refused under row-level security, and she may not move the key's sequence.
        let notes = |range: std::ops::Range<i64>| range.map(|n| record! { "id" => n, "n" => n });
        assert_eq!(repo.insert_all("notes", notes(0..2000)).await?, 2000);
        assert_fails(
            repo.insert_all("notes", notes(3001..5001)).await,
            ErrorKind::Backend,
            "row-level security",
        );
        assert_eq!(cluster.native().count("notes").await?, 2000);

        let places = Command::CreateTable(parse_table("places", "spot geography")?, Existence::Strict);
        assert_fails(repo.run(places).await, ErrorKind::Unsupported, "without PostGIS");
        Ok(())
    })
}
