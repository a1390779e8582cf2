//! Quoin's BigQuery adapter.
