//! Checking one unit against the structure that the units before it leave.

use std::collections::{HashMap, HashSet};

use quoin_core::adapter::Driver;
use quoin_core::check::CheckedCommand;
use quoin_core::ddl::{Catalog, Change, Command, Table};
use quoin_core::{Name, Result, TableName};
use quoin_repo::Repo;

use super::resume::Attempt;
use crate::fault;
use crate::library::Gate;
use crate::sql_file::PREFIX_PLACEHOLDER;
use crate::step::{Op, Unit};

/// The structure as it will be, from the live one or, with no server, from nothing.
pub(crate) struct Checker<'a> {
    pub(super) driver: &'static dyn Driver,
    repo: Option<&'a Repo>,
    pub(crate) catalog: Catalog,
    described: HashSet<TableName>,
    /// With no server: tables that no migration made, which may have any columns.
    assumed: HashSet<TableName>,
    /// Whether the last unit touched one of those.
    pub(super) guessing: bool,
    /// False once a native step has done what cannot be foreseen.
    pub(crate) exact: bool,
    pub(super) library_versions: HashMap<TableName, u32>,
}

impl<'a> Checker<'a> {
    pub(crate) fn live(repo: &'a Repo) -> Self {
        Self { repo: Some(repo), ..Self::offline(repo.driver()) }
    }

    pub(crate) fn offline(driver: &'static dyn Driver) -> Self {
        Self {
            driver,
            repo: None,
            catalog: Catalog::new(),
            described: HashSet::new(),
            assumed: HashSet::new(),
            guessing: false,
            exact: true,
            library_versions: HashMap::new(),
        }
    }

    /// The unit's command, unless it has none or its work is done.
    pub(crate) async fn check(&mut self, unit: &Unit, attempt: Attempt) -> Result<Option<CheckedCommand>> {
        self.guessing = false;
        let Some(mut command) = self.command(unit).await? else { return Ok(None) };
        let mut tables = command.tables(unit.prefix.as_ref());
        let new_name = match &command {
            Command::RenameTable(table, name) => Some(TableName::new(name).or_prefix(table.prefix.as_ref())),
            Command::CreateTable(Table { name, .. }, _) | Command::CreateView(name, ..) => Some(name.clone()),
            _ => None,
        };
        tables.extend(new_name.clone());
        for table in &tables {
            self.describe(table, Some(table) != new_name.as_ref()).await?;
        }
        let Some(command) = attempt.remainder(command, &self.catalog) else { return Ok(None) };
        let checked = command.check(&mut self.catalog, self.driver)?;
        if self.guessing && matches!(checked.command, Command::RenameTable(..)) {
            self.assumed.extend(new_name);
        }
        Ok(Some(checked).filter(|checked| !checked.done))
    }

    /// Whether the units behind a library's gate are to run.
    pub(crate) async fn opens(&mut self, gate: &Gate, prefix: Option<&Name>) -> Result<bool> {
        let name = gate.marker.name(prefix);
        self.describe(&name, false).await?;
        match self.library_versions.get(&name) {
            Some(installed) => gate.is_open(*installed),
            None => gate.is_open(gate.marker.version_on(self.table(&name))?),
        }
    }

    fn table(&self, name: &TableName) -> Option<&Table> {
        self.catalog.get(name).map(AsRef::as_ref)
    }

    async fn describe(&mut self, name: &TableName, expected: bool) -> Result<()> {
        if self.described.insert(name.clone()) {
            match self.repo {
                Some(repo) => {
                    let found = repo.catalog(std::slice::from_ref(name)).await?;
                    found.tables().for_each(|table| self.catalog.insert(table.clone()));
                }
                None if expected => {
                    let mut table = Table::new(name);
                    table.open = true;
                    self.catalog.insert(table);
                    self.assumed.insert(name.clone());
                }
                None => {}
            }
        }
        self.guessing |= self.assumed.contains(name);
        Ok(())
    }

    async fn command(&mut self, unit: &Unit) -> Result<Option<Command>> {
        let prefix = unit.prefix.as_ref();
        Ok(match &unit.op {
            Op::Command(command) => Some(command.clone()),
            Op::Alter(table, alterations) => {
                let name = table.clone().or_prefix(prefix);
                self.describe(&name, true).await?;
                let changes = alterations.iter().map(|(alteration, place)| {
                    alteration.to_change(self.table(&name)).map_err(|error| error.at(place.clone()))
                });
                Some(Command::AlterTable(name.clone(), changes.collect::<Result<_>>()?))
            }
            Op::Native { text, .. } => Some(Command::Execute(self.with_prefix(text, prefix).await?)),
            Op::Mark(marker, version) => {
                let name = marker.name(prefix);
                self.describe(&name, false).await?;
                match (self.table(&name), marker.comment(*version)) {
                    (Some(_), comment) => Some(Command::AlterTable(name, vec![Change::Comment(comment)])),
                    (None, None) => None,
                    (None, Some(_)) => {
                        let library = &marker.library;
                        return Err(fault(format!(
                            "{library} keeps its version on `{name}`, which does not exist"
                        ))
                        .with_hint("the library's first version must create it"));
                    }
                }
            }
            Op::Data(_) | Op::Backfill(_) | Op::ForgetBackfill(_) | Op::Gate(_) => None,
        })
    }

    async fn with_prefix(&self, text: &str, prefix: Option<&Name>) -> Result<String> {
        let Some(repo) = self.repo.filter(|_| text.contains(PREFIX_PLACEHOLDER)) else {
            return Ok(text.into());
        };
        if prefix.is_some() {
            self.driver.require(quoin_core::Capability::Prefixes)?;
        }
        let quoted = repo.executor().native_prefix(prefix).await?;
        // Quoting makes it one name, but the placeholder may stand in a string, a function's body or a comment.
        if quoted.contains(|c: char| c.is_control() || "'$\\".contains(c))
            || quoted.contains("*/")
            || quoted.contains("/*")
        {
            return Err(fault(format!(
                "the prefix {} cannot be written safely into native text",
                quoted.escape_debug()
            ))
            .with_hint("choose one without ', $, \\, /*, */ or control characters"));
        }
        Ok(text.replace(PREFIX_PLACEHOLDER, &quoted))
    }
}
