//! `quoin create` and `quoin drop`, and the first half of `quoin reset`.

use quoin::Result;
use quoin::adapter::Storage;

use super::leftovers;
use crate::args::Consent;
use crate::context::Context;
use crate::failure::Outcome;
use crate::migrations;
use crate::neighbours::{self, Reach};
use crate::terminal::{confirm, say};

/// The database, or the prefix that was named.
enum Chosen<'a> {
    Database(&'a dyn Storage),
    Prefix(Box<dyn Storage + 'a>),
}

impl<'a> Chosen<'a> {
    fn new(context: &'a Context) -> Result<Self> {
        let repo = context.open()?;
        let database = repo.adapter().storage();
        repo.prefix().map_or(Ok(Self::Database(database)), |prefix| database.under(prefix).map(Self::Prefix))
    }

    fn storage(&self) -> &dyn Storage {
        match self {
            Self::Database(storage) => *storage,
            Self::Prefix(storage) => &**storage,
        }
    }
}

pub(super) async fn create(context: &Context) -> Outcome {
    let (chosen, target) = (Chosen::new(context)?, context.target()?);
    // Work under a prefix goes through the repo's own database.
    if let Chosen::Prefix(_) = chosen {
        context.open()?.adapter().storage().create_database().await?;
    }
    if chosen.storage().create_database().await? {
        say(format_args!("Created {target}"));
    } else {
        say(format_args!("Nothing to create: {target} exists already"));
    }
    Ok(())
}

pub(super) async fn drop(consent: &Consent, context: &Context) -> Outcome {
    let (chosen, target) = (Chosen::new(context)?, context.target()?);
    ask(consent, context).await?;
    let elsewhere = match chosen.storage().holds_prefixes() {
        true => Vec::new(),
        false => leftovers::under_other_prefixes(context).await,
    };
    if chosen.storage().drop_database().await? {
        say(format_args!("Dropped {target}"));
    } else {
        say(format_args!("Nothing to drop: {target} does not exist"));
    }
    leftovers::tell(elsewhere);
    Ok(())
}

/// Leaves the database empty, and ready for the migrations to run from the start.
pub(super) async fn clear(consent: &Consent, context: &Context) -> Outcome {
    let chosen = Chosen::new(context)?;
    let mut elsewhere = Vec::new();
    if !chosen.storage().holds_prefixes() {
        migrations::own_migrator(context)?.require_other_prefixes_clear().await?;
        elsewhere = leftovers::under_other_prefixes(context).await;
    }
    ask(consent, context).await?;
    if !chosen.storage().exists().await? {
        return create(context).await;
    }
    chosen.storage().reset_database().await?;
    say(format_args!("Dropped all that was in {}", context.target()?));
    leftovers::tell(elsewhere);
    Ok(())
}

async fn ask(consent: &Consent, context: &Context) -> Result<()> {
    context.open()?.refuse_if_protected()?;
    neighbours::refuse_to_reach(Reach::Storage, consent, context).await?;
    confirm(format_args!("drop {} with all its data", context.target()?), consent.yes)
}
