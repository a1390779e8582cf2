//! What every backend must store, keep and give back.

mod awkward_text;
mod cancellation;
mod database;
mod limits;
mod round_trip;
mod samples;
mod truncate;

use crate::support::*;

/// Whether a failure is one that says what is wrong with the input, rather than a fault of the backend.
fn is_clear_refusal(error: &Error) -> bool {
    matches!(error.kind(), ErrorKind::Unsupported | ErrorKind::Invalid | ErrorKind::Query)
}

/// Equality under which NaN is itself and a decimal's scale counts.
fn is_same(left: &Value, right: &Value) -> bool {
    match (left, right) {
        (Value::Float(left), Value::Float(right)) => left == right || (left.is_nan() && right.is_nan()),
        (Value::Decimal(_), Value::Decimal(_)) => left.to_string() == right.to_string(),
        (Value::Array(left), Value::Array(right)) => {
            left.len() == right.len() && left.iter().zip(right).all(|(left, right)| is_same(left, right))
        }
        (Value::Struct(left), Value::Struct(right)) => {
            left.names().eq(right.names())
                && left.values().zip(right.values()).all(|(left, right)| is_same(left, right))
        }
        _ => left == right,
    }
}
