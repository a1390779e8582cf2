//! The graded response, with checks of the user's own.

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use quoin::backfill::health::{Check, Mode, Response, Verdict, Weight};
use quoin::backfill::{Activity, Backfill, Control, State};

use super::{bump, eventually, items, state, visits};
use crate::support::*;

fn failing_while(flag: &Arc<AtomicBool>) -> Check {
    let flag = flag.clone();
    Check::new("queue", move |_| {
        std::future::ready(Ok(if flag.load(SeqCst) {
            Verdict::Unhealthy("too long".into())
        } else {
            Verdict::Healthy
        }))
    })
}

fn checked(check: Check) -> Backfill {
    bump().health(|policy| policy.check(check).interval(Duration::ZERO))
}

conformance! {
    async fn a_warning_shrinks_the_batches_until_it_clears(db) {
        items(&db.repo, 19).await?;
        let (ailing, sizes) = (Arc::new(AtomicBool::new(true)), Arc::new(Mutex::new(Vec::new())));
        let (flag, seen) = (ailing.clone(), sizes.clone());
        let backfill = checked(failing_while(&ailing).weight(Weight::Warning)).batch_size(8).on_batch(move |batch| {
            seen.lock().unwrap().push(batch.rows);
            flag.store(seen.lock().unwrap().len() < 2, SeqCst);
        });
        backfill.run(&db.repo).await?;
        assert_eq!(*sizes.lock().unwrap(), [4, 2, 4, 8, 1]);
    }

    async fn a_critical_check_pauses_until_it_recovers(db) {
        items(&db.repo, 3).await?;
        for (mode, times) in [(Mode::Sync, 1), (Mode::Async, 2)] {
            quoin::backfill::forget(&db.repo, "bump").await?;
            let (ailing, control) = (Arc::new(AtomicBool::new(true)), Control::new());
            let backfill = checked(failing_while(&ailing)).health(|policy| policy.mode(mode));
            let recover = async {
                eventually("a pause", async || Ok(control.progress().activity == Activity::Unhealthy("queue: too long".into()))).await?;
                let before = visits(&db.repo).await;
                ailing.store(false, SeqCst);
                TestResult::Ok(before?)
            };
            let (report, before) = tokio::join!(backfill.run_with(&db.repo, &control), recover);
            assert_eq!((before?, report?.rows(), visits(&db.repo).await?), (vec![(times - 1, 3)], 3, vec![(times, 3)]));
        }
    }

    async fn a_query_in_the_file_halts_a_run_that_can_be_resumed(db) {
        items(&db.repo, 6).await?;
        let check = "[health]\ninterval_ms = 0\nhalt_after_ms = 0\nbuilt_in = false\n\
            [[health.checks]]\nname = 'changed'\nquery = 'select sum(n) from items'\nlimit = 2\n";
        let backfill = Backfill::from_file(db.write("bump.toml", format!("{}batch_size = 3\n{check}", super::BUMP)))?;
        let halt = backfill.run(&db.repo).await.unwrap_err();
        assert!(halt.to_string().contains("halted, because changed: 3 is over 2"), "{halt}");
        assert_eq!(state(&db.repo).await?, Some(State::Halted));
        assert_eq!(Backfill::from_file(db.write("bump.toml", super::BUMP))?.run(&db.repo).await?.rows(), 3);
        assert_eq!(visits(&db.repo).await?, [(1, 6)]);
    }

    async fn a_failed_or_hung_probe_gets_the_stated_response(db) {
        items(&db.repo, 1).await?;
        let broken = Check::new("broken", |_| async { Err(Error::invalid("no such gauge")) });
        let hung = Check::new("hung", |_| std::future::pending());
        for (check, said) in [(broken.clone(), "broken is unknown: no such gauge"), (hung, "hung is unknown: its probe took too long")] {
            let strict = checked(check).health(|policy| policy.on_unknown(Response::Halt).stale_after(Duration::from_millis(500)));
            let halt = strict.run(&db.repo).await.unwrap_err();
            assert!(halt.to_string().contains(said), "{halt}");
        }
        assert_eq!(checked(broken).run(&db.repo).await?.rows(), 1, "by default it only slows down");
    }

    async fn the_built_in_checks_answer_and_their_names_are_checked(db) {
        items(&db.repo, 1).await?;
        let backend = db.repo.driver().name();
        let misspelt = bump().health(|policy| policy.limit(backend, "lag", 1.0)).run(&db.repo).await.unwrap_err();
        assert!(misspelt.to_string().contains("no health measure `lag`"), "{misspelt}");
        if let Some(health) = db.repo.adapter().health() {
            assert!(!health.sample(Some(&"items".into())).await?.is_empty());
        }
    }
}
