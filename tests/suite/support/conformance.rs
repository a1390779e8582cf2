//! One test body, run on each backend.

use std::panic::{AssertUnwindSafe, resume_unwind};

use futures_util::FutureExt;
use quoin::Capability;

use super::{Backend, Db, Login, TestResult, deadline, in_time};

/// Makes `NAME::{sqlite, postgres, mongo, bigquery}` from each `async fn NAME(db) { … }`, where `db` is a
/// `&Db` and `?` works. The tests that need a server are ignored unless asked for.
///
/// - `#[needs(Savepoints)]`: on a backend without the capability, the body must end in that refusal.
/// - `#[on(postgres, sqlite)]`: made for those backends alone.
/// - `#[emulator_fails("reason")]`: makes `NAME::real_bigquery`, for the real service, in place of `bigquery`.
macro_rules! conformance {
    ($($(#[$($attribute:tt)*])* async fn $name:ident($db:pat_param) $body:block)*) => {$(
        conformance!(@sort [sqlite postgres mongo bigquery] [] [] [] $([$($attribute)*])* fn $name($db) $body);
    )*};
    (@sort $_on:tt $gap:tt $needs:tt $kept:tt [on($($on:ident),+)] $($rest:tt)*) => {
        conformance!(@sort [$($on)+] $gap $needs $kept $($rest)*);
    };
    (@sort $on:tt [] $needs:tt $kept:tt [emulator_fails($why:tt $(,)?)] $($rest:tt)*) => {
        conformance!(@sort $on [$why] $needs $kept $($rest)*);
    };
    (@sort $on:tt $gap:tt [$($needs:ident)*] $kept:tt [needs($($more:ident),+)] $($rest:tt)*) => {
        conformance!(@sort $on $gap [$($needs)* $($more)+] $kept $($rest)*);
    };
    (@sort $on:tt $gap:tt $needs:tt [$($kept:tt)*] [$($other:tt)*] $($rest:tt)*) => {
        conformance!(@sort $on $gap $needs [$($kept)* #[$($other)*]] $($rest)*);
    };
    (@sort [$($on:ident)+] $gap:tt $needs:tt [$($kept:tt)*] fn $name:ident($db:pat_param) $body:block) => {
        $($kept)*
        async fn $name($db: &$crate::support::Db) -> $crate::support::TestResult {
            let () = $body;
            Ok(())
        }

        mod $name {
            $(conformance!(@test $on $gap $name $needs);)+
        }
    };
    (@test sqlite $_gap:tt $($case:tt)*) => {
        conformance!(@case sqlite Sqlite $($case)*);
    };
    (@test postgres $_gap:tt $($case:tt)*) => {
        conformance!(@case #[ignore = "needs PostgreSQL"] postgres Postgres $($case)*);
    };
    (@test mongo $_gap:tt $($case:tt)*) => {
        conformance!(@case #[ignore = "needs MongoDB"] mongo Mongo $($case)*);
    };
    (@test bigquery [$why:tt] $($case:tt)*) => {
        conformance!(@case #[ignore = $why] real_bigquery BigQuery $($case)*);
    };
    (@test bigquery [] $($case:tt)*) => {
        conformance!(@case #[ignore = "needs the BigQuery emulator"] bigquery BigQuery $($case)*);
    };
    (@case $(#[$ignore:meta])? $test:ident $backend:ident $name:ident [$($needs:ident)*]) => {
        #[test]
        $(#[$ignore])?
        fn $test() {
            let needs = [$(::quoin::Capability::$needs),*];
            $crate::support::run_case($crate::support::Backend::$backend, &needs, |db| Box::pin(super::$name(db)));
        }
    };
}

/// Not generic, so that the harness is compiled once and not for every test.
type Body = for<'a> fn(&'a Db) -> futures_util::future::LocalBoxFuture<'a, TestResult>;

/// A case that runs the command line on PostgreSQL runs twice: as the superuser, and as an ordinary role.
pub(crate) fn run_case(backend: Backend, needs: &[Capability], body: Body) {
    deadline::run(async {
        let _turn = backend.wait_for_turn().await;
        let ran_command_line = run_as(Login::Admin, backend, needs, body).await;
        if ran_command_line && backend == Backend::Postgres {
            eprintln!("it passed as the superuser, and runs again as an ordinary role");
            run_as(Login::Ordinary, backend, needs, body).await;
        }
    });
}

/// Tells whether the body ran the command line.
async fn run_as(login: Login, backend: Backend, needs: &[Capability], body: Body) -> bool {
    let db = in_time(Db::fresh_as(login, backend)).await.expect("the test's database is created");
    let outcome = AssertUnwindSafe(in_time(body(&db))).catch_unwind().await;
    let ran_command_line = db.ran_command_line();
    let removed = in_time(db.remove()).await;
    judge(backend, needs, outcome.unwrap_or_else(|panic| resume_unwind(panic)));
    removed.expect("the test's database is dropped");
    ran_command_line
}

fn judge(backend: Backend, needs: &[Capability], outcome: TestResult) {
    let lacking: Vec<Capability> = needs.iter().copied().filter(|&need| !backend.supports(need)).collect();
    match outcome {
        Ok(()) => assert!(lacking.is_empty(), "{backend} lacks {lacking:?}, yet refused nothing"),
        Err(error) => {
            let refused = error.quoin().and_then(quoin::Error::capability);
            assert!(refused.is_some_and(|capability| lacking.contains(&capability)), "{error:?}");
        }
    }
}
