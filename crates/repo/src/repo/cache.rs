//! Recent descriptions of tables, which spare most statements a round trip.

use std::any::TypeId;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, PoisonError, RwLock};
use std::time::{Duration, Instant};

use foldhash::HashMap;
use quoin_core::TableName;
use quoin_core::ddl::Table;

use super::by_key::Lookup;

const LIFETIME: Duration = Duration::from_secs(1);

/// The descriptions that one handle may trust.
#[derive(Clone, Default)]
pub(crate) struct Descriptions {
    shared: Arc<Cache>,
    private: Option<Arc<Private>>,
}

/// A connection that has run DDL or native text may see tables that no other does, so it keeps its own.
#[derive(Default)]
struct Private {
    diverged: AtomicBool,
    cache: Cache,
}

impl Descriptions {
    /// The descriptions for one connection or transaction.
    pub(super) fn private(&self) -> Self {
        Self { shared: self.shared.clone(), private: Some(self.private.clone().unwrap_or_default()) }
    }

    pub(crate) fn is_private(&self) -> bool {
        self.private.is_some()
    }

    pub(super) fn cache(&self) -> &Cache {
        self.diverged().map_or(&self.shared, |private| &private.cache)
    }

    fn diverged(&self) -> Option<&Private> {
        self.private.as_deref().filter(|private| private.diverged.load(Ordering::Acquire))
    }

    /// Brackets a statement that may change structure, even if its future is dropped.
    pub(super) fn changing(&self) -> Forget {
        if let Some(private) = &self.private {
            private.diverged.store(true, Ordering::Release);
        }
        self.ending()
    }

    /// Brackets a transaction, whose end publishes or undoes any change of structure.
    pub(crate) fn ending(&self) -> Forget {
        Forget(self.clone())
    }
}

/// Forgets, when it is dropped, whatever a change of structure has made stale.
pub(crate) struct Forget(Descriptions);

impl Drop for Forget {
    fn drop(&mut self) {
        match self.0.diverged() {
            Some(private) => private.cache.clear(),
            None if self.0.is_private() => return,
            None => {}
        }
        self.0.shared.clear();
    }
}

#[derive(Default)]
pub(super) struct Cache {
    entries: RwLock<HashMap<TableName, Entry>>,
    generation: AtomicU64,
}

struct Entry {
    table: Arc<Table>,
    made: Instant,
    renewing: AtomicBool,
    /// What was planned against this very description.
    lookups: Vec<Arc<Lookup>>,
}

/// Taken before describing, so that a description which a change overtook is not kept.
#[derive(Clone, Copy)]
pub(super) struct Generation(u64);

impl Cache {
    pub(super) fn get(&self, name: &TableName) -> Option<Arc<Table>> {
        let entries = self.entries.read().unwrap_or_else(PoisonError::into_inner);
        let entry = entries.get(name)?;
        let age = entry.made.elapsed();
        // One caller renews an entry that has just expired while the others go on using it.
        let usable = age < LIFETIME || (age < 2 * LIFETIME && entry.renewing.swap(true, Ordering::Relaxed));
        usable.then(|| entry.table.clone())
    }

    /// A model's lookup in a table whose description is fresh, which `plan` makes the first time.
    pub(super) fn lookup(
        &self,
        name: &TableName,
        model: TypeId,
        plan: impl FnOnce(&Arc<Table>) -> Option<Lookup>,
    ) -> Option<Arc<Lookup>> {
        let table = {
            let entries = self.entries.read().unwrap_or_else(PoisonError::into_inner);
            let entry = entries.get(name).filter(|entry| entry.made.elapsed() < LIFETIME)?;
            match entry.lookups.iter().find(|lookup| lookup.model == model) {
                Some(lookup) => return Some(lookup.clone()),
                None => entry.table.clone(),
            }
        };
        let lookup = Arc::new(plan(&table)?);
        let mut entries = self.entries.write().unwrap_or_else(PoisonError::into_inner);
        entries.get_mut(name).filter(|entry| Arc::ptr_eq(&entry.table, &table))?.lookups.push(lookup.clone());
        Some(lookup)
    }

    pub(super) fn generation(&self) -> Generation {
        Generation(self.generation.load(Ordering::Acquire))
    }

    pub(super) fn put(&self, name: &TableName, table: Option<Arc<Table>>, since: Generation) {
        let mut entries = self.entries.write().unwrap_or_else(PoisonError::into_inner);
        // A repo that serves a prefix for each tenant would otherwise grow without bound.
        if entries.len() == entries.capacity() {
            entries.retain(|_, entry| entry.made.elapsed() < 2 * LIFETIME);
        }
        match table.filter(|_| self.generation().0 == since.0) {
            Some(table) => entries.insert(
                name.clone(),
                Entry { table, made: Instant::now(), renewing: false.into(), lookups: Vec::new() },
            ),
            None => entries.remove(name),
        };
    }

    pub(super) fn clear(&self) {
        let mut entries = self.entries.write().unwrap_or_else(PoisonError::into_inner);
        self.generation.fetch_add(1, Ordering::AcqRel);
        entries.clear();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn remember(descriptions: &Descriptions, name: &TableName) {
        let cache = descriptions.cache();
        cache.put(name, Some(Arc::new(Table::new(name))), cache.generation());
    }

    #[test]
    fn a_description_that_a_change_overtook_is_not_kept() {
        let (pool, users) = (Descriptions::default(), TableName::new("users"));
        let before = pool.cache().generation();
        drop(pool.changing());
        pool.cache().put(&users, Some(Arc::new(Table::new(&users))), before);
        assert!(pool.cache().get(&users).is_none());
    }

    #[test]
    fn what_a_transaction_sees_after_its_own_ddl_stays_with_it() {
        let (pool, users) = (Descriptions::default(), TableName::new("users"));
        let transaction = pool.private();
        drop(transaction.changing());
        remember(&transaction, &users);
        assert!(pool.cache().get(&users).is_none());
    }
}
