//! How each type is stored, and values to and from the wire.

mod decode;
mod document;
mod encode;
mod geography;
mod native;
mod row;
mod text;

use std::borrow::Cow;

use quoin_core::Type;

pub(crate) use encode::{add_column, add_value, arguments, encode, request};
pub(crate) use native::Native;
pub(crate) use row::{Output, WireRow, outputs};
pub(crate) use text::{literal, parse_text, string_literal};

/// The built-in types' ids, which are the same on every server.
pub(crate) mod oid {
    pub(crate) const UNSPECIFIED: u32 = 0;
    pub(crate) const BOOL: u32 = 16;
    pub(crate) const BYTEA: u32 = 17;
    pub(crate) const CHAR: u32 = 18;
    pub(crate) const NAME: u32 = 19;
    pub(crate) const INT8: u32 = 20;
    pub(crate) const INT2: u32 = 21;
    pub(crate) const INT4: u32 = 23;
    pub(crate) const TEXT: u32 = 25;
    pub(crate) const OID: u32 = 26;
    pub(crate) const JSON: u32 = 114;
    pub(crate) const FLOAT4: u32 = 700;
    pub(crate) const FLOAT8: u32 = 701;
    pub(crate) const UNKNOWN: u32 = 705;
    pub(crate) const BPCHAR: u32 = 1042;
    pub(crate) const VARCHAR: u32 = 1043;
    pub(crate) const DATE: u32 = 1082;
    pub(crate) const TIME: u32 = 1083;
    pub(crate) const TIMESTAMP: u32 = 1114;
    pub(crate) const TIMESTAMPTZ: u32 = 1184;
    pub(crate) const NUMERIC: u32 = 1700;
    pub(crate) const VOID: u32 = 2278;
    pub(crate) const UUID: u32 = 2950;
    pub(crate) const JSONB: u32 = 3802;

    /// Each element type with its array type.
    const ARRAYS: [(u32, u32); 19] = [
        (BOOL, 1000),
        (BYTEA, 1001),
        (NAME, 1003),
        (INT8, 1016),
        (INT2, 1005),
        (INT4, 1007),
        (TEXT, 1009),
        (JSON, 199),
        (FLOAT4, 1021),
        (FLOAT8, 1022),
        (BPCHAR, 1014),
        (VARCHAR, 1015),
        (DATE, 1182),
        (TIME, 1183),
        (TIMESTAMP, 1115),
        (TIMESTAMPTZ, 1185),
        (NUMERIC, 1231),
        (UUID, 2951),
        (JSONB, 3807),
    ];

    pub(crate) fn array_of(element: u32) -> u32 {
        ARRAYS.iter().find(|pair| pair.0 == element).map_or(UNSPECIFIED, |pair| pair.1)
    }

    pub(crate) fn element_of(array: u32) -> Option<u32> {
        ARRAYS.iter().find(|pair| pair.1 == array).map(|pair| pair.0)
    }
}

/// Whether the type is stored as `jsonb` without being `json`. PostgreSQL's own arrays of arrays must be
/// rectangular, so those are documents too.
pub(crate) fn is_document(ty: &Type) -> bool {
    matches!(ty, Type::Struct(_)) || matches!(ty.element(), Some(Type::Struct(_) | Type::Array(_)))
}

/// The element type, if this is stored as one of PostgreSQL's own arrays.
pub(crate) fn native_element(ty: &Type) -> Option<&Type> {
    ty.element().filter(|_| !is_document(ty))
}

/// The type in which values of `ty` are sent.
pub(crate) fn wire_type(ty: &Type) -> u32 {
    match ty {
        Type::Int => oid::INT8,
        Type::Float => oid::FLOAT8,
        Type::Bool => oid::BOOL,
        Type::Decimal(_) | Type::BigNumeric => oid::NUMERIC,
        Type::Date => oid::DATE,
        Type::Time => oid::TIME,
        Type::NaiveDateTime => oid::TIMESTAMP,
        Type::UtcDateTime => oid::TIMESTAMPTZ,
        Type::Binary => oid::BYTEA,
        Type::Uuid => oid::UUID,
        Type::Array(element) if !is_document(ty) => oid::array_of(wire_type(element)),
        Type::Json | Type::Array(_) | Type::Struct(_) => oid::JSONB,
        _ => oid::TEXT,
    }
}

/// The SQL name of the type that holds every value of `ty`.
pub(crate) fn type_name(ty: &Type) -> Cow<'static, str> {
    Cow::Borrowed(match ty {
        Type::Int => "bigint",
        Type::Float => "double precision",
        Type::Bool => "boolean",
        Type::Decimal(_) | Type::BigNumeric => "numeric",
        Type::Date => "date",
        Type::Time => "time",
        Type::NaiveDateTime => "timestamp",
        Type::UtcDateTime => "timestamptz",
        Type::Binary => "bytea",
        Type::Uuid => "uuid",
        Type::Geography => "geography",
        Type::Array(element) if !is_document(ty) => return format!("{}[]", type_name(element)).into(),
        Type::Json | Type::Array(_) | Type::Struct(_) => "jsonb",
        _ => "text",
    })
}

/// The type of a column that Quoin creates: [`type_name`] with any precision.
pub(crate) fn column_type(ty: &Type) -> String {
    match (ty, native_element(ty)) {
        (_, Some(element)) => column_type(element) + "[]",
        (Type::Decimal(Some(precision)), _) => format!("numeric({},{})", precision.digits, precision.scale),
        _ => type_name(ty).into_owned(),
    }
}
