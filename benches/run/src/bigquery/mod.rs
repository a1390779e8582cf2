//! What can be known of BigQuery's cost without the service. An emulator's times say nothing about it.

mod decode;
mod requests;

pub use decode::decode;
pub use requests::{Cost, requests};
