//! PgBouncer in transaction mode, with no setting to tell Quoin of it.

use std::process::{Child, Stdio};
use std::time::Duration;

use futures_util::TryStreamExt;
use futures_util::future::try_join_all;

use super::cluster::{Cluster, free_port, program};
use super::{assert_fails, await_sleepers, endless, eventually};
use crate::support::*;

const CLIENTS: i64 = 20;
const ROUNDS: i64 = 10;

pub(crate) struct PgBouncer {
    process: Child,
    pub(crate) url: String,
}

impl PgBouncer {
    /// With two server connections.
    pub(crate) async fn before(cluster: &Cluster) -> TestResult<Self> {
        let port = free_port()?;
        let config = format!(
            "[databases]\npostgres = host=127.0.0.1 port={} user=postgres\n\
             [pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\nauth_type = any\n\
             pool_mode = transaction\ndefault_pool_size = 2\nmax_client_conn = 200\nserver_round_robin = 1\n",
            cluster.port
        );
        std::fs::write(cluster.path("pgbouncer.ini"), config)?;
        let process =
            cluster.command(program("pgbouncer"))?.arg("pgbouncer.ini").stderr(Stdio::null()).spawn()?;
        let bouncer = Self {
            process,
            url: format!("postgres://postgres@127.0.0.1:{port}/postgres?connect_timeout_ms=60000"),
        };
        eventually(async || Ok(std::net::TcpStream::connect(("127.0.0.1", port)).is_ok())).await?;
        Ok(bouncer)
    }
}

impl Drop for PgBouncer {
    fn drop(&mut self) {
        let _ = self.process.kill().and_then(|()| self.process.wait());
    }
}

/// Each client's statements differ from the others', so one that ran another's would get a wrong answer.
async fn client(url: &str, me: i64) -> TestResult {
    let repo = quoin::connect(&format!("{url}&pool_size=1")).await?;
    let mine = from("events").filter(col("client").eq(me));
    for round in 1..=ROUNDS {
        repo.insert_all("events", [record! { "client" => me }]).await?;
        let own_text = fragment("postgres", format!("{me}::bigint")).returning(Type::Int);
        assert_eq!(
            repo.all::<(i64, i64)>(mine.clone().select((count_all(), own_text))).await?,
            [(round, me)]
        );
        repo.transaction(|tx| async move { tx.update_all("counter", inc("n", 1)).await }).await?;
        assert_eq!(repo.raw_all::<i64>("select $1 + 1", [me.into()]).await?, [me + 1]);
    }
    repo.insert_all("events", (0..1000).map(|_| record! { "client" => me })).await?;
    let streamed: Vec<Record> = repo.stream(mine).await?.try_collect().await?;
    assert_eq!(streamed.len() as i64, ROUNDS + 1000);
    Ok(())
}

#[test]
#[ignore = "needs PostgreSQL's programs and PgBouncer"]
fn twenty_clients_share_two_server_connections() -> TestResult {
    let cluster = Cluster::started()?;
    block_on(async {
        let (bouncer, native) = (PgBouncer::before(&cluster).await?, cluster.native());
        let project = Project::new();
        project.write(
            "migrations/1_tables.sql",
            "create table events (id bigserial primary key, client bigint);\n\
             create table counter (n bigint);\ninsert into counter values (0);\n",
        );
        project.write(
            "migrations/2_index.sql",
            "-- no-transaction\ncreate index concurrently by_client on events (client);\n",
        );
        let migrate = async |_| {
            let mut command = tokio::process::Command::from(quoin_command(project.dir()));
            command.args(["--url", &bouncer.url, "migrate"]).kill_on_drop(true).output().await.map(Run::from)
        };
        for run in try_join_all((0..3).map(migrate)).await? {
            run.ok();
        }

        try_join_all((0..CLIENTS).map(|me| client(&bouncer.url, me))).await?;
        assert_eq!(native.query("select n from counter").await?, [json!({ "n": CLIENTS * ROUNDS })]);
        assert_eq!(native.count("events").await? as i64, CLIENTS * (ROUNDS + 1000));

        // With both server connections taken, no cancel could get through.
        let repo = quoin::connect(&bouncer.url).await?;
        let hasty = repo.with_timeout(Duration::from_millis(300));
        let (one, two) = tokio::join!(hasty.all::<String>(endless()), hasty.raw("select pg_sleep(3600)", []));
        assert_fails(one, ErrorKind::Timeout, "300 ms");
        assert_fails(two, ErrorKind::Timeout, "300 ms");
        await_sleepers(&native, 0).await?;

        tokio::select! {
            outcome = repo.all::<String>(endless()) => panic!("{outcome:?}"),
            started = await_sleepers(&native, 1) => started?,
        }
        await_sleepers(&native, 0).await
    })
}

#[apply(async_test!)]
#[ignore = "needs PostgreSQL's programs and PgBouncer"]
async fn a_schema_holds_through_it_and_leaks_to_no_other_client() -> TestResult {
    let (cluster, project) = (Cluster::started()?, Project::new());
    let bouncer = PgBouncer::before(&cluster).await?;
    let configure = |parameters: &str| {
        project.write("quoin.toml", format!("repos.main.url = '{}&{parameters}'", bouncer.url))
    };
    project.write("migrations/1_users.sql", "create table users (n int); insert into users values (1);");
    for (schema, parameters) in [("said", "pgbouncer=true&schema=said"), ("found", "schema=found")] {
        configure(parameters);
        project.quoin(["setup"]).ok();
        project.quoin(["truncate", "--yes"]).ok().says("Emptied 1 table");
        assert_eq!(cluster.native().query(&format!("select from {schema}.users")).await?.len(), 0);
    }
    assert_eq!(cluster.native().all_tables().await?, [""; 0]);
    let other = quoin::connect(&bouncer.url).await?;
    for _ in 0..4 {
        assert_eq!(other.raw_all::<String>("select current_schema()::text", []).await?, ["public"]);
    }

    project.write("migrations/2_index.sql", "-- no-transaction\ncreate index concurrently on users (n);");
    project.quoin(["migrate"]).fails("ALTER ROLE");
    configure("pgbouncer=true&schema=public");
    project.quoin(["setup"]).ok().says("2 migrations applied");
    Ok(())
}
