//! One Repo, query language and migration system over PostgreSQL, MongoDB, BigQuery and SQLite.
