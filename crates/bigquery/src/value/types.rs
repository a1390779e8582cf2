//! Each type's counterpart.

use quoin_core::{Capability, Error, Field, Precision, Result, Type};
use serde_json::{Value as Json, json};

use crate::api::FieldSchema;
use crate::driver::NAME;
use crate::names::{self, quoted};

/// BigQuery's two exact number types.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Number {
    Numeric,
    BigNumeric,
}

impl Number {
    /// The narrower one that holds every value of a decimal type.
    pub(crate) fn of(ty: &Type) -> Self {
        match ty {
            Type::Decimal(Some(precision)) if !Self::Numeric.holds(*precision) => Self::BigNumeric,
            Type::BigNumeric => Self::BigNumeric,
            _ => Self::Numeric,
        }
    }

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Numeric => "NUMERIC",
            Self::BigNumeric => "BIGNUMERIC",
        }
    }

    /// The digits before and after the point.
    pub(crate) fn digits(self) -> (u16, u16) {
        match self {
            Self::Numeric => (29, 9),
            Self::BigNumeric => (38, 38),
        }
    }

    fn holds(self, Precision { digits, scale }: Precision) -> bool {
        let (before, after) = self.digits();
        scale <= after && digits.saturating_sub(scale) <= before
    }
}

/// The name of a type's outermost form.
pub(super) fn base_name(ty: &Type) -> &'static str {
    match ty {
        Type::Int => "INT64",
        Type::Float => "FLOAT64",
        Type::Bool => "BOOL",
        Type::Decimal(_) | Type::BigNumeric => Number::of(ty).name(),
        Type::Date => "DATE",
        Type::Time => "TIME",
        Type::NaiveDateTime => "DATETIME",
        Type::UtcDateTime => "TIMESTAMP",
        Type::Binary => "BYTES",
        Type::Json => "JSON",
        Type::Geography => "GEOGRAPHY",
        Type::Array(_) => "ARRAY",
        Type::Struct(_) => "STRUCT",
        _ => "STRING",
    }
}

/// A type in a cast, where no precision may be stated.
pub(crate) fn sql_type(ty: &Type) -> String {
    spell(ty, false)
}

/// A type in DDL. It is refused if no column can have it.
pub(crate) fn column_type(ty: &Type) -> Result<String> {
    check(ty)?;
    Ok(spell(ty, true))
}

fn spell(ty: &Type, precise: bool) -> String {
    match ty {
        Type::Decimal(Some(Precision { digits, scale })) if precise => {
            format!("{}({digits}, {scale})", base_name(ty))
        }
        Type::Array(element) => format!("ARRAY<{}>", spell(element, precise)),
        Type::Struct(fields) => {
            let fields =
                fields.iter().map(|field| format!("{} {}", quoted(&field.name), spell(&field.ty, precise)));
            format!("STRUCT<{}>", fields.collect::<Vec<_>>().join(", "))
        }
        _ => base_name(ty).into(),
    }
}

fn check(ty: &Type) -> Result<()> {
    match ty {
        Type::Unknown => Err(Error::query("a column needs a type")),
        Type::Decimal(Some(precision)) if !Number::BigNumeric.holds(*precision) => Err(Error::unsupported(
            NAME,
            format_args!("`{ty}`"),
            "keep to 38 digits on either side of the point",
        )),
        Type::Array(element) if element.element().is_some() => {
            Err(Error::lacks(NAME, Capability::NestedArrays))
        }
        Type::Array(element) => check(element),
        Type::Struct(fields) => fields
            .iter()
            .try_for_each(|field| names::check_column(&field.name).and_then(|()| check(&field.ty))),
        _ => Ok(()),
    }
}

/// A nullable field as the tables API writes it.
pub(crate) fn field_resource(name: &str, ty: &Type) -> Json {
    let (mode, ty) = ty.element().map_or(("NULLABLE", ty), |element| ("REPEATED", element));
    let mut resource = json!({"name": name, "type": base_name(ty), "mode": mode});
    match ty {
        Type::Struct(fields) => {
            resource["type"] = "RECORD".into();
            resource["fields"] = fields.iter().map(|field| field_resource(&field.name, &field.ty)).collect();
        }
        Type::Decimal(Some(Precision { digits, scale })) => {
            resource["precision"] = digits.to_string().into();
            resource["scale"] = scale.to_string().into();
        }
        _ => {}
    }
    resource
}

/// The type that a field has when Quoin has recorded nothing of it.
pub(crate) fn found_type(field: &FieldSchema) -> Type {
    let ty = element_type(field);
    if field.mode == "REPEATED" { Type::array(ty) } else { ty }
}

pub(super) fn element_type(field: &FieldSchema) -> Type {
    let precision =
        field.precision.and_then(|digits| Some((digits.0.try_into().ok()?, field.scale.0.try_into().ok()?)));
    match (field.native.as_str(), precision) {
        ("NUMERIC" | "BIGNUMERIC", Some((digits, scale))) => Type::decimal(digits, scale),
        ("NUMERIC", None) => Type::Decimal(None),
        ("BIGNUMERIC", None) => Type::BigNumeric,
        ("STRING", _) => Type::String,
        ("INTEGER" | "INT64", _) => Type::Int,
        ("FLOAT" | "FLOAT64", _) => Type::Float,
        ("BOOLEAN" | "BOOL", _) => Type::Bool,
        ("DATE", _) => Type::Date,
        ("TIME", _) => Type::Time,
        ("DATETIME", _) => Type::NaiveDateTime,
        ("TIMESTAMP", _) => Type::UtcDateTime,
        ("BYTES", _) => Type::Binary,
        ("JSON", _) => Type::Json,
        ("GEOGRAPHY", _) => Type::Geography,
        ("RECORD" | "STRUCT", _) => {
            Type::structure(field.fields.iter().map(|member| Field::new(&member.name, found_type(member))))
        }
        _ => Type::Unknown,
    }
}
