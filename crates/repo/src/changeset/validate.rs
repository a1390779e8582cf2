//! Rules that need no database. All but `validate_required` judge only a changed value that is not NULL.

use std::ops::{Bound, RangeBounds};

use quoin_core::{FieldError, Value};
use regex::Regex;

use super::input::{self, fault, with_param};
use super::{Changeset, read};
use crate::{Col, Cols, FieldType, Fields, HasLength, IntoField};

impl<M: Fields> Changeset<M> {
    /// Demands that these fields, changed or not, are neither NULL nor blank.
    pub fn validate_required(mut self, fields: impl Cols<M>) -> Self {
        for at in fields.indexes() {
            let blank = match self.draft.current(at) {
                None | Some(Value::Null) => true,
                Some(Value::String(text)) => text.trim().is_empty(),
                Some(_) => false,
            };
            if blank && !self.draft.has_error(at) {
                self.draft.reject(at, input::required());
            }
        }
        self
    }

    /// Demands a number of characters (code points), bytes or items, such as `3..=20`.
    pub fn validate_length<T: FieldType<Plain: HasLength>>(
        self,
        field: Col<M, T>,
        range: impl RangeBounds<usize>,
    ) -> Self {
        let min = match range.start_bound() {
            Bound::Included(&min) => min,
            Bound::Excluded(&below) => below.saturating_add(1),
            Bound::Unbounded => 0,
        };
        let max = match range.end_bound() {
            Bound::Included(&max) => max,
            Bound::Excluded(&above) => above.saturating_sub(1),
            Bound::Unbounded => usize::MAX,
        };
        self.judge(field.index(), |value| {
            let (length, unit) = match value {
                Value::String(text) => (text.chars().count(), "character"),
                Value::Binary(bytes) => (bytes.len(), "byte"),
                Value::Array(items) => (items.len(), "item"),
                _ => return None,
            };
            let (words, name, bound) = match length {
                _ if range.contains(&length) => return None,
                _ if min == max => ("exactly", "is", min),
                _ if length < min => ("at least", "min", min),
                _ => ("at most", "max", max),
            };
            let plural = if bound == 1 { "" } else { "s" };
            Some(with_param(
                fault("length", format!("must have {words} {bound} {unit}{plural}")),
                name,
                bound,
            ))
        })
    }

    /// Demands that the text matches `pattern` somewhere. Anchor it to match the whole.
    pub fn validate_format<T: FieldType<Plain = String>>(self, field: Col<M, T>, pattern: &Regex) -> Self {
        self.judge(field.index(), |value| {
            matches!(value, Value::String(text) if !pattern.is_match(text))
                .then(|| fault("format", "has an invalid format"))
        })
    }

    /// Demands a value within a range, such as `18..` or `0.0..=1.0`. For "greater than", pass a pair of [`Bound`]s.
    pub fn validate_number<T: FieldType<Base: PartialOrd>>(
        self,
        field: Col<M, T>,
        range: impl RangeBounds<T::Base>,
    ) -> Self {
        self.judge(field.index(), |value| {
            let number: T::Base = read(value)?;
            let (words, name, bound) = match (range.start_bound(), range.end_bound()) {
                (Bound::Included(min), _) if !(min..).contains(&&number) => ("at least", "min", min),
                (Bound::Excluded(low), _) if !number.gt(low) => ("greater than", "greater_than", low),
                (_, Bound::Included(max)) if !number.le(max) => ("at most", "max", max),
                (_, Bound::Excluded(high)) if !number.lt(high) => ("less than", "less_than", high),
                _ => return None,
            };
            let bound = bound.to_value();
            Some(with_param(fault("number", format!("must be {words} {bound}")), name, bound.to_json()))
        })
    }

    /// Demands one of these values.
    pub fn validate_inclusion<T: FieldType>(
        self,
        field: Col<M, T>,
        allowed: impl IntoIterator<Item = impl IntoField<T::Base>>,
    ) -> Self {
        let allowed: Vec<Value> = allowed.into_iter().map(IntoField::into_field).collect();
        self.judge(field.index(), |value| {
            (!allowed.contains(value)).then(|| input::not_among(allowed.iter().map(Value::to_json).collect()))
        })
    }

    /// Demands none of these values.
    pub fn validate_exclusion<T: FieldType>(
        self,
        field: Col<M, T>,
        reserved: impl IntoIterator<Item = impl IntoField<T::Base>>,
    ) -> Self {
        self.judge(field.index(), |value| {
            reserved
                .into_iter()
                .any(|item| item.into_field() == *value)
                .then(|| fault("exclusion", "is reserved"))
        })
    }

    /// Demands that the parameter `FIELD_confirmation`, given to [`cast`](Self::cast), repeats the new value.
    pub fn validate_confirmation<T>(mut self, field: Col<M, T>) -> Self {
        let info = field.info();
        let name = format!("{}_confirmation", info.name);
        if let Some(value) = self.draft.changes[field.index()].as_ref().filter(|value| !value.is_null()) {
            let errors = match self.draft.params.get(&name).map(info.cast) {
                Some(Ok(repeated)) if repeated == *value => Vec::new(),
                Some(_) => vec![fault("confirmation", format!("does not match `{}`", info.name))],
                None => input::required(),
            };
            self.draft.errors.extend(input::under(name, errors));
        }
        self
    }

    /// Applies a rule of the caller's own, which fails with a message. `code` names the rule.
    pub fn validate<T: FieldType, E: Into<String>>(
        self,
        field: Col<M, T>,
        code: &str,
        rule: impl FnOnce(&T::Base) -> Result<(), E>,
    ) -> Self {
        self.judge(field.index(), |value| rule(&read(value)?).err().map(|message| fault(code, message)))
    }

    fn judge(mut self, at: usize, rule: impl FnOnce(&Value) -> Option<FieldError>) -> Self {
        if let Some(error) = self.draft.changes[at].as_ref().filter(|value| !value.is_null()).and_then(rule) {
            self.draft.reject(at, vec![error]);
        }
        self
    }
}
