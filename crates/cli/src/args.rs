//! The grammar of the command line.

use std::convert::Infallible;
use std::path::PathBuf;

use clap::{Parser, Subcommand};
use quoin::adapter::Secret;

use crate::commands::{query, truncate};
use crate::output::Format;
use crate::{backfill, migrations, seed};

/// Migrate, seed and query PostgreSQL, MongoDB, BigQuery and SQLite alike.
#[derive(Debug, Parser)]
#[command(name = "quoin", bin_name = "quoin", version)]
#[command(after_help = "Start with `quoin init`, then `quoin gen migration create_items name:string`.")]
pub(crate) struct Args {
    #[command(subcommand)]
    pub(crate) command: Command,
    #[command(flatten)]
    pub(crate) globals: Globals,
}

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Global options")]
pub(crate) struct Globals {
    /// Run as if started in DIR
    #[arg(short = 'C', global = true, value_name = "DIR")]
    pub(crate) directory: Option<PathBuf>,
    /// The repo of quoin.toml to use [default: the only one, or main]
    #[arg(long, global = true, value_name = "NAME")]
    pub(crate) repo: Option<String>,
    /// The environment of quoin.toml to lay over it [default: $QUOIN_ENV]
    #[arg(long, global = true, value_name = "NAME")]
    pub(crate) env: Option<String>,
    /// Use this database in place of the configured one
    #[arg(long, global = true, value_parser = |url: &str| Ok::<_, Infallible>(Secret::new(url)))]
    pub(crate) url: Option<Secret>,
    /// Work under this schema, database or dataset, which has its own ledger
    #[arg(long, global = true, value_name = "NAME")]
    pub(crate) prefix: Option<String>,
    /// How to print results
    #[arg(long, global = true, value_enum, default_value_t)]
    pub(crate) format: Format,
}

#[derive(Debug, Subcommand)]
pub(crate) enum Command {
    /// Start a project: write quoin.toml and make its folders
    Init,
    /// Create the database, unless it exists
    Create,
    /// Drop the database with all that it holds
    Drop(Consent),
    /// Create the database, migrate it and load the seeds
    Setup,
    /// Drop all that the database holds, and set it up again
    Reset(Consent),
    #[command(flatten)]
    Migrations(migrations::Command),
    /// Load data files into their tables
    Seed(seed::Args),
    /// Empty tables, keeping their structure and the migration history
    Truncate(truncate::Args),
    /// Run a SELECT in portable SQL, on any backend
    Query(query::Args),
    /// Write a new migration or backfill file
    #[command(subcommand)]
    Gen(Gen),
    /// Run and steer changes to many rows, in batches
    #[command(subcommand)]
    Backfill(backfill::Command),
    /// Print a completion script for a shell
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

#[derive(Debug, clap::Args)]
pub(crate) struct Consent {
    /// Go ahead without asking
    #[arg(long, short)]
    pub(crate) yes: bool,
    /// Go ahead although other repos keep their tables in the same database
    #[arg(long)]
    pub(crate) all_repos: bool,
}

#[derive(Debug, Subcommand)]
pub(crate) enum Gen {
    /// Write a new migration file
    Migration(migrations::GenArgs),
    /// Write a new backfill file
    Backfill(backfill::GenArgs),
}
