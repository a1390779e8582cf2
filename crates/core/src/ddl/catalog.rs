//! The tables that a statement is checked against.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::Table;
use crate::{Error, ErrorKind, Result, TableName};

/// The structure of some tables, by the names that statements use for them.
#[derive(Clone, Debug, Default)]
pub struct Catalog(BTreeMap<TableName, Arc<Table>>);

impl Catalog {
    /// A catalog with no tables.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a table, replacing one of the same name.
    pub fn insert(&mut self, table: impl Into<Arc<Table>>) {
        let table = table.into();
        self.0.insert(table.name.clone(), table);
    }

    /// Takes a table out.
    pub fn remove(&mut self, name: &TableName) -> Option<Arc<Table>> {
        self.0.remove(name)
    }

    /// The table called `name`.
    pub fn get(&self, name: &TableName) -> Option<&Arc<Table>> {
        self.0.get(name)
    }

    /// The table called `name`, or an `Undefined` error.
    pub fn require(&self, name: &TableName) -> Result<&Arc<Table>> {
        self.get(name).ok_or_else(|| {
            Error::new(ErrorKind::Undefined, format!("there is no table `{name}`"))
                .with_hint("check its spelling and prefix, and that the migrations have run")
        })
    }

    /// Every table, by name.
    pub fn tables(&self) -> impl Iterator<Item = &Arc<Table>> {
        self.0.values()
    }
}

impl<T: Into<Arc<Table>>> FromIterator<T> for Catalog {
    fn from_iter<I: IntoIterator<Item = T>>(tables: I) -> Self {
        let mut catalog = Self::new();
        tables.into_iter().for_each(|table| catalog.insert(table));
        catalog
    }
}
