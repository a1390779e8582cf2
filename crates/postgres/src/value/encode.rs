//! Values into the binary wire format, for parameters and for `COPY`.

use quoin_core::{Error, Result, Type, Value};
use sqlx::encode::{Encode, IsNull};
use sqlx::error::BoxDynError;
use sqlx::postgres::types::Oid;
use sqlx::postgres::{PgArgumentBuffer, PgArguments, PgTypeInfo};
use sqlx::{Arguments, Postgres, SqlSafeStr};

use super::document::{nul_refused, write_json};
use super::{oid, wire_type};
use crate::connection::Request;

const JSONB_VERSION: u8 = 1;

/// Encodes each value as the type that it comes with.
pub(crate) fn arguments<'a>(values: impl IntoIterator<Item = (&'a Value, u32)>) -> Result<PgArguments> {
    let mut arguments = PgArguments::default();
    values.into_iter().try_for_each(|(value, wire)| add_value(&mut arguments, value, wire))?;
    Ok(arguments)
}

pub(crate) fn add_value(arguments: &mut PgArguments, value: &Value, wire: u32) -> Result<()> {
    add(arguments, wire, |buffer| match value {
        Value::Null => Ok(IsNull::Yes),
        value => write_body(value, wire, buffer).map(|()| IsNull::No),
    })
}

/// One of the adapter's own statements, whose parameters each have one type and are never NULL.
pub(crate) fn request(sql: impl SqlSafeStr, values: &[Value]) -> Result<Request> {
    Ok(Request::new(sql, arguments(values.iter().map(|value| (value, wire_type(&value.natural_type()))))?))
}

/// Adds one array parameter that holds all of `values`.
pub(crate) fn add_column<'a>(
    arguments: &mut PgArguments,
    values: impl ExactSizeIterator<Item = &'a Value> + Clone,
    ty: &Type,
) -> Result<()> {
    let wire = wire_type(ty);
    add(arguments, oid::array_of(wire), |buffer| {
        write_array(values.clone(), wire, buffer).map(|()| IsNull::No)
    })
}

/// Writes a value after its length, as array elements and `COPY` fields are written.
pub(crate) fn encode(value: &Value, wire: u32, buffer: &mut PgArgumentBuffer) -> Result<()> {
    let start = buffer.len();
    buffer.extend_from_slice(&(-1_i32).to_be_bytes());
    if !value.is_null() {
        write_body(value, wire, buffer)?;
        let length = length(buffer.len() - start - 4)?;
        buffer[start..start + 4].copy_from_slice(&length);
    }
    Ok(())
}

fn length(length: usize) -> Result<[u8; 4]> {
    i32::try_from(length).map(i32::to_be_bytes).map_err(|_| Error::invalid("a value is larger than 2 GB"))
}

fn write_body(value: &Value, wire: u32, buffer: &mut PgArgumentBuffer) -> Result<()> {
    let too_narrow = |_| Error::invalid(format!("{} does not fit the column's type", value.describe()));
    match (value, wire) {
        (Value::Int(int), oid::INT8) => buffer.extend_from_slice(&int.to_be_bytes()),
        (Value::Int(int), oid::INT4) => buffer.extend(i32::try_from(*int).map_err(too_narrow)?.to_be_bytes()),
        (Value::Int(int), oid::INT2) => buffer.extend(i16::try_from(*int).map_err(too_narrow)?.to_be_bytes()),
        (Value::String(text), oid::TEXT) if text.contains('\0') => return Err(nul_refused()),
        (Value::String(text), oid::TEXT) => buffer.extend_from_slice(text.as_bytes()),
        (Value::Float(float), oid::FLOAT8) => buffer.extend_from_slice(&float.to_be_bytes()),
        (Value::Bool(truth), oid::BOOL) => buffer.push(u8::from(*truth)),
        (Value::Binary(bytes), oid::BYTEA) => buffer.extend_from_slice(bytes),
        (Value::Uuid(uuid), oid::UUID) => buffer.extend_from_slice(uuid.as_bytes()),
        (Value::Decimal(number), oid::NUMERIC) => delegate(number, buffer)?,
        (Value::Date(date), oid::DATE) => delegate(date, buffer)?,
        (Value::Time(time), oid::TIME) => delegate(time, buffer)?,
        (Value::NaiveDateTime(moment), oid::TIMESTAMP) => delegate(moment, buffer)?,
        (Value::UtcDateTime(moment), oid::TIMESTAMPTZ) => delegate(moment, buffer)?,
        (_, oid::JSONB) => {
            buffer.push(JSONB_VERSION);
            write_json(value, buffer)?;
        }
        (_, oid::TEXT) => write_body(&Value::String(value.to_string()), wire, buffer)?,
        _ => match (value, oid::element_of(wire)) {
            (Value::Array(items), Some(element)) => write_array(items.iter(), element, buffer)?,
            _ => return Err(Error::invalid(format!("{} is not of the type around it", value.describe()))),
        },
    }
    Ok(())
}

fn delegate<'q>(value: &impl Encode<'q, Postgres>, buffer: &mut PgArgumentBuffer) -> Result<()> {
    value.encode_by_ref(buffer).map(drop).map_err(|error| Error::invalid(error.to_string()))
}

fn write_array<'a>(
    mut items: impl ExactSizeIterator<Item = &'a Value>,
    element: u32,
    buffer: &mut PgArgumentBuffer,
) -> Result<()> {
    let (dimensions, flags, first_index) = (1_u32, 0_u32, 1_u32);
    buffer.extend([dimensions, flags, element].into_iter().flat_map(u32::to_be_bytes));
    buffer.extend(length(items.len())?);
    buffer.extend(first_index.to_be_bytes());
    items.try_for_each(|item| encode(item, element, buffer))
}

fn add(
    arguments: &mut PgArguments,
    wire: u32,
    write: impl Fn(&mut PgArgumentBuffer) -> Result<IsNull>,
) -> Result<()> {
    arguments.add(Parameter { wire, write }).map_err(|error| match error.downcast() {
        Ok(error) => *error,
        Err(error) => Error::invalid(error.to_string()),
    })
}

/// A parameter whose type is known only at run time.
struct Parameter<F> {
    wire: u32,
    write: F,
}

impl<F> sqlx::Type<Postgres> for Parameter<F> {
    fn type_info() -> PgTypeInfo {
        PgTypeInfo::with_oid(Oid(oid::UNSPECIFIED))
    }
}

impl<F: Fn(&mut PgArgumentBuffer) -> Result<IsNull>> Encode<'_, Postgres> for Parameter<F> {
    fn encode_by_ref(&self, buffer: &mut PgArgumentBuffer) -> Result<IsNull, BoxDynError> {
        Ok((self.write)(buffer)?)
    }

    fn produces(&self) -> Option<PgTypeInfo> {
        Some(PgTypeInfo::with_oid(Oid(self.wire)))
    }
}
