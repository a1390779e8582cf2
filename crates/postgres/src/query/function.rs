//! Scalar functions.

use std::borrow::Cow;

use quoin_core::query::{DateUnit, Expr, Function};
use quoin_core::{Result, Type, Value};
use quoin_sql::Renderer;

use super::neighbour;
use crate::value::is_document;

/// The call as a template, unless it is standard or takes more than one to write it.
pub(super) fn template(function: Function, arguments: &[Expr]) -> Option<Cow<'static, str>> {
    let ty = arguments.first().map_or(&Type::Unknown, Expr::ty);
    Some(Cow::Borrowed(match (function, ty) {
        (Function::Abs, Type::Int) => "abs({0}::bigint)",
        (Function::Round(_), Type::Int) => "{0}",
        // The shortest digits that read back as a float are the ones that its writer meant.
        (Function::Round(places), Type::Float) => {
            return Some(format!("round({{0}}::text::numeric, {places})::double precision").into());
        }
        (Function::Round(places), Type::Unknown) => {
            return Some(format!("round({{0}}::numeric, {places})").into());
        }
        (Function::Length, _) => "length({0})::bigint",
        (Function::Trim, _) => "btrim({0}, ' ')",
        (Function::Substring, _) if arguments.len() == 2 => {
            "substr({0}, int8smaller({1}, 1000000000)::integer)"
        }
        (Function::Substring, _) => {
            "substr({0}, int8smaller({1}, 1000000000)::integer, int8smaller({2}, 1000000000)::integer)"
        }
        (Function::ILike, _) => "({0} ILIKE {1})",
        // `now()` would stand still for a whole transaction.
        (Function::Now, _) => "statement_timestamp()",
        (Function::DateAdd(unit), _) => {
            return Some(from_clock(&format!("({} + {{1}} * interval '1 {unit}')", clock(ty)), ty).into());
        }
        (Function::DateTrunc(unit), _) => {
            return Some(from_clock(&format!("date_trunc('{unit}', {})", clock(ty)), ty).into());
        }
        (Function::DatePart(unit), _) => {
            let whole = if unit == DateUnit::Second { "floor" } else { "" };
            return Some(format!("{whole}(extract({unit} FROM {}))::bigint", clock(ty)).into());
        }
        (Function::ArrayLength, _) if is_document(ty) => "jsonb_array_length({0})::bigint",
        (Function::ArrayLength, _) => "cardinality({0})::bigint",
        (Function::ArrayAppend, _) if !is_document(ty) => "array_append({0}, {1})",
        (Function::ArrayRemove, _) => "CASE WHEN {1} IS NULL THEN {0} ELSE array_remove({0}, {1}) END",
        _ => return None,
    }))
}

/// The first operand as a clock in UTC shows it, whatever the session's time zone.
pub(super) fn clock(ty: &Type) -> &'static str {
    match ty {
        Type::UtcDateTime => "({0} AT TIME ZONE 'UTC')",
        Type::Date => "{0}::timestamp",
        _ => "{0}",
    }
}

/// A reading of that clock as a value of `ty`.
pub(super) fn from_clock(reading: &str, ty: &Type) -> String {
    match ty {
        Type::UtcDateTime => format!("({reading} AT TIME ZONE 'UTC')"),
        Type::Date => format!("{reading}::date"),
        Type::Time => format!("{reading}::time"),
        _ => reading.to_owned(),
    }
}

pub(super) fn special(
    out: &mut Renderer<'_>,
    call: &Expr,
    function: Function,
    arguments: &[Expr],
    own_type: bool,
) -> Result<()> {
    match (function, arguments) {
        (Function::ArrayContains, [array, element]) => neighbour::contains(out, array, element, own_type),
        (Function::ArrayAppend, [array, element]) => append_to_document(out, array, element),
        _ => out.standard_expr(call),
    }
}

fn append_to_document(out: &mut Renderer<'_>, array: &Expr, element: &Expr) -> Result<()> {
    out.template("(coalesce({0}, '[]') || ", &[array])?;
    match (element.as_value(), element.ty().element()) {
        (Some(value), _) => out.value(Value::Array(vec![value.clone()]), array.ty()),
        (None, Some(Type::Binary | Type::Geography)) => {
            Err(out.unsupported(format_args!("appending a computed {} to an array", element.ty())))
        }
        (None, Some(inner)) if inner.is_decimal() => {
            out.template("jsonb_build_array({0}::text[])", &[element])
        }
        (None, _) => out.template("jsonb_build_array({0})", &[element]),
    }?;
    out.push(")");
    Ok(())
}
