//! Loading one association for many owners with one query.

use std::sync::Arc;

use foldhash::{HashMap, HashMapExt};
use quoin_core::query::{Expr, Query, SelectItem, all_of, from, row_number, window};
use quoin_core::uuid::Uuid;
use quoin_core::{Error, ErrorKind, Name, Result, Row, RowSink, Type, Value, ValueRef};

use super::path::{Path, all_equal, bound, key_of};
use super::preload::{Attach, Preload};
use super::slot::{Slot, State};
use crate::model::key_fields;
use crate::{Model, Repo};

/// A key in a form that hashes.
#[derive(PartialEq, Eq, Hash)]
enum Key {
    Int(i64),
    Uuid(Uuid),
    Text(String),
    // Of its parts' text, since a recursive type's hashing is not inlined.
    Composite(Vec<String>),
}

impl Key {
    /// Both sides go through the owner's types, since a foreign key's column may have a neighbouring one.
    fn new(types: &[Type], mut value: impl FnMut(usize) -> Result<Value>) -> Result<Self> {
        let [ty] = types else {
            let part = |(at, ty)| Ok(value(at)?.coerce(ty)?.to_string());
            return types.iter().enumerate().map(part).collect::<Result<_>>().map(Self::Composite);
        };
        Ok(match value(0)?.coerce(ty)? {
            Value::Int(int) => Self::Int(int),
            Value::Uuid(uuid) => Self::Uuid(uuid),
            Value::String(text) => Self::Text(text),
            other => Self::Text(other.to_string()),
        })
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
        let (many, mut sorts_here) = (association.many, None);
        let mut found =
            Found::<T> { groups, many, key_columns: Vec::new(), rows: Vec::new(), places: Vec::new() };
        if !found.groups.members.is_empty() {
            let fetch = self.fetch(repo, values)?;
            (found.key_columns, sorts_here) = (fetch.key_columns, fetch.sorts_here);
            repo.without_hooks().each(fetch.query, &mut found).await?;
        }
        let Found { groups, mut rows, places, .. } = found;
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
            let mut counts = vec![0; owners.len()];
            places.iter().filter(|_| many).for_each(|&place| counts[place] += 1);
            for (owner, count) in owners.iter_mut().zip(counts) {
                match (association.slot)(owner) {
                    Slot::One(state) => *state = State::Loaded(None),
                    Slot::Many(state) => *state = State::Loaded(Vec::with_capacity(count)),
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
            let Some(field) = sorts_here else { return };
            for owner in owners {
                let key = |row: &T| rank(row.field_value(field));
                if let Slot::Many(State::Loaded(loaded)) = (association.slot)(owner)
                    && !loaded.is_sorted_by_key(key)
                {
                    loaded.sort_by_cached_key(key);
                }
            }
        }))
    }

    /// The hooks see the target as the first source.
    fn fetch(&self, repo: &Repo, keys: Vec<Vec<Value>>) -> Result<Fetch> {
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
        let is_unordered = self.association.many && query.order_by.is_empty() && query.limit.is_none();
        let sorts_here = ranked_key::<T>().filter(|_| is_unordered);
        if sorts_here.is_none() && (self.association.many || query.limit.is_some()) {
            let key: Vec<Name> = key_fields(T::FIELD_INFO).map(|(_, field)| field.column()).collect();
            query = query.order_by(bound(&binding, &key));
        }
        let mut key_columns = Vec::new();
        for (column, name) in owner.iter().zip(numbered("owner", &owner)) {
            let selected = query.select.iter().position(|item| item.expr() == Some(column));
            key_columns.push(selected.unwrap_or(query.select.len()));
            query.select.extend(selected.is_none().then(|| column.clone().alias(name)));
        }
        if let Some(rows) = query.limit.take() {
            query = first_of_each(query, owner, rows);
        }
        Ok(Fetch { query, key_columns, sorts_here })
    }
}

/// The query for an association's rows, which selects the target's columns first.
struct Fetch {
    query: Query,
    /// Where a row has its owner's key.
    key_columns: Vec<usize>,
    /// The field by which each owner's rows are yet to be sorted. That is far cheaper than the server's sort
    /// of them all.
    sorts_here: Option<usize>,
}

/// The model's key, if it is one field that every backend sorts as [`rank`] does.
fn ranked_key<T: Model>() -> Option<usize> {
    let mut key = key_fields(T::FIELD_INFO);
    let (at, field) = key.next().filter(|_| key.next().is_none())?;
    matches!((field.ty)(), Type::Int | Type::Uuid | Type::ObjectId).then_some(at)
}

#[inline]
fn rank(key: Value) -> (i64, u128, [u8; 12]) {
    match key {
        Value::Int(int) => (int, 0, [0; 12]),
        Value::Uuid(uuid) => (0, uuid.as_u128(), [0; 12]),
        Value::ObjectId(id) => (0, 0, id.bytes()),
        _ => Default::default(),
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
    key_columns: Vec<usize>,
    rows: Vec<T>,
    /// For each row, its owner or its group.
    places: Vec<usize>,
}

impl<T: Model> RowSink for Found<T> {
    fn accept(&mut self, row: &dyn Row) -> Result<()> {
        let key = match (&self.groups.types[..], row.value(self.key_columns[0])) {
            ([Type::Int], Ok(ValueRef::Int(int))) => Key::Int(int),
            ([Type::Uuid], Ok(ValueRef::Uuid(uuid))) => Key::Uuid(uuid),
            (types, _) => Key::new(types, |part| row.get(self.key_columns[part]))?,
        };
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
