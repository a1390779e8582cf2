//! Casting and putting associated rows.

use std::sync::Arc;

use quoin_core::{Error, FieldError, Result, Value};
use serde_json::Value as Json;

use super::children::Children;
use super::embed::{has_key, key_in, object, take_match};
use super::{Changeset, Existing, input};
use crate::association::Kind;
use crate::association::slot::{Slot, not_loaded};
use crate::model::decode::to_record;
use crate::model::key_fields;
use crate::{Association, Keyed, Model};

/// What becomes of an associated row that a changeset leaves out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum OnReplace {
    /// Leaving it out is an error on the association.
    Refuse,
    /// It stays, but is no longer associated: its foreign key becomes NULL, or its link is deleted.
    Detach,
    /// It is deleted. A many-to-many row may have other owners, so it loses only its link.
    Delete,
}

impl<M: Model> Changeset<M> {
    /// Casts associated rows from the parameters given to [`cast`](Self::cast), to be saved with this one in
    /// one transaction. A stored row must have the association preloaded.
    ///
    /// `each` gets a changeset and the parameters for it. Parameters that repeat the key of a loaded row change
    /// it, any others make a new row, and the loaded rows that are left out go by `on_replace`.
    pub fn cast_assoc<T: Keyed>(
        mut self,
        association: Association<M, T>,
        on_replace: OnReplace,
        mut each: impl FnMut(Changeset<T>, &Json) -> Changeset<T>,
    ) -> Self {
        let Some(given) = self.draft.params.get(association.name()).cloned() else { return self };
        let items = match association.many {
            true => input::list(&given),
            false if given.is_null() || input::is_blank(&given) => Ok(Vec::new()),
            false => Ok(vec![&given]),
        };
        let items = items.and_then(|items| items.into_iter().map(object).collect::<Result<Vec<_>, _>>());
        let items = match items {
            Ok(items) if repeats(items.iter().filter_map(|item| key_in::<T>(item))) => Err(vec![repeated()]),
            items => items,
        };
        match items {
            Ok(items) => self.replace(association, on_replace, |loaded| {
                let cast = |item| {
                    let row = take_match(loaded, item);
                    (!row.is_new(), each(row, item))
                };
                items.into_iter().map(cast).collect()
            }),
            Err(errors) => {
                self.draft.errors.extend(input::under(association.name(), errors));
                self
            }
        }
    }

    /// Makes exactly these rows the associated ones, when this one is saved: models that exist, or changesets
    /// of new or existing ones. A stored row must have the association preloaded, and the loaded rows that
    /// are left out go by `on_replace`.
    pub fn put_assoc<T: Keyed>(
        mut self,
        association: Association<M, T>,
        on_replace: OnReplace,
        rows: impl IntoIterator<Item = impl Existing<T>>,
    ) -> Self {
        let rows: Vec<Changeset<T>> = rows.into_iter().map(Changeset::of).collect();
        if repeats(rows.iter().filter_map(stored_key)) {
            self.draft.errors.extend(input::under(association.name(), vec![repeated()]));
        }
        self.replace(association, on_replace, |loaded| {
            let mut was_loaded = |row: &Changeset<T>| {
                let at = stored_key(row).and_then(|key| loaded.iter().position(|old| has_key(old, &key)));
                at.map(|at| loaded.remove(at)).is_some()
            };
            rows.into_iter().map(|row| (was_loaded(&row), row)).collect()
        })
    }

    /// `pick` takes the rows that stay out of those loaded, and gives all the new ones, each with whether it
    /// was associated before.
    fn replace<T: Keyed>(
        mut self,
        association: Association<M, T>,
        on_replace: OnReplace,
        pick: impl FnOnce(&mut Vec<T>) -> Vec<(bool, Changeset<T>)>,
    ) -> Self {
        let mut dropped = match self.take_loaded(association) {
            Ok(loaded) => loaded,
            Err(misuse) => {
                self.draft.misuse = Some(misuse);
                return self;
            }
        };
        let mut rows = pick(&mut dropped);
        let mut errors = Vec::new();
        if !association.many && rows.len() > 1 {
            self.draft.misuse =
                Some(Error::query(format!("`{association:?}` holds one row, but was given several")));
        }
        if on_replace == OnReplace::Refuse && !dropped.is_empty() {
            errors.push(input::fault("replace", "must keep the rows that it has"));
        }
        for (at, (_, row)) in rows.iter_mut().enumerate() {
            self.draft.misuse = self.draft.misuse.take().or(row.draft.misuse.take());
            let faults = row.errors().to_vec();
            errors.extend(if association.many { input::under(at, faults) } else { faults });
        }
        self.draft.errors.extend(input::under(association.name(), errors));
        self.nested.push(Box::new(Children { association, on_replace, rows, dropped }));
        self
    }

    fn take_loaded<T: Model>(&mut self, association: Association<M, T>) -> Result<Vec<T>> {
        if association.kind == Kind::Through {
            return Err(Error::query(format!(
                "`{association:?}` goes through other associations and cannot be written"
            ))
            .with_hint("write those instead"));
        }
        if self.nested.iter().any(|nested| nested.name() == association.name()) {
            return Err(Error::query(format!("`{association:?}` is cast or put twice in one changeset")));
        }
        if self.is_new() {
            return Ok(Vec::new());
        }
        let loaded = match self.data.as_mut().map(association.slot) {
            Some(Slot::Many(state)) => state.take(association.label).map(Ok),
            Some(Slot::One(state)) => {
                state.take(association.label).map(|row| row.into_iter().map(unshared).collect())
            }
            None => None,
        };
        loaded.unwrap_or_else(|| {
            Err(not_loaded(association.label)
                .with_hint("preload it, and give `Changeset::of` the model by value"))
        })
    }
}

/// The row itself or, where other owners share it, a copy of its fields.
fn unshared<T: Model>(row: Arc<T>) -> Result<T> {
    Arc::try_unwrap(row)
        .or_else(|shared| T::decode_fields(&to_record(T::FIELD_INFO, |at| shared.field_value(at))))
}

fn stored_key<T: Model>(row: &Changeset<T>) -> Option<Vec<Value>> {
    key_fields(T::FIELD_INFO).map(|(at, _)| row.draft.base[at].clone().filter(|_| !row.is_new())).collect()
}

fn repeats(keys: impl Iterator<Item = Vec<Value>>) -> bool {
    let mut seen = std::collections::HashSet::new();
    keys.filter(|key| !key.iter().any(Value::is_null)).any(|key| !seen.insert(Value::Array(key).to_string()))
}

fn repeated() -> FieldError {
    input::fault("duplicate", "names the same row twice")
}
