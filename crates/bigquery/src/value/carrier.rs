//! Sending a NULL struct as a parameter.

use quoin_core::{Field, Record, Type, Value};

use super::encode::member;
use crate::names::quoted;

const NULL_FLAG: &str = "quoin_null";

/// How values of one type travel. The API has no documented form for a NULL struct, so where there is one,
/// every struct carries a flag and SQL puts the NULL back.
pub(crate) struct Carrier {
    declared: Type,
    flagged: bool,
}

impl Carrier {
    pub(crate) fn new<'a>(ty: &Type, mut values: impl Iterator<Item = &'a Value>) -> Self {
        let flagged = ty.contains(&|ty| matches!(ty, Type::Struct(_)))
            && values.any(|value| has_null_struct(value, ty));
        Self { declared: ty.clone(), flagged }
    }

    pub(crate) fn ty(&self) -> Type {
        if self.flagged { flagged_type(&self.declared) } else { self.declared.clone() }
    }

    pub(crate) fn pack(&self, value: &Value) -> Value {
        if self.flagged { flagged_value(value, &self.declared) } else { value.clone() }
    }

    /// The declared value, given the SQL for the carried one.
    pub(crate) fn unpack(&self, carried: String) -> String {
        if self.flagged { unflag(carried, &self.declared, 0) } else { carried }
    }
}

fn has_null_struct(value: &Value, ty: &Type) -> bool {
    match (value, ty) {
        (Value::Null, Type::Struct(_)) => true,
        (Value::Struct(record), Type::Struct(fields)) => {
            fields.iter().any(|field| has_null_struct(member(record, field), &field.ty))
        }
        (Value::Array(items), Type::Array(element)) => {
            items.iter().any(|item| has_null_struct(item, element))
        }
        _ => false,
    }
}

fn flagged_type(ty: &Type) -> Type {
    match ty {
        Type::Array(element) => Type::array(flagged_type(element)),
        Type::Struct(fields) => {
            let fields = fields.iter().map(|field| Field::new(&field.name, flagged_type(&field.ty)));
            Type::structure(fields.chain([Field::new(NULL_FLAG, Type::Bool)]))
        }
        scalar => scalar.clone(),
    }
}

fn flagged_value(value: &Value, ty: &Type) -> Value {
    match (value, ty) {
        (Value::Array(items), Type::Array(element)) => {
            Value::Array(items.iter().map(|item| flagged_value(item, element)).collect())
        }
        (_, Type::Struct(fields)) => {
            let empty = Record::new();
            let record = if let Value::Struct(record) = value { record } else { &empty };
            let members =
                fields.iter().map(|field| (&field.name, flagged_value(member(record, field), &field.ty)));
            Value::Struct(members.collect::<Record>().with(NULL_FLAG, value.is_null()))
        }
        _ => value.clone(),
    }
}

fn unflag(carried: String, ty: &Type, depth: usize) -> String {
    match ty {
        Type::Struct(fields) => {
            let members = fields.iter().map(|field| {
                let name = quoted(&field.name);
                format!("{} AS {name}", unflag(format!("{carried}.{name}"), &field.ty, depth))
            });
            format!("IF({carried}.{NULL_FLAG}, NULL, STRUCT({}))", members.collect::<Vec<_>>().join(", "))
        }
        Type::Array(element) if matches!(**element, Type::Struct(_)) => {
            let (item, place) = (format!("quoin_item{depth}"), format!("quoin_place{depth}"));
            let element = unflag(item.clone(), element, depth + 1);
            format!(
                "ARRAY(SELECT {element} FROM UNNEST({carried}) AS {item} WITH OFFSET AS {place} ORDER BY {place})"
            )
        }
        _ => carried,
    }
}
