//! Matching a seed's files and rows to the tables that they are for.

use std::path::Path;
use std::sync::Arc;

use quoin_core::ddl::{Table, TableKind};
use quoin_core::{Capability, Error, ErrorKind, Name, Place, Result, TableName, did_you_mean};
use quoin_repo::Repo;

use super::order::parents_first;
use super::table::TableLoad;
use super::worker::on_thread;
use crate::read::Source;
use crate::seed::Input;
use crate::{Seed, folder};

/// Each table with its sources, in the order to load them.
pub(super) async fn tables(seed: &Seed, repo: &Repo, warnings: &mut Vec<String>) -> Result<Vec<TableLoad>> {
    let mut found = Found { seed, repo, names: None, tables: Vec::new(), sources: Vec::new() };
    for input in &seed.inputs {
        match input {
            Input::Rows(name, rows) => {
                let at = found.table(name).await?;
                found.sources[at].push(Source::given(rows.clone(), found.tables[at].clone(), repo.driver()));
            }
            Input::Path(path, table) if path.is_dir() => {
                for file in folder::list(path, warnings)? {
                    if seed.only.is_empty()
                        || seed.only.contains(&folder::table_of(&file, found.names().await?))
                    {
                        found.add_file(&file, table.as_ref()).await?;
                    }
                }
            }
            Input::Path(path, table) => found.add_file(path, table.as_ref()).await?,
        }
    }
    if let Some(name) =
        seed.only.iter().find(|name| found.tables.iter().all(|table| table.name.name != **name))
    {
        return Err(Error::new(ErrorKind::Undefined, format!("there is no seed file for `{name}`"))
            .with_hint(format!("add `{name}.csv` to the folder, or name a file")));
    }
    let enforced = repo.supports(Capability::ForeignKeys);
    let loads = parents_first(&found.tables).into_iter().map(|(at, links)| {
        let (table, sources) = (found.tables[at].clone(), std::mem::take(&mut found.sources[at]));
        TableLoad::new(table, sources, if enforced { links } else { Vec::new() }, seed.watcher.clone())
    });
    Ok(loads.collect())
}

struct Found<'a> {
    seed: &'a Seed,
    repo: &'a Repo,
    /// The database's tables, once they have been needed.
    names: Option<Vec<Name>>,
    tables: Vec<Arc<Table>>,
    /// The sources of each of `tables`.
    sources: Vec<Vec<Source>>,
}

impl Found<'_> {
    async fn add_file(&mut self, path: &Path, table: Option<&TableName>) -> Result<()> {
        path.metadata().map_err(|error| Error::io("read", path, error))?;
        let name = match table {
            Some(name) => name.clone(),
            None => folder::table_of(path, self.names().await?).into(),
        };
        let at = self.table(&name).await.map_err(|error| error.at(Place::new(path)))?;
        let (path, table, format) = (path.to_owned(), self.tables[at].clone(), self.seed.format.clone());
        // Opening a pipe waits for all that is written to it.
        self.sources[at].push(on_thread(move |_| Source::file(&path, table, format)).await??);
        Ok(())
    }

    /// The table's index, after describing it if it is new.
    async fn table(&mut self, name: &TableName) -> Result<usize> {
        let name = name.clone().or_prefix(self.repo.prefix());
        if let Some(at) = self.tables.iter().position(|table| table.name == name) {
            return Ok(at);
        }
        let Some(table) = self.repo.describe(&name).await? else {
            let hint = match self.names().await? {
                [] => "the database has no tables: run the migrations first".to_owned(),
                names => format!("{} (--table names a file's table)", did_you_mean(&name.name, names)),
            };
            return Err(
                Error::new(ErrorKind::Undefined, format!("there is no table `{name}`")).with_hint(hint)
            );
        };
        if table.kind != TableKind::Table {
            return Err(
                Error::query(format!("`{name}` is a view")).with_hint("seed the tables that it reads")
            );
        }
        self.tables.push(table);
        self.sources.push(Vec::new());
        Ok(self.tables.len() - 1)
    }

    async fn names(&mut self) -> Result<&[Name]> {
        if self.names.is_none() {
            let names = self.repo.tables().await?.into_iter().map(|(name, _)| name);
            self.names = Some(names.filter(|name| !TableName::new(name).is_internal()).collect());
        }
        Ok(self.names.as_deref().unwrap_or_default())
    }
}
