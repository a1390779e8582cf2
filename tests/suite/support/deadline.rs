//! Deadlines, so that a test which would never end fails by name and lets the others run.

use std::process::{Command, Output};
use std::time::Duration;

use tokio::runtime::Builder;

/// A test of an `async fn`, with a deadline: `#[apply(async_test!)]`.
macro_rules! async_test {
    ($(#[$attribute:meta])* async fn $name:ident() $(-> $outcome:ty)? $body:block) => {
        #[test]
        $(#[$attribute])*
        fn $name() $(-> $outcome)? {
            $crate::support::block_on(async $body)
        }
    };
}

/// Far longer than any test takes on a loaded machine, since this is no check of speed.
fn patience() -> Duration {
    let seconds =
        std::env::var("QUOIN_TEST_DEADLINE").map_or(600, |text| text.parse().expect("a number of seconds"));
    Duration::from_secs(seconds * super::seeds::rounds())
}

/// Panics if `future` does not end in time.
pub(crate) async fn in_time<T>(future: impl Future<Output = T>) -> T {
    let outcome = tokio::time::timeout(patience(), future).await;
    outcome.unwrap_or_else(|_| panic!("it did not end within {:?}", patience()))
}

/// Runs a future on a multi-thread runtime of its own, with a deadline.
pub(crate) fn block_on<T>(future: impl Future<Output = T>) -> T {
    run(in_time(future))
}

/// Runs a future that sets deadlines for its own parts.
pub(super) fn run<T>(future: impl Future<Output = T>) -> T {
    /// Dropping a runtime would wait for its blocked threads for ever.
    struct Bounded(Option<tokio::runtime::Runtime>);
    impl Drop for Bounded {
        fn drop(&mut self) {
            self.0.take().into_iter().for_each(|runtime| runtime.shutdown_timeout(Duration::from_secs(30)));
        }
    }
    let runtime = Bounded(Builder::new_multi_thread().worker_threads(2).enable_all().build().ok());
    runtime.0.as_ref().expect("a runtime starts").block_on(future)
}

/// Runs a program to its end with its output captured, and kills it at the deadline.
pub(crate) fn finish(command: &mut Command) -> std::io::Result<Output> {
    let mut timed = tokio::process::Command::from(std::mem::replace(command, Command::new("")));
    // On a thread of its own, since the caller may be inside a runtime.
    let outcome = std::thread::scope(|scope| {
        let waiting = scope.spawn(|| {
            let output = async { tokio::time::timeout(patience(), timed.kill_on_drop(true).output()).await };
            Builder::new_current_thread().enable_all().build()?.block_on(output)?
        });
        waiting.join().expect("waiting does not panic")
    });
    *command = timed.into_std();
    outcome
}
