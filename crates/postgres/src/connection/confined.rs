//! Keeping a migration's session to itself.
//!
//! A direct connection is simply closed afterwards. Behind a transaction pooler the server's session goes to other
//! clients after each transaction, so the settings are taken off it before each one ends, and put on the next.

use std::collections::{BTreeMap, BTreeSet};

use quoin_core::{Error, Result};
use sqlx::Row;

use super::{Activity, Connection};
use crate::error::translate;
use crate::value::string_literal;

/// Who the session is. They are set last, since another role may not be allowed the other settings.
const IDENTITY: [&str; 2] = ["session_authorization", "role"];

/// The other settings that Quoin's own statements depend on.
const ESSENTIALS: [&str; 4] = ["client_encoding", "row_security", "search_path", "statement_timeout"];

/// Settings, by how their names end, that cannot change what a statement does.
const HARMLESS: [&str; 6] =
    ["_timeout", "_mem", "_workers", "_messages", "application_name", "synchronous_commit"];

const RESET: &str = "SET SESSION AUTHORIZATION DEFAULT; RESET ROLE; RESET ALL; CLOSE ALL; UNLISTEN *; DISCARD TEMP; \
    DISCARD SEQUENCES; SELECT pg_advisory_unlock_all();";

const PREPARED: &str =
    "SELECT format('DEALLOCATE %I;', name) FROM pg_catalog.pg_prepared_statements WHERE from_sql";

pub(crate) type Settings = BTreeMap<String, String>;

#[derive(Default)]
pub(super) struct Confined {
    /// The identity and the essentials as the session began.
    start: Settings,
    /// What the server's session had when the open transaction got it.
    found: Settings,
    /// What the migration has set.
    carried: Settings,
    /// The dotted names in its statements. The server does not list an application's own settings.
    own_names: BTreeSet<String>,
    /// The settings that a statement had to run without.
    forgone: BTreeSet<String>,
}

impl Connection {
    pub(crate) fn confine(&mut self, start: Settings) {
        self.confined = Some(Box::new(Confined { start, ..Confined::default() }));
    }

    pub(crate) fn is_confined(&self) -> bool {
        self.confined.is_some()
    }

    pub(crate) async fn essentials(&mut self) -> Result<Settings> {
        self.settings(&values_of(IDENTITY.into_iter().chain(ESSENTIALS))?).await
    }

    /// Deferred checks and triggers run first, while the migration's own settings still hold.
    pub(crate) async fn step_outside(&mut self) -> Result<()> {
        let Some(confined) = &self.confined else { return Ok(()) };
        let script = format!(
            "SET TRANSACTION READ WRITE; SET CONSTRAINTS ALL IMMEDIATE; {}",
            assignments(&confined.start, Reach::Transaction)?
        );
        self.script(&script).await.map(drop)
    }

    pub(crate) fn note_statement(&mut self, text: &str) {
        let Some(confined) = self.confined.as_mut().filter(|_| self.server.behind_pooler()) else { return };
        let text = text.to_lowercase().replace('"', "");
        let words: Vec<&str> = text
            .split(|c: char| !c.is_alphanumeric() && !"_.".contains(c))
            .filter(|word| !word.is_empty())
            .collect();
        let sets = |word: &str| ["set", "session"].contains(&word) || word.ends_with("set_config");
        let names = words.windows(2).filter(|pair| sets(pair[0]) && pair[1].contains('.'));
        confined.own_names.extend(names.map(|pair| pair[1].to_owned()));
    }

    /// For a statement that can run in no transaction, and so gets a session of the pooler's choice.
    pub(crate) fn forgo_carried_settings(&mut self) -> Result<()> {
        let Some(confined) = &mut self.confined else { return Ok(()) };
        if let Some(name) =
            confined.carried.keys().find(|name| !HARMLESS.iter().any(|end| name.ends_with(end)))
        {
            return Err(Error::config(format!(
                "behind a transaction pooler, the migration's `{name}` cannot reach a statement that runs outside a transaction"
            ))
            .with_hint("connect to the server directly for this migration, or leave the setting out"));
        }
        confined.forgone.extend(confined.carried.keys().cloned());
        Ok(())
    }

