//! The tables in which other migration tools keep their history. Emptying one makes its tool run everything again.

use quoin_core::query::{col, from};
use quoin_core::{Result, TableName};

use crate::Repo;

/// Names that only a ledger or its lock has, in lower case.
const NAMES: &[&str] = &[
    // Ecto, Rails, golang-migrate, dbmate and Supabase
    "schema_migrations",
    "ar_internal_metadata",
    // Rust
    "__diesel_schema_migrations",
    "__toasty_migrations",
    "_sqlx_migrations",
    "refinery_schema_history",
    "seaql_migrations",
    // Go
    "atlas_schema_revisions",
    "bun_migration_locks",
    "bun_migrations",
    "goose_db_version",
    "gorp_migrations",
    // JavaScript
    "__drizzle_migrations",
    "_prisma_migrations",
    "knex_migrations",
    "knex_migrations_lock",
    "kysely_migration",
    "kysely_migration_lock",
    "mikro_orm_migrations",
    "pgmigrations",
    "sequelizemeta",
    "typeorm_metadata",
    // Java and .NET
    "__efmigrationshistory",
    "databasechangelog",
    "databasechangeloglock",
    "flyway_schema_history",
    "mongockchangelog",
    "mongocklock",
    // Python and PHP
    "_yoyo_log",
    "_yoyo_migration",
    "_yoyo_version",
    "alembic_version",
    "django_migrations",
    "doctrine_migration_versions",
    "phinxlog",
];

/// Names that an application may use too, each with the columns that make it a ledger.
const SHAPES: &[(&str, &[&str])] = &[
    // TypeORM, Laravel and migrate-mongoose
    ("migrations", &["timestamp", "name"]),
    ("migrations", &["migration", "batch"]),
    ("migrations", &["state", "name", "createdAt"]),
    // migrate-mongo
    ("changelog", &["fileName", "appliedAt"]),
    // Flyway before version 5
    ("schema_version", &["installed_rank", "script"]),
];

pub(crate) async fn is_another_tools_ledger(repo: &Repo, table: &TableName) -> Result<bool> {
    if NAMES.iter().any(|name| table.name.eq_ignore_ascii_case(name)) {
        return Ok(true);
    }
    for (_, columns) in SHAPES.iter().filter(|(name, _)| table.name == *name) {
        if has_columns(repo, table, columns).await? {
            return Ok(true);
        }
    }
    Ok(false)
}

async fn has_columns(repo: &Repo, table: &TableName, columns: &[&str]) -> Result<bool> {
    match repo.describe(table).await? {
        // A collection that declares no columns is known by its documents.
        Some(found) if found.open => {
            let filled = columns.iter().map(|column| col(column).is_not_null());
            repo.without_hooks()
                .reading_latest()
                .exists(filled.fold(from(table), |rows, filled| rows.filter(filled)))
                .await
        }
        Some(found) => Ok(columns.iter().all(|column| found.column(column).is_some())),
        None => Ok(false),
    }
}
