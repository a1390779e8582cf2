//! Other repos that keep their tables in the chosen one's database.

use quoin::migrate::{Migrations, Migrator};
use quoin::{Error, ErrorKind, Repo, RepoConfig, Result, TableName};

use crate::args::Consent;
use crate::context::Context;
use crate::migrations;

/// What a command destroys.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Reach {
    /// The rows of every table under the repo's prefix.
    AllTables,
    /// The database, or the prefix that was named.
    Storage,
}

/// The project's other repos. One that cannot be opened here is left out, and so is one that is only another way
/// into the chosen one's tables.
fn others(context: &Context) -> Result<Vec<(RepoConfig, Repo)>> {
    let (config, own, own_repo) = (context.config()?, context.project()?, context.open()?);
    let others =
        config.repo_names().filter(|name| *name != own.name()).filter_map(|name| config.repo(name).ok());
    let is_alias = |other: &RepoConfig, repo: &Repo| {
        (other.migrations() == own.migrations() || !other.migrations().exists())
            && repo.ledger() == own_repo.ledger()
            && repo.adapter().address() == own_repo.adapter().address()
    };
    let opened = others.filter_map(|other| other.open().ok().map(|repo| (other, repo)));
    Ok(opened.filter(|(other, repo)| !is_alias(other, repo)).collect())
}

/// The repos whose history may be in the chosen one's ledger. With `--url`, any of them may have been sent there.
pub(crate) fn on_same_ledger(context: &Context) -> Result<Vec<RepoConfig>> {
    let own = context.open()?;
    let is_here =
        |repo: &Repo| context.globals.url.is_some() || repo.adapter().address() == own.adapter().address();
    let sharing =
        others(context)?.into_iter().filter(|(_, repo)| repo.ledger() == own.ledger() && is_here(repo));
    Ok(sharing.map(|(other, _)| other).collect())
}

/// Refuses a command that would reach another repo's tables, unless the user has said that it may.
pub(crate) async fn refuse_to_reach(reach: Reach, consent: &Consent, context: &Context) -> Result<()> {
    if consent.all_repos {
        return Ok(());
    }
    let Some(other) = find(reach, context).await? else { return Ok(()) };
    let narrower = match reach {
        Reach::AllTables => "name the tables to empty",
        Reach::Storage => "undo this repo alone with `quoin rollback --all`",
    };
    Err(Error::new(ErrorKind::Aborted, format!("{} also holds the tables of {other}", context.target()?))
        .with_hint(format!("{narrower}, or pass `--all-repos`")))
}

/// The other repo that would be reached, in words.
async fn find(reach: Reach, context: &Context) -> Result<Option<String>> {
    let (own, project) = (context.open()?, context.project()?);
    for (other, repo) in others(context)? {
        // The same migrations under the prefix are this repo's tenant, by another name.
        let is_tenant = own.prefix().is_some() && other.migrations() == project.migrations();
        if !is_tenant && reaches(reach, own, &repo).await {
            return Ok(Some(format!("the repo `{}`", other.name())));
        }
    }
    // An environment may keep to a schema of its own, in the repo's usual database.
    if let Some(Ok(usual)) = project.without_environment().map(|usual| usual.open())
        && reach == Reach::Storage
        && own.prefix().is_none()
        && reaches(reach, own, &usual).await
        && matches!(homes(own, &usual).await, [ours, theirs @ Some(_)] if ours != theirs)
    {
        return Ok(Some("this repo outside the environment".into()));
    }
    Ok(foreign_ledger(reach, own, context).await.map(|ledger| format!("the repo whose ledger is `{ledger}`")))
}

async fn reaches(reach: Reach, own: &Repo, other: &Repo) -> bool {
    let (ours, theirs) = (own.adapter().address(), other.adapter().address());
    match own.prefix() {
        None if reach == Reach::Storage => theirs.starts_with(&ours),
        None => {
            ours == theirs && !matches!(homes(own, other).await, [Some(ours), Some(theirs)] if ours != theirs)
        }
        Some(prefix) => {
            // A prefix lies inside the database, or else beside it.
            let outer = ours.len().saturating_sub(usize::from(!own.adapter().storage().holds_prefixes()));
            let named: Vec<String> = ours.iter().take(outer).cloned().chain([prefix.to_string()]).collect();
            theirs == named
                || named.starts_with(&theirs)
                    && matches!(homes(own, other).await, [Some(ours), Some(theirs)] if ours == theirs)
        }
    }
}

/// The schema that each works in, where the server can tell. It may depend on the login.
async fn homes(own: &Repo, other: &Repo) -> [Option<String>; 2] {
    let theirs = other.executor().native_prefix(None).await.ok();
    other.disconnect_all().await;
    [own.executor().native_prefix(own.prefix()).await.ok(), theirs]
}

/// A repo of another project shows by its ledger. What cannot be read here is left to the command itself.
async fn foreign_ledger(reach: Reach, own: &Repo, context: &Context) -> Option<TableName> {
    let storage = own.adapter().storage();
    if !storage.exists().await.ok()? {
        return None;
    }
    let beside = own.tables().await.ok()?.into_iter().map(|(name, _)| TableName::new(name));
    let mut tables: Vec<_> =
        beside.filter(|table| *table != own.ledger()).map(|table| table.or_prefix(own.prefix())).collect();
    if reach == Reach::Storage && own.prefix().is_none() && storage.holds_prefixes() {
        tables.extend(own.executor().tables_elsewhere(None).await.unwrap_or_default());
    }
    for ledger in tables.into_iter().filter(TableName::is_ledger) {
        let migrator = migrations::own_migrator(context)
            .unwrap_or_else(|_| Migrator::new(own.clone(), Migrations::new()));
        if migrator.is_another_repos(&ledger).await.unwrap_or(false) {
            return Some(ledger);
        }
    }
    None
}
