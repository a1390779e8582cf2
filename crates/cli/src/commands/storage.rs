//! `quoin create` and `quoin drop`.

use crate::args::Consent;
use crate::context::Context;
use crate::failure::Outcome;
use crate::terminal::{confirm, say};

pub(super) async fn create(context: &Context) -> Outcome {
    let adapter = context.open()?.adapter();
    if adapter.storage().create_database().await? {
        say(format_args!("Created {}", adapter.target()));
    } else {
        say(format_args!("Nothing to create: {} exists already", adapter.target()));
    }
    Ok(())
}

pub(super) async fn drop(consent: &Consent, context: &Context) -> Outcome {
    let adapter = context.open()?.adapter();
    confirm(format_args!("drop {} with all its data", adapter.target()), consent.yes)?;
    if adapter.storage().drop_database().await? {
        say(format_args!("Dropped {}", adapter.target()));
    } else {
        say(format_args!("Nothing to drop: {} does not exist", adapter.target()));
    }
    Ok(())
}
