//! Users with few rights, the database that they belong to, and other drivers' URL options.

use mongodb::bson::{Bson, doc};

use super::server::Mongod;
use crate::support::*;

#[apply(async_test!)]
#[ignore = "starts a mongod"]
async fn a_user_is_found_where_the_url_or_the_key_says_and_empties_all_or_nothing() -> TestResult {
    let (server, project) = (Mongod::start(&["--auth"]).await?, Project::new());
    server.admin(doc! { "createUser": "root", "pwd": "root", "roles": ["root"] }).await?;
    let root = Native::new(
        Backend::Mongo,
        &format!("mongodb://root:root@127.0.0.1:{}/shop?authSource=admin", server.port),
    );
    let shop = root.mongo().await?;
    let rights = |collection: &str, actions: &[&str]| doc! { "resource": { "db": "shop", "collection": collection }, "actions": actions };
    let privileges = vec![rights("", &["find", "listCollections"]), rights("a", &["remove"])];
    shop.run_command(doc! { "createRole": "partial", "privileges": privileges, "roles": [] }).await?;
    for role in ["partial", "dbAdmin", "readWrite"] {
        shop.run_command(doc! { "createUser": role, "pwd": "pw", "roles": [Bson::from(role)] }).await?;
    }
    for table in ["a", "b"] {
        root.table_with_a_row(table, &["n"]).await?;
    }
    let run = |login: &str, path: &str, args: &[&str]| {
        let url = format!("mongodb://{login}@127.0.0.1:{}{path}", server.port);
        project.write(
            "quoin.toml",
            format!("[repos.main]\nurl = '{url}'\ndatabase = 'shop'\nconnect_timeout_ms = 60000"),
        );
        project.quoin(args)
    };

    // Hosting providers hand out a URL with no database, for a user who belongs to `admin`.
    for (login, path) in
        [("root:root", ""), ("root:root", "/admin"), ("readWrite:pw", ""), ("readWrite:pw", "/other")]
    {
        run(login, path, &["query", "select * from a"]).ok().says("1 row");
    }
    run("root:wrong", "", &["query", "select * from a"]).fails("login was refused");

    run("partial:pw", "/shop", &["truncate", "--yes"]).fails("cannot write to `shop.b`");
    run("dbAdmin:pw", "/shop", &["reset", "--yes"]).fails("nothing was changed");
    run("readWrite:pw", "/shop", &["reset", "--yes"]).fails("privilege");
    assert_eq!(root.counts(["a", "b"]).await?, [1, 1]);
    run("readWrite:pw", "/shop", &["truncate", "--yes"]).ok();
    assert_eq!(root.counts(["a", "b"]).await?, [0, 0]);
    Ok(())
}

#[apply(async_test!)]
#[ignore = "starts a mongod"]
async fn a_url_s_compressors_and_timeouts_take_effect() -> TestResult {
    let server = Mongod::start(&[]).await?;
    let compressed = async |name: &str| {
        let status = server.admin(doc! { "serverStatus": 1 }).await?;
        let counts = status.get_document("network")?.get_document("compression")?.get_document(name)?;
        TestResult::Ok(counts.get_document("decompressor")?.get_i64("bytesIn")?)
    };
    for (offered, chosen) in [("zstd,snappy", "snappy"), ("zlib&zlibCompressionLevel=3", "zlib")] {
        assert_eq!(compressed(chosen).await?, 0);
        let repo =
            quoin::connect(server.url("", &format!("uuidRepresentation=standard&compressors={offered}")))
                .await?;
        repo.tables().await?;
        assert!(compressed(chosen).await? > 0, "{offered}");
    }

    Native::new(Backend::Mongo, &format!("mongodb://127.0.0.1:{}/shop", server.port))
        .table_with_a_row("t", &["n"])
        .await?;
    let stall = doc! { "failCommands": ["find"], "blockConnection": true, "blockTimeMS": 600_000 };
    server.fail(doc! { "times": 2 }, stall).await?;
    for option in ["timeoutMS", "socketTimeoutMS"] {
        let repo = quoin::Registry::new().open(quoin::adapter::Settings::from_url(
            server.url("", &format!("appName=faulty&{option}=2000")),
        ))?;
        super::fails(repo.all::<Record>("t").await, ErrorKind::Timeout);
    }
    Ok(())
}
