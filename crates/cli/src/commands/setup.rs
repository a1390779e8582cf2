//! `quoin setup` and `quoin reset`.

use quoin::ddl::TableKind;
use quoin::query::from;
use quoin::{Name, Repo, TableName};

use super::{shell, storage};
use crate::args::Consent;
use crate::context::Context;
use crate::failure::Outcome;
use crate::terminal::{counted, listed, say};
use crate::{migrations, seed};

const MOST_TABLES_TRIED: usize = 12;

pub(super) async fn setup(context: &Context) -> Outcome {
    migrations::validate(context)?;
    storage::create(context).await?;
    build(context).await
}

pub(super) async fn reset(consent: &Consent, context: &Context) -> Outcome {
    migrations::validate(context)?;
    storage::clear(consent, context).await?;
    build(context).await
}

async fn build(context: &Context) -> Outcome {
    let applied = migrations::migrate_all(context).await?;
    let loaded = seed::seed_all(context).await?;
    let repo = context.open()?;
    let tables = user_tables(repo).await?;
    say(format_args!(
        "\nSet up {}: {} applied, {} seeded.",
        context.target()?,
        counted(applied, "migration"),
        counted(loaded, "row"),
    ));
    let command = shell::same_database(context);
    let Some(example) = example_table(repo, &tables).await else {
        say(format_args!(
            "It has no tables yet. Try:\n\n  {} {}",
            shell::same_project(context),
            super::init::FIRST_MIGRATION
        ));
        return Ok(());
    };
    say(format_args!("It has {}: {}. Try:\n", counted(tables.len(), "table"), listed(&tables)));
    say(format_args!("  {command} query {}", shell::quote(&first_rows(example))));
    Ok(())
}

async fn user_tables(repo: &Repo) -> quoin::Result<Vec<Name>> {
    let tables = repo.tables().await?.into_iter();
    let is_user_table = |name: &Name, kind| kind == TableKind::Table && !TableName::new(name).is_internal();
    Ok(tables.filter(|(name, kind)| is_user_table(name, *kind)).map(|(name, _)| name).collect())
}

/// A table with rows to show, if one is found soon. The setup is done, so a table that cannot be read is no failure.
async fn example_table<'a>(repo: &Repo, tables: &'a [Name]) -> Option<&'a Name> {
    for table in tables.iter().take(MOST_TABLES_TRIED) {
        if repo.exists(from(table.as_str())).await.unwrap_or(false) {
            return Some(table);
        }
    }
    tables.first()
}

fn first_rows(table: &str) -> String {
    let plain = format!("select * from {table} limit 5");
    let is_word = table.chars().all(|c| c.is_ascii_lowercase() || c.is_ascii_digit() || c == '_');
    if is_word && super::query::parse(&plain).is_ok() {
        plain
    } else {
        format!("select * from \"{}\" limit 5", table.replace('"', "\"\""))
    }
}
