//! A random portable step on a random schema that native SQL made, judged by the backend's own tools.
//!
//! `QUOIN_TEST_SEED` picks the first seed, and `QUOIN_TEST_ROUNDS` multiplies how many are tried. Each fault that
//! this finds belongs in `found.rs`, as a case of its own.

mod found;
mod menu;
mod schema;
mod snapshot;
mod step;

use rand::SeedableRng;
use rand::rngs::StdRng;
use schema::Schema;
use snapshot::Snapshot;
use step::Step;

use crate::support::*;

enum Verdict {
    Sound,
    Refused(String),
}

conformance! {
    #[on(sqlite, postgres)]
    async fn only_what_a_step_names_differs_and_a_rollback_gives_back_the_start(db) {
        let (mut refused, mut wrong) = (Vec::new(), Vec::new());
        let seeds = seeds(if db.backend == Backend::Postgres { 40 } else { 120 });
        for seed in seeds.clone() {
            let mut rng = StdRng::seed_from_u64(seed);
            let schema = Schema::random(db.backend, &mut rng);
            let step = Step::random(&schema, &mut rng);
            match judge(db, &blank(db, seed).await?, &schema, &step).await {
                Ok(Verdict::Sound) => {}
                Ok(Verdict::Refused(why)) => refused.push(format!("seed {seed}: {why}")),
                Err(fault) => wrong.push(format!("seed {seed}: {}\n{}\n{}", format!("{fault:?}").replace("\\n", "\n"), step.toml, schema.sql)),
            }
        }
        let tried = seeds.count();
        println!("{}: {tried} steps, {} wrong, {} refused:\n{}", db.backend, wrong.len(), refused.len(), refused.join("\n"));
        assert!(wrong.is_empty(), "{}", wrong.join("\n\n"));
        assert!(refused.len() * 10 <= tried, "over a tenth were refused");
    }
}

async fn blank(db: &Db, seed: u64) -> TestResult<Native> {
    if db.backend == Backend::Sqlite {
        let file = db.write(format!("{seed}.db"), "");
        return Ok(Native::new(db.backend, &format!("sqlite:{}", file.display())));
    }
    db.native().execute("drop schema public cascade; create schema public").await?;
    Ok(db.native())
}

async fn judge(db: &Db, native: &Native, schema: &Schema, step: &Step) -> TestResult<Verdict> {
    native.execute(&schema.sql).await?;
    db.write("migrations/1_step.toml", format!("[[step]]\n{}", step.toml));
    let start = Snapshot::take(db.backend, native).await?;

    let migrate = db.quoin_on(&native.url, ["migrate"]).await;
    let migrated = Snapshot::take(db.backend, native).await?;
    if migrate.code == Some(1) {
        start.require_same(&migrated).map_err(|fault| format!("after {}: {fault}", migrate.stderr))?;
        return Ok(Verdict::Refused(migrate.stderr));
    }
    migrate.ok();
    step.require_only_its_changes(&start, &migrated)?;
    native.execute(&step.in_new_names(&schema.insert(step))).await?;

    let rollback = db.quoin_on(&native.url, ["rollback"]).await;
    let end = Snapshot::take(db.backend, native).await?;
    if rollback.code == Some(1) && migrate.stderr.contains("a rollback") {
        migrated.require_same(&end).map_err(|fault| format!("after {}: {fault}", rollback.stderr))?;
        return Ok(Verdict::Refused(migrate.stderr));
    }
    if rollback.code != Some(0) {
        return Err(format!("the rollback failed without warning: {}", rollback.stderr).into());
    }
    let comparable = |snapshot| step.as_a_rollback_leaves(snapshot, &migrate.stderr);
    comparable(start)
        .require_same(&comparable(end))
        .map_err(|fault| format!("after the rollback: {fault}"))?;
    Ok(Verdict::Sound)
}