    pub(crate) fn warnings(&self) -> Vec<String> {
        let forgone = self.confined.iter().flat_map(|confined| &confined.forgone);
        forgone
            .map(|name| {
                format!("behind a transaction pooler, a statement outside a transaction ran without `{name}`")
            })
            .collect()
    }

    pub(super) fn carries(&self, setting: &str) -> bool {
        self.confined.as_ref().is_some_and(|confined| confined.carried.contains_key(setting))
    }

    /// Sends the `BEGIN` that `sql` starts with, and gives the rest after the statements that put the settings on.
    pub(super) async fn begin_carrying(&mut self, sql: &str) -> Result<String> {
        let Some(query) = self.confined.as_deref().map(Confined::query).transpose()? else {
            return Ok(sql.into());
        };
        let (begin, rest) = sql.split_once(';').unwrap_or((sql, ""));
        let found = self.settings(&format!("{begin}; {query}")).await?;
        let confined = self.confined.get_or_insert_default();
        confined.found = found;
        Ok(assignments(&confined.carried, Reach::Session)? + rest)
    }

    /// Ends the transaction with `verb`. The one chained to it keeps the server's session here until that is clean.
    pub(super) async fn end_carrying(&mut self, verb: &str) -> Result<()> {
        self.script(&format!("{verb} AND CHAIN")).await?;
        if self.take_settings_off().await.is_err() {
            // A pooler closes a server's session whose client leaves in a transaction.
            self.activity = Activity::Lost;
        }
        Ok(())
    }

    async fn take_settings_off(&mut self) -> Result<()> {
        let Some(query) = self.confined.as_deref().map(Confined::query).transpose()? else { return Ok(()) };
        let mut now = self.settings(&query).await?;
        let prepared = self.script(PREPARED).await?;
        let deallocations: String =
            prepared.iter().filter_map(|row| row.try_get::<&str, _>(0).ok()).collect();
        let confined = self.confined.get_or_insert_default();
        // `RESET` leaves an application's own setting empty.
        now.retain(|name, value| {
            confined.found.get(name).map_or(!value.is_empty() || !name.contains('.'), |found| found != value)
        });
        confined.carried = now;
        let script =
            format!("{RESET} {deallocations} {} COMMIT", assignments(&confined.found, Reach::Session)?);
        self.script(&script).await.map(drop)
    }

    async fn settings(&mut self, query: &str) -> Result<Settings> {
        let mut settings = Settings::new();
        for row in self.script(query).await? {
            let value: Option<String> = row.try_get(1).map_err(translate)?;
            settings.extend(Some(row.try_get(0).map_err(translate)?).zip(value));
        }
        Ok(settings)
    }
}

impl Confined {
    /// A query for all that has been set in the session.
    fn query(&self) -> Result<String> {
        Ok(format!(
            "SELECT name, current_setting(name) FROM pg_catalog.pg_settings \
             WHERE source = 'session' AND NOT starts_with(name, 'transaction_') UNION ALL {}",
            values_of(IDENTITY.into_iter().chain(self.own_names.iter().map(String::as_str)))?
        ))
    }
}

fn values_of<'a>(names: impl Iterator<Item = &'a str>) -> Result<String> {
    let names: Vec<String> = names.map(string_literal).collect::<Result<_>>()?;
    Ok(format!("SELECT name, current_setting(name, true) FROM unnest(ARRAY[{}]) name", names.join(", ")))
}

#[derive(Clone, Copy, PartialEq)]
enum Reach {
    Transaction,
    Session,
}

fn assignments(settings: &Settings, reach: Reach) -> Result<String> {
    let mut settings: Vec<_> = settings.iter().collect();
    settings.sort_by_key(|(name, _)| IDENTITY.iter().position(|identity| identity == name));
    let assignment = |(name, value): (&String, &String)| {
        let (name, value, local) =
            (string_literal(name)?, string_literal(value)?, reach == Reach::Transaction);
        Ok(format!(
            "SELECT set_config({name}, {value}, {local}) WHERE current_setting({name}, true) IS DISTINCT FROM {value};"
        ))
    };
    settings.into_iter().map(assignment).collect()
}
