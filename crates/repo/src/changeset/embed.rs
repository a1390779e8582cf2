//! Casting embedded structs.

use quoin_core::{Error, FieldError, FromValue, Result, Type, Value};
use serde_json::Value as Json;

use super::{Changeset, input};
use crate::model::key_fields;
use crate::{Col, Embedded, Embeds, FieldType, Fields};

impl<M: Fields> Changeset<M> {
    /// Casts an embedded struct, or a list of them, from the parameters given to [`cast`](Self::cast).
    ///
    /// `each` gets a changeset and the parameters for it. One struct is changed in place, and `null` clears
    /// it. A list is replaced: an item that repeats the key of a stored one changes it, any other is new, and
    /// those left out are dropped.
    pub fn cast_embed<T, E>(
        mut self,
        field: Col<M, T>,
        mut each: impl FnMut(Changeset<E>, &Json) -> Changeset<E>,
    ) -> Self
    where
        T: FieldType<Base: Embeds<Item = E>>,
        E: Embedded,
    {
        let (at, many) = (field.index(), <T::Base as Embeds>::MANY);
        let Some(given) = self.draft.params.get(field.info().name) else { return self };
        let stored = match self.draft.current(at) {
            Some(Value::Array(items)) => items.as_slice(),
            one => one.filter(|value| !value.is_null()).map(std::slice::from_ref).unwrap_or_default(),
        };
        let mut stored: Vec<E> =
            stored.iter().filter_map(|value| FromValue::from_value(value.into()).ok()).collect();
        let mut apply =
            |changeset, params: &Json| applied(each(changeset, object(params)?)).map(E::into_value);
        let outcome = if T::OPTIONAL && (given.is_null() || input::is_blank(given)) {
            Ok(Value::Null)
        } else if many {
            input::list(given).and_then(|items| {
                let mut errors = Vec::new();
                let mut cast = |(position, item)| {
                    let value = apply(take_match(&mut stored, item), item);
                    value.map_err(|faults| errors.extend(input::under(position, faults))).ok()
                };
                let values = items.into_iter().enumerate().filter_map(&mut cast).collect();
                if errors.is_empty() { Ok(Value::Array(values)) } else { Err(errors) }
            })
        } else {
            apply(stored.pop().map(Changeset::of).unwrap_or_default(), given)
        };
        match outcome {
            Ok(value) => self.draft.change(at, value),
            Err(errors) => self.draft.reject(at, errors),
        }
        self
    }
}

pub(super) fn object(params: &Json) -> Result<&Json, Vec<FieldError>> {
    match params {
        Json::Object(_) => Ok(params),
        Json::Null => Err(input::required()),
        _ => Err(input::invalid(&Type::structure([]))),
    }
}

/// The key that parameters name, if they name all of it.
pub(super) fn key_in<E: Fields>(params: &Json) -> Option<Vec<Value>> {
    let key = key_fields(E::FIELD_INFO).map(|(_, field)| (field.cast)(params.get(field.name)?).ok());
    key.collect::<Option<Vec<_>>>().filter(|key| !key.is_empty())
}

pub(super) fn has_key<E: Fields>(row: &E, key: &[Value]) -> bool {
    key_fields(E::FIELD_INFO).zip(key).all(|((at, _), value)| row.field_value(at) == *value)
}

/// A changeset of the stored row whose key the parameters name, or else a new one.
pub(super) fn take_match<E: Fields>(stored: &mut Vec<E>, params: &Json) -> Changeset<E> {
    let found = key_in::<E>(params).and_then(|key| stored.iter().position(|row| has_key(row, &key)));
    found.map(|at| Changeset::of(stored.remove(at))).unwrap_or_default()
}

fn applied<E: Fields>(changeset: Changeset<E>) -> Result<E, Vec<FieldError>> {
    changeset.apply().map_err(|error: Error| match error.field_errors() {
        [] => input::invalid(&Type::structure([])),
        errors => errors.to_vec(),
    })
}

/// Casts every field of an embedded struct.
pub fn cast_embedded<E: Fields>(params: &Json) -> Result<E, Vec<FieldError>> {
    let mut changeset = Changeset::<E>::new();
    changeset.draft.cast(Ok(object(params)?.clone()), &Vec::from_iter(0..E::FIELD_INFO.len()));
    applied(changeset)
}
