//! Loading one association for many owners with one query.

use std::collections::HashMap;
use std::sync::Arc;

use quoin_core::query::{Expr, Query, SelectItem, all_of, from, row_number, window};
use quoin_core::uuid::Uuid;
use quoin_core::{Error, ErrorKind, Name, Result, Row, RowSink, Type, Value};

use super::path::{Path, all_equal, bound, key_of};
use super::preload::{Attach, Preload};
use super::slot::{Slot, State};
use crate::model::{columns, key_fields};
use crate::{Model, Repo};

/// A key in a form that hashes.
#[derive(PartialEq, Eq, Hash)]
enum Key {
    Int(i64),
    Uuid(Uuid),
    Text(String),
    Composite(Vec<Key>),
}

impl Key {
    /// Both sides go through the owner's types, since a foreign key's column may have a neighbouring one.
    fn new(types: &[Type], mut value: impl FnMut(usize) -> Result<Value>) -> Result<Self> {
        let mut part = |(at, ty)| {
            Ok(match value(at)?.coerce(ty)? {
                Value::Int(int) => Self::Int(int),
                Value::Uuid(uuid) => Self::Uuid(uuid),
                Value::String(text) => Self::Text(text),
                other => Self::Text(other.to_string()),
            })
        };
        match types {
            [ty] => part((0, ty)),
            _ => types.iter().enumerate().map(part).collect::<Result<_>>().map(Self::Composite),
        }
    }
}

/// The owners, by the key that they start from.
pub(super) struct Groups {
    types: Vec<Type>,
    by_key: HashMap<Key, usize>,
    members: Vec<Vec<usize>>,
    /// For each of the key's columns, its value in each group.
    values: Vec<Vec<Value>>,
}

impl<M: Model, T: Model> Preload<M, T> {
    pub(super) fn group(&self, owners: &[M]) -> Result<Groups> {
        let fields = Path::of(self.association).owner_fields();
        let mut groups = Groups {
            types: fields.iter().map(|&at| (M::FIELD_INFO[at].ty)()).collect(),
            by_key: HashMap::with_capacity(owners.len()),
            members: Vec::new(),
            values: vec![Vec::new(); fields.len()],
        };
        for (at, owner) in owners.iter().enumerate() {
            let Some(values) = key_of(owner, &fields) else { continue };
            let key = Key::new(&groups.types, |part| Ok(values[part].clone()))?;
            let group = *groups.by_key.entry(key).or_insert(groups.members.len());
            if group == groups.members.len() {
                groups.members.push(Vec::new());
                groups.values.iter_mut().zip(values).for_each(|(column, value)| column.push(value));
            }
            groups.members[group].push(at);
        }
        Ok(groups)
    }

    pub(super) async fn fetch_for(&self, repo: &Repo, groups: Result<Groups>) -> Result<Attach<M>> {
        let (association, mut groups) = (self.association, groups?);
        let values = std::mem::take(&mut groups.values);
        let mut found = Found::<T> { groups, many: association.many, rows: Vec::new(), places: Vec::new() };
        if !found.groups.members.is_empty() {
            repo.without_hooks().each(self.query(repo, values)?, &mut found).await?;
        }
        let Found { groups, mut rows, places, many } = found;
        if !many {
            let mut seen = vec![false; groups.members.len()];
            if places.iter().any(|&group| std::mem::replace(&mut seen[group], true)) {
                let message = format!("`{}` holds one row, but an owner has several", association.label);
                return Err(Error::new(ErrorKind::MultipleRows, message)
                    .with_hint("choose one with `order_by(…).limit(1)`, or make it a `HasMany`"));
            }
        }
        repo.run_preloads(&mut rows, &self.select.preloads).await?;
        Ok(Box::new(move |owners| {
            for owner in owners.iter_mut() {
                match (association.slot)(owner) {
                    Slot::One(state) => *state = State::Loaded(None),
                    Slot::Many(state) => *state = State::Loaded(Vec::new()),
                }
            }
            for (row, place) in rows.into_iter().zip(places) {
                if !many {
                    let row = Arc::new(row);
                    for &at in &groups.members[place] {
                        if let Slot::One(state) = (association.slot)(&mut owners[at]) {
                            *state = State::Loaded(Some(row.clone()));
                        }
                    }
                } else if let Slot::Many(State::Loaded(loaded)) = (association.slot)(&mut owners[place]) {
                    loaded.push(row);
                }
            }
        }))
    }

