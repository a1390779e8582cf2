//! The Repo: schemaless calls, models, changesets, associations, transactions and the test helpers.

mod associations;
mod blog;
mod bulk;
mod changesets;
mod constraints;
mod fast_paths;
mod freshness;
mod hooks;
mod models;
mod multi;
mod nested;
mod schemaless;
mod service;
mod spans;
mod testing;
mod tracing;
mod transactions;
mod upserts;

use quoin::{Error, ErrorKind, FieldError};

/// The error of a call that must fail with `kind`.
#[track_caller]
fn fails<T: std::fmt::Debug>(outcome: quoin::Result<T>, kind: ErrorKind) -> Error {
    let error = outcome.expect_err("the call must fail");
    assert_eq!(error.kind(), kind, "{error:?}");
    error
}

/// Each error as `field:code`.
fn codes(errors: &[FieldError]) -> Vec<String> {
    errors.iter().map(|error| format!("{}:{}", error.field, error.code)).collect()
}

/// The field errors of a call that must be `Invalid`. A refusal by capability is passed on.
#[track_caller]
fn invalid<T: std::fmt::Debug>(outcome: quoin::Result<T>) -> quoin::Result<Vec<String>> {
    match outcome {
        Err(error) if error.capability().is_some() => Err(error),
        outcome => Ok(codes(fails(outcome, ErrorKind::Invalid).field_errors())),
    }
}
