//! Quoin's PostgreSQL adapter.
