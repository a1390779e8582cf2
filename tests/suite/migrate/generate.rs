//! `gen migration`.

use std::collections::BTreeSet;
use std::fs;

use quoin::migrate::Target;

use super::*;

const URL: [&str; 4] = ["--url", "sqlite:unused.db", "gen", "migration"];

async fn generate(db: &Db, line: &str) -> Run {
    db.quoin(["gen", "migration"].into_iter().chain(line.split(' '))).await
}

conformance! {
    async fn what_it_writes_runs_and_reverses(db) {
        let aliases = "text integer float boolean numeric decimal(8,2) bignumeric date time naive_datetime datetime \
                       timestamp bytes uuid object_id map array[string]";
        let mut args: Vec<_> = ["gen", "migration", "create_users", "phone", "tags:string:repeated"].map(String::from).into();
        args.extend(aliases.split(' ').enumerate().map(|(at, ty)| format!("c{at}:{ty}")));
        args.push("home:struct<city string, zip int>:nullable".into());
        db.quoin(args).await.ok();
        for line in ["create_legacy_data n:int", "add_email_to_users email:string:required", "remove_phone_from_users phone", "drop_legacy_data"] {
            generate(db, line).await.ok();
        }
        from_files(db)?.migrate(Target::All).await?;
        assert_eq!(db.native().tables().await?, ["users"]);
        let users = db.repo.describe("users").await?.ok_or("the table is missing")?;
        assert!(users.column("phone").is_none() && users.require_column("id")?.key);
        assert_eq!(users.require_column("tags")?.ty, Type::array(Type::String));
        assert_eq!(users.require_column("email")?.required, db.repo.supports(Capability::AddRequiredColumns));
        from_files(db)?.rollback(Target::All).await?;
        assert_eq!(db.native().tables().await?, [""; 0]);
    }

    #[on(sqlite, postgres, bigquery)]
    async fn what_it_writes_in_sql_runs_and_reverses(db) {
        for line in ["create_users name:string age:int", "add_email_to_users email:string", "remove_age_from_users age:int", "tidy"] {
            assert!(generate(db, &format!("{line} --sql")).await.ok().stdout.contains(".down.sql"));
        }
        from_files(db)?.migrate(Target::All).await?;
        assert_eq!(columns(db, "users").await?, ["id", "name", "email"]);
        from_files(db)?.rollback(Target::All).await?;
        assert_eq!(db.native().tables().await?, [""; 0]);
    }

    #[on(mongo)]
    async fn sql_is_refused_where_there_is_none(db) {
        generate(db, "create_users name --sql").await.fails("does not support SQL migrations");
        assert!(!db.dir.join("migrations").exists());
    }
}

#[test]
fn the_rust_that_it_writes_is_the_file_that_this_suite_compiles() -> TestResult {
    let project = Project::new();
    let args = [
        "create_pets",
        "name:string:required",
        "price:decimal(8,2)",
        "toys:struct<cost decimal>:repeated",
        "--rust",
    ];
    let run = project.quoin(URL.into_iter().chain(args));
    let path = project.dir().join(run.ok().stdout.trim());
    let version = &path.file_name().and_then(|name| name.to_str()).ok_or("it has no name")?[..14];
    assert_eq!(
        fs::read_to_string(&path)?.replace(version, "3"),
        include_str!("fixtures/embedded/3_create_pets.rs")
    );
    Ok(())
}

#[test]
fn generators_started_together_get_distinct_versions() -> TestResult {
    let project = Project::new();
    std::thread::scope(|scope| {
        for name in ["a", "b", "c", "d", "e", "f"] {
            let project = &project;
            scope.spawn(move || project.quoin(URL.into_iter().chain([name, "--path", "data"])).ok().code);
        }
    });
    let names: Vec<_> =
        fs::read_dir(project.dir().join("data"))?.map(|entry| entry.unwrap().file_name()).collect();
    let versions: BTreeSet<_> =
        names.iter().map(|name| name.to_str().unwrap()[..14].parse::<u64>().unwrap()).collect();
    assert_eq!((names.len(), versions.len()), (6, 6));
    Ok(())
}

#[test]
fn bad_input_is_wrong_usage_and_writes_nothing() {
    let project = Project::new();
    for (args, expected) in [
        (["create_users", "age:itn"], "`age:itn`"),
        (["../create_users", "age:int"], "cannot name a migration"),
        (["tidy", "age:int"], "does not say what to do"),
    ] {
        project.quoin(URL.into_iter().chain(args)).exits(2).says(expected);
    }
    assert!(!project.dir().join("migrations").exists());
}

#[test]
#[cfg(unix)]
fn the_editor_opens_the_new_file() {
    let project = Project::new();
    let run = Run::of(
        quoin_command(project.dir()).env("QUOIN_EDITOR", "head -n '2'").args(URL).arg("create_users"),
    );
    assert!(run.ok().stdout.ends_with("[[step]]\ncreate_table = \"users\"\n"), "{run:?}");
}