    /// The target's columns and then the owner's key. The hooks see the target as the first source.
    fn query(&self, repo: &Repo, keys: Vec<Vec<Value>>) -> Result<Query> {
        let path = Path::of(self.association);
        let binding = T::TABLE.binding();
        let mut query = repo.hooked(self.select.query.clone())?;
        // With a composite key this lets other combinations through, which no owner then takes.
        let owned = |columns: &[Expr]| {
            all_of(columns.iter().cloned().zip(keys).map(|(column, keys)| column.is_in(keys)))
        };
        let mut owner = bound(&binding, &path.last().to);
        match (path.between(), query.source.take()) {
            (Some((links, owner_key, link)), Some(target)) => {
                let (owner_names, link_names) = (numbered("owner", &owner_key), numbered("link", &link));
                let links = repo.hooked(
                    links
                        .filter(owned(&owner_key))
                        .select((aliased(owner_key, &owner_names), aliased(link, &link_names))),
                )?;
                let name = Name::from_static("quoin_links");
                let joined = from(links.distinct().alias(&name))
                    .join(target, all_equal(owner, bound(&name, &link_names)));
                query.source = joined.source;
                query.joins.splice(..0, joined.joins);
                owner = bound(&name, &owner_names);
            }
            (_, source) => {
                query.source = source;
                query = query.filter(owned(&owner));
            }
        }
        if self.association.many || query.limit.is_some() {
            let key: Vec<Name> = key_fields(T::FIELD_INFO).map(|(_, field)| field.column()).collect();
            query = query.order_by(bound(&binding, &key));
        }
        query.select.extend(aliased(owner.clone(), &numbered("owner", &owner)));
        Ok(match query.limit.take() {
            Some(rows) => first_of_each(query, owner, rows),
            None => query,
        })
    }
}

fn numbered(word: &str, exprs: &[Expr]) -> Vec<Name> {
    (0..exprs.len()).map(|at| format!("quoin_{word}_{at}").into()).collect()
}

fn aliased(exprs: Vec<Expr>, names: &[Name]) -> Vec<SelectItem> {
    exprs.into_iter().zip(names).map(|(expr, name)| expr.alias(name)).collect()
}

/// Keeps the first `rows` rows, in the query's order, for each owner.
fn first_of_each(mut query: Query, owner: Vec<Expr>, rows: u64) -> Query {
    let (binding, rank) = (Name::from_static("ranked"), Name::from_static("quoin_rank"));
    let names: Vec<Name> = query.select.iter().filter_map(SelectItem::name).collect();
    let order = std::mem::take(&mut query.order_by);
    query.select.push(row_number().over(window().partition_by(owner).order_by(order)).alias(&rank));
    let rank = Expr::column(Some(binding.clone()), rank);
    let rows = i64::try_from(rows).unwrap_or(i64::MAX);
    from(query.alias(&binding)).filter(rank.clone().lte(rows)).order_by(rank).select(bound(&binding, &names))
}

/// Decodes a row for each owner that has it or, where the owners can share it, once for their group.
struct Found<T> {
    groups: Groups,
    many: bool,
    rows: Vec<T>,
    /// For each row, its owner or its group.
    places: Vec<usize>,
}

impl<T: Model> RowSink for Found<T> {
    fn accept(&mut self, row: &dyn Row) -> Result<()> {
        let width = columns(T::FIELD_INFO).len();
        let key = Key::new(&self.groups.types, |part| row.get(width + part))?;
        let Some(group) = self.groups.by_key.get(&key) else { return Ok(()) };
        let places =
            if self.many { self.groups.members[*group].as_slice() } else { std::slice::from_ref(group) };
        for &place in places {
            self.rows.push(T::decode_fields(row)?);
            self.places.push(place);
        }
        Ok(())
    }
}
