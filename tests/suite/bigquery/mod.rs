//! What only BigQuery has. A mock server stands in for what the emulator cannot do, such as failing.

mod config;
mod credentials;
mod jobs;
mod mock;
mod plans;
mod reads;
mod tables;
mod uploads;
mod warehouse;
mod writes;
