//! Helpers that keep parallel tests out of each other's way. `quoin::testing` adds migrations to them.

mod exclusive;
mod sandbox;
mod scratch;

pub use exclusive::{Exclusive, truncate};
pub use sandbox::Sandbox;
pub use scratch::Scratch;
