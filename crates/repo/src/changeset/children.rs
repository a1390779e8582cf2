//! Saving the associated rows of a changeset.

use std::sync::Arc;

use async_trait::async_trait;
use quoin_core::query::{Insert, InsertRows, from};
use quoin_core::{Error, Result, Value};

use super::draft::Draft;
use super::{Changeset, OnReplace, input};
use crate::association::Kind;
use crate::association::path::{Path, all_equal, bound, field_indexes};
use crate::association::slot::{Slot, State};
use crate::{Association, Keyed, Model, Repo};

/// Any association's pending rows.
#[async_trait]
pub(super) trait Nested<M>: Send + Sync {
    fn name(&self) -> &'static str;

    fn has_changes(&self) -> bool;

    /// Saves the row that the owner points to, and points the owner to it.
    async fn save_before(&mut self, repo: &Repo, owner: &mut Draft) -> Result<()>;

    /// Saves the rest, and leaves the association loaded.
    async fn save_after(self: Box<Self>, repo: &Repo, owner: &mut M) -> Result<()>;
}

pub(super) struct Children<M, T> {
    pub(super) association: Association<M, T>,
    pub(super) on_replace: OnReplace,
    /// Each with whether it was associated before.
    pub(super) rows: Vec<(bool, Changeset<T>)>,
    pub(super) dropped: Vec<T>,
}

#[async_trait]
impl<M: Model, T: Keyed> Nested<M> for Children<M, T> {
    fn name(&self) -> &'static str {
        self.association.name()
    }

    fn has_changes(&self) -> bool {
        !self.dropped.is_empty() || self.rows.iter().any(|(known, row)| !known || row.has_changes())
    }

    async fn save_before(&mut self, repo: &Repo, owner: &mut Draft) -> Result<()> {
        if self.association.kind != Kind::BelongsTo || !self.has_changes() {
            return Ok(());
        }
        let path = Path::of(self.association);
        let parent = self.save_rows(repo, |row| row).await?.pop();
        for (at, key) in path.owner_fields().into_iter().zip(field_indexes::<T>(&path.first.to)) {
            if parent.is_none() && !M::FIELD_INFO[at].optional {
                return Err(Error::invalid_fields(input::under(self.name(), input::required())));
            }
            owner.change(at, parent.as_ref().map_or(Value::Null, |parent| parent.field_value(key)));
        }
        self.rows.extend(parent.map(|parent| (true, Changeset::of(parent))));
        Ok(())
    }

    async fn save_after(mut self: Box<Self>, repo: &Repo, owner: &mut M) -> Result<()> {
        let path = Path::of(self.association);
        let key: Vec<Value> = path.owner_fields().into_iter().map(|at| owner.field_value(at)).collect();
        let saved = match self.association.kind {
            Kind::ManyToMany => self.save_linked(repo, &path, key).await?,
            Kind::Has => self.save_owned(repo, &path, key).await?,
            Kind::BelongsTo | Kind::Through => {
                if self.on_replace == OnReplace::Delete {
                    for old in &self.dropped {
                        repo.delete::<T>(old).await?;
                    }
                }
                self.save_rows(repo, |row| row).await?
            }
        };
        match (self.association.slot)(owner) {
            Slot::Many(state) => *state = State::Loaded(saved),
            Slot::One(state) => *state = State::Loaded(saved.into_iter().next().map(Arc::new)),
        }
        Ok(())
    }
}

impl<M: Model, T: Keyed> Children<M, T> {
    async fn save_rows(
        &mut self,
        repo: &Repo,
        prepare: impl Fn(Changeset<T>) -> Changeset<T>,
    ) -> Result<Vec<T>> {
        let (name, many) = (self.name(), self.association.many);
        let mut saved = Vec::new();
        for (_, row) in std::mem::take(&mut self.rows) {
            let place = if many { format!("{name}.{}", saved.len()) } else { name.to_owned() };
            saved.push(prepare(row).write(repo).await.map_err(|error| input::error_under(place, error))?);
        }
        Ok(saved)
    }

    /// The old rows go first, to make room under a unique index.
    async fn save_owned(&mut self, repo: &Repo, path: &Path<M, T>, key: Vec<Value>) -> Result<Vec<T>> {
        let foreign_key = field_indexes::<T>(&path.first.to);
        let point = |mut row: Changeset<T>, key: &[Value]| {
            foreign_key.iter().zip(key).for_each(|(&at, value)| row.draft.change(at, value.clone()));
            row
        };
        for old in std::mem::take(&mut self.dropped) {
            if self.on_replace == OnReplace::Delete {
                repo.delete::<T>(old).await?;
            } else if foreign_key.iter().all(|&at| T::FIELD_INFO[at].optional) {
                point(Changeset::of(old), &vec![Value::Null; key.len()]).write(repo).await?;
            } else {
                let message = format!(
                    "a row cannot be detached from `{:?}`: its foreign key is required",
                    self.association
                );
                return Err(
                    Error::query(message).with_hint("make the field an `Option`, or use `OnReplace::Delete`")
                );
            }
        }
        self.save_rows(repo, |row| point(row, &key)).await
    }

    async fn save_linked(&mut self, repo: &Repo, path: &Path<M, T>, key: Vec<Value>) -> Result<Vec<T>> {
        let (link, target) = (&path.first, path.last());
        let target_fields = field_indexes::<T>(&target.to);
        let target_key = |row: &T| target_fields.iter().map(|&at| row.field_value(at)).collect::<Vec<_>>();
        if let ([column], [_, ..]) =
            (bound(&link.table.name, &target.from).as_slice(), self.dropped.as_slice())
        {
            let links = from(&link.table).filter(all_equal(bound(&link.table.name, &link.to), &key));
            repo.delete_all(links.filter(column.clone().is_in(self.dropped.iter().flat_map(target_key))))
                .await?;
        }
        let known: Vec<bool> = self.rows.iter().map(|(known, _)| *known).collect();
        let saved = self.save_rows(repo, |row| row).await?;
        let added = saved.iter().zip(known).filter(|(_, known)| !known);
        let links =
            added.map(|(row, _)| key.iter().cloned().chain(target_key(row)).map(Some).collect()).collect();
        let columns = [link.to.clone(), target.from.clone()].concat();
        repo.execute(Insert::new(&link.table, columns, InsertRows::Values(links))).await?;
        Ok(saved)
    }
}
