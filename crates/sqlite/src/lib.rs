//! Quoin's SQLite adapter.
