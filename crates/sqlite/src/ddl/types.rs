//! Declared types, which decide a column's affinity and tell its Quoin type.

use quoin_core::Type;

/// A name with `TEXT` in it has text affinity, so that `1e5` or an all-digit id is never made a number.
static DECLARED: [(&str, Type); 15] = [
    ("TEXT", Type::String),
    ("INTEGER", Type::Int),
    ("REAL", Type::Float),
    ("BOOLEAN", Type::Bool),
    ("DECIMAL", Type::Decimal(None)),
    ("BIGNUMERIC", Type::BigNumeric),
    ("DATE_TEXT", Type::Date),
    ("TIME_TEXT", Type::Time),
    ("DATETIME_TEXT", Type::NaiveDateTime),
    ("UTC_DATETIME_TEXT", Type::UtcDateTime),
    ("BLOB", Type::Binary),
    ("UUID_TEXT", Type::Uuid),
    ("OBJECT_ID_TEXT", Type::ObjectId),
    ("JSON_TEXT", Type::Json),
    ("GEOGRAPHY_TEXT", Type::Geography),
];

/// An int key that is not `auto`. Declared as `INTEGER`, it would be given a value where a row has none.
pub(super) const PLAIN_INT_KEY: &str = "BIGINT";

pub(super) fn declared_type(ty: &Type) -> String {
    match ty {
        Type::Decimal(Some(precision)) => format!("DECIMAL({},{})", precision.digits, precision.scale),
        Type::Array(_) | Type::Struct(_) => declared_type(&Type::Json),
        _ => DECLARED.iter().find(|(_, known)| known == ty).map_or("", |(name, _)| name).into(),
    }
}

/// The type for a `STRICT` table, which knows only the storage classes.
pub(super) fn strict_type(ty: &Type) -> &'static str {
    match ty {
        Type::Int | Type::Bool => "INTEGER",
        Type::Float => "REAL",
        Type::Binary => "BLOB",
        _ if ty.is_decimal() => "ANY",
        _ => "TEXT",
    }
}

/// Reads Quoin's own names, then the usual ones, then follows SQLite's rules for affinity.
pub(crate) fn type_of(declared: &str) -> Type {
    let declared = declared.trim().to_ascii_uppercase();
    if let Some((_, ty)) = DECLARED.iter().find(|(name, _)| *name == declared) {
        return ty.clone();
    }
    let has = |parts: &[&str]| parts.iter().any(|part| declared.contains(part));
    match declared.split(['(', ' ']).next().unwrap_or_default() {
        "BOOL" | "BOOLEAN" => Type::Bool,
        "DECIMAL" | "NUMERIC" => declared.parse().unwrap_or(Type::Decimal(None)),
        "DATE" => Type::Date,
        "TIME" => Type::Time,
        "DATETIME" | "TIMESTAMP" | "TIMESTAMPTZ" => Type::UtcDateTime,
        "UUID" => Type::Uuid,
        "JSON" => Type::Json,
        "POINT" | "INTERVAL" => Type::Unknown,
        _ if has(&["INT"]) => Type::Int,
        _ if has(&["CHAR", "CLOB", "TEXT"]) => Type::String,
        _ if has(&["BLOB", "BINARY"]) => Type::Binary,
        _ if has(&["REAL", "FLOA", "DOUB"]) => Type::Float,
        _ => Type::Unknown,
    }
}
