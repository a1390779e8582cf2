//! Reading structs from rows, and embedded structs from values.

use quoin_core::{Error, Field, FromValue, Record, Result, Row, Type, Value, ValueRef, did_you_mean};

use super::{FieldInfo, FieldType, Fields, columns, key_fields};

/// Reads a value. Through this one bound, a type that cannot be stored gets one compile error.
pub fn read<T: FieldType>(value: ValueRef<'_>) -> Result<T> {
    T::from_value(value)
}

/// Reads one field. Where a document lacks it altogether, it takes its default.
#[inline]
pub fn field<T: FieldType>(row: &dyn Row, index: usize, info: &FieldInfo) -> Result<T> {
    if info.has_default && row.is_missing(index) {
        return default(row, index, info);
    }
    row.get(index).or_else(|error| {
        if row.is_missing(index) { default(row, index, info) } else { Err(redact(error, info)) }
    })
}

#[cold]
fn default<T: FromValue>(row: &dyn Row, index: usize, info: &FieldInfo) -> Result<T> {
    (info.default)().map_or_else(|| row.get(index), |value| T::from_value(value.into()))
}

#[cold]
fn redact(error: Error, info: &FieldInfo) -> Error {
    if !info.redacted {
        return error;
    }
    Error::decode((info.ty)(), "another value, which is redacted")
        .context(format_args!("column `{}`", info.column))
}

/// Reads a struct that decodes by position from a row that has its columns in any order.
pub fn by_name<'a, T>(
    row: &dyn Row,
    names: impl Iterator<Item = &'a str> + Clone,
    decode: fn(&dyn Row) -> Result<T>,
) -> Result<T> {
    if names.clone().enumerate().all(|(at, name)| row.name(at) == name) {
        return decode(row);
    }
    let find = |name| {
        row.position(name).ok_or_else(|| {
            Error::decode(format_args!("a column `{name}`"), "none")
                .with_hint(did_you_mean(name, (0..row.width()).map(|at| row.name(at))))
        })
    };
    let positions = names.map(find).collect::<Result<Vec<_>>>()?;
    decode(&Remapped { row, width: positions.len(), position: |at| positions.get(at).copied() })
}

/// Reads a model by its columns' names.
pub fn model_by_name<M: Fields>(row: &dyn Row) -> Result<M> {
    by_name(row, columns(M::FIELD_INFO).iter().map(|field| field.column), M::decode_fields)
}

/// Reads a partial row by its columns' names.
pub fn partial_by_name<P: super::Partial>(row: &dyn Row) -> Result<P> {
    by_name(row, P::FIELD_INDEXES.iter().map(|&at| P::Of::FIELD_INFO[at].column), P::decode_fields)
}

/// The row without its first `skipped` columns.
pub(crate) fn after(row: &dyn Row, skipped: usize) -> impl Row {
    Remapped { row, width: row.width().saturating_sub(skipped), position: move |at| Some(at + skipped) }
}

struct Remapped<'a, F> {
    row: &'a dyn Row,
    width: usize,
    position: F,
}

impl<F: Fn(usize) -> Option<usize>> Row for Remapped<'_, F> {
    fn width(&self) -> usize {
        self.width
    }

    fn name(&self, index: usize) -> &str {
        (self.position)(index).map_or("", |at| self.row.name(at))
    }

    fn value(&self, index: usize) -> Result<ValueRef<'_>> {
        self.row.value((self.position)(index).unwrap_or(self.row.width()))
    }

    fn is_missing(&self, index: usize) -> bool {
        (self.position)(index).is_some_and(|at| self.row.is_missing(at))
    }
}

/// The stored fields' values, under their columns' names.
pub(crate) fn to_record(fields: &[FieldInfo], mut value: impl FnMut(usize) -> Value) -> Record {
    columns(fields).iter().enumerate().map(|(at, field)| (field.column(), value(at))).collect()
}

/// An embedded struct's type.
pub fn embedded_type<E: Fields>() -> Type {
    let has_sole_key = key_fields(E::FIELD_INFO).count() == 1;
    Type::structure(columns(E::FIELD_INFO).iter().map(|info| {
        let mut field = Field::new(info.column(), (info.ty)());
        field.key = info.key && has_sole_key;
        field
    }))
}

/// An embedded struct as a value.
pub fn embedded_to_value<E: Fields>(embedded: &E) -> Value {
    to_record(E::FIELD_INFO, |at| embedded.field_value(at)).into()
}

/// Reads an embedded struct. A field that is missing, as in one stored before the field was added, takes
/// its default.
pub fn embedded_from_value<E: Fields>(value: ValueRef<'_>) -> Result<E> {
    let mut stored = Record::from_value(value)?;
    E::decode_fields(&to_record(E::FIELD_INFO, |at| {
        let field = &E::FIELD_INFO[at];
        let value = stored.remove(field.column).filter(|value| field.optional || !value.is_null());
        value.or_else(|| (field.default)().filter(|_| !field.optional)).unwrap_or_default()
    }))
}
