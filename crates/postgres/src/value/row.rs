//! Rows, decoded by position from the buffer that they arrived in.

use std::borrow::{Borrow, Cow};

use quoin_core::query::SelectItem;
use quoin_core::{Error, ErrorKind, Name, Result, Row, Type, Value, ValueRef, canonical_decimal};
use sqlx::postgres::{PgRow, PgTypeInfo, PgValueFormat};
use sqlx::{Column, Row as _, ValueRef as _};

use super::decode::{decode, text};
use super::text::{nearest_type, parse_text};
use super::{is_document, oid};

/// A result column as the checker knows it.
pub(crate) struct Output {
    name: Name,
    ty: Type,
    /// Whether it is a table's column, whose type on the wire is the truth if the table has been altered.
    stored: bool,
}

impl Output {
    pub(crate) fn untyped(name: Name) -> Self {
        Self { name, ty: Type::Unknown, stored: true }
    }
}

/// Empty where the statement selects columns that the checker does not know.
pub(crate) fn outputs(select: &[SelectItem]) -> Vec<Output> {
    let output = |item: &SelectItem| match item {
        SelectItem::Expr(expr, Some(name)) => Some(Output {
            name: name.clone(),
            ty: expr.ty().clone(),
            stored: expr.as_column().is_some_and(|column| column.declared.is_some()),
        }),
        _ => None,
    };
    let mut outputs = Vec::with_capacity(select.len());
    outputs.extend(select.iter().filter_map(output));
    outputs
}

pub(crate) struct WireRow<O> {
    pub(crate) row: PgRow,
    pub(crate) outputs: O,
}

impl<O: Borrow<[Output]>> Row for WireRow<O> {
    fn width(&self) -> usize {
        self.row.len()
    }

    fn name(&self, index: usize) -> &str {
        match self.outputs.borrow().get(index) {
            Some(output) => &output.name,
            None => self.row.columns().get(index).map_or("", Column::name),
        }
    }

    fn value(&self, index: usize) -> Result<ValueRef<'_>> {
        // Read in place: moving sqlx's large view of the value would take longer than decoding it.
        let raw = self.row.try_get_raw(index);
        let (Ok(raw), Some(column)) = (&raw, self.row.columns().get(index)) else {
            return Err(Error::decode(format_args!("{} columns", index + 1), self.row.len()));
        };
        if raw.is_null() {
            return Ok(ValueRef::Null);
        }
        let bytes = raw.as_bytes().unwrap_or_default();
        let (info, output) = (column.type_info(), self.outputs.borrow().get(index));
        let id = info.oid().map_or(oid::UNSPECIFIED, |id| id.0);
        match (raw.format(), id, output.map(|output| &output.ty), bytes.try_into()) {
            (PgValueFormat::Binary, oid::INT8, Some(Type::Int), Ok(int)) => {
                Ok(ValueRef::Int(i64::from_be_bytes(int)))
            }
            (_, oid::TEXT, Some(Type::String), _) => Ok(ValueRef::String(text(bytes)?.into())),
            (format, ..) => any_value(bytes, format, info, output),
        }
    }
}

/// Kept out of line, so that ints and text, which most columns are, stay cheap.
#[inline(never)]
fn any_value<'a>(
    bytes: &'a [u8],
    format: PgValueFormat,
    info: &PgTypeInfo,
    output: Option<&Output>,
) -> Result<ValueRef<'a>> {
    let value = match format {
        PgValueFormat::Binary => decode(bytes, info)?,
        PgValueFormat::Text => match info.oid().map_or(oid::UNSPECIFIED, |id| id.0) {
            oid::VOID => ValueRef::Null,
            id => parse_text(text(bytes)?, &nearest_type(id))?.into(),
        },
    };
    match output {
        Some(output) if !is_plainly(&value, &output.ty) => conform(value, &output.ty, output.stored),
        Some(_) => Ok(value),
        None => conform(value, &Type::Unknown, true),
    }
}

#[inline]
fn is_plainly(value: &ValueRef<'_>, ty: &Type) -> bool {
    matches!(
        (value, ty),
        (ValueRef::Int(_), Type::Int)
            | (ValueRef::String(_), Type::String)
            | (ValueRef::Float(_), Type::Float)
            | (ValueRef::Bool(_), Type::Bool)
            | (ValueRef::Uuid(_), Type::Uuid)
            | (ValueRef::Binary(_), Type::Binary)
            | (ValueRef::Date(_), Type::Date)
            | (ValueRef::Time(_), Type::Time)
            | (ValueRef::NaiveDateTime(_), Type::NaiveDateTime)
            | (ValueRef::UtcDateTime(_), Type::UtcDateTime)
            | (ValueRef::Json(_), Type::Json)
    )
}

/// Gives a value the variant of its column's type.
fn conform<'a>(value: ValueRef<'a>, ty: &Type, stored: bool) -> Result<ValueRef<'a>> {
    let coerced = |value: ValueRef<'_>| match value.into_owned().coerce(ty) {
        Ok(value) => Ok(value.into()),
        Err(error) => Err(error.with_kind(ErrorKind::Decode)),
    };
    match (value, ty) {
        (ValueRef::Decimal(number), _) if stored || ty.is_decimal() || *ty == Type::Unknown => {
            Ok(ValueRef::Decimal(Cow::Owned(canonical_decimal(&number, ty))))
        }
        (ValueRef::Array(items), Type::Array(_) | Type::Unknown) => {
            let element = ty.element().unwrap_or(ty);
            let item = |item: Value| conform(item.into(), element, false).map(ValueRef::into_owned);
            Ok(ValueRef::Array(items.into_owned().into_iter().map(item).collect::<Result<_>>()?))
        }
        (value @ ValueRef::Json(_), _) if is_document(ty) => coerced(value),
        (value @ ValueRef::String(_), Type::ObjectId) => coerced(value),
        (value, _) if stored => Ok(value),
        (value, _) => coerced(value),
    }
}
