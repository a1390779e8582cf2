//! Running Quoin from a program that has no async runtime of its own.

use quoin_core::{Error, ErrorKind};
use tokio::runtime::{Builder, Handle};

/// Runs `work` to its end on a runtime of its own, for a script that does not depend on Tokio.
///
/// A repo's connections belong to the runtime that opened them, so connect inside `work`.
pub fn block_on<T, E: From<Error>>(work: impl Future<Output = Result<T, E>>) -> Result<T, E> {
    if Handle::try_current().is_ok() {
        let error = Error::config("`block_on` was called inside an async runtime");
        return Err(error.with_hint("await the future instead").into());
    }
    let runtime = Builder::new_multi_thread().enable_all().build();
    let failed = |error| Error::new(ErrorKind::Io, "cannot start an async runtime").with_source(error);
    runtime.map_err(failed)?.block_on(work)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_nested_call_is_an_error_and_no_panic() {
        let nested = block_on(async { block_on(async { Ok::<_, Error>(()) }) });
        assert_eq!(nested.unwrap_err().hint(), Some("await the future instead"));
    }
}
