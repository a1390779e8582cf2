//! Expressions, where SQLite's meaning differs from the tree's.

use quoin_core::query::{Arithmetic, Comparison, Expr, ExprKind, Query};
use quoin_core::uuid::Uuid;
use quoin_core::{Result, Type, Value};
use quoin_sql::Renderer;
use rusqlite::types::ValueRef as Stored;
use serde_json::Value as Json;

use super::{decimal, function, path, window};
use crate::functions::{operator_name, pack};
use crate::syntax::literal;
use crate::value::encode;

/// A longer list travels as one parameter, so that lists of any length share a statement.
const LONGEST_SPELLED_LIST: usize = 32;

pub(super) fn write(out: &mut Renderer<'_>, expr: &Expr) -> Result<()> {
    match expr.kind() {
        ExprKind::Column(column) if !out.is_inline() && has_many_forms(expr) => {
            out.push("quoin_read(").column(column)?;
            for text in [expr.ty().to_string(), format!("column `{}`", column.name)] {
                out.push(", ").push(&literal(text.as_str().into()));
            }
            out.template(")", &[])
        }
        ExprKind::Field(operand, name) => path::field(out, operand, name, expr.ty()),
        ExprKind::Index(operand, index) => path::element(out, operand, *index, expr.ty()),
        ExprKind::Compare(left, Comparison::Eq, right) if is_foreign_uuid(left) => match right.kind() {
            ExprKind::Value(Value::Uuid(id)) => any_form_of(out, left, *id),
            // Columns that one tool joins by hold one form.
            ExprKind::Column(_) if is_foreign_uuid(right) => out.parenthesized(|out| {
                out.separated("", " = ", [left, right], |out, side| out.standard_expr(side))
            }),
            _ => out.standard_expr(expr),
        },
        ExprKind::Compare(left, operator, right)
            if !matches!(operator, Comparison::Eq | Comparison::Ne)
                && (decimal::needs_key(left) || decimal::needs_key(right)) =>
        {
            decimal::compare(out, left, *operator, right)
        }
        ExprKind::Arithmetic(left, operator, right) => arithmetic(out, left, *operator, right, expr.ty()),
        ExprKind::InValues(operand, values) if values.len() > LONGEST_SPELLED_LIST && !out.is_inline() => {
            long_list(out, operand, values)
        }
        ExprKind::Or(terms) if terms.len() > LONGEST_SPELLED_LIST && !out.is_inline() => match as_list(terms)
        {
            Some((operand, values)) => long_list(out, operand, &values),
            None => out.standard_expr(expr),
        },
        ExprKind::Scalar(query) if !has_one_row_at_most(query) => out.parenthesized(|out| {
            out.push("SELECT quoin_only").names(query.columns().map(|(name, _)| name))?;
            out.push(" FROM ").subquery(query)
        }),
        ExprKind::Cast(operand, to) => cast(out, expr, operand, to),
        ExprKind::Call(name, arguments) => function::write(out, expr, *name, arguments),
        ExprKind::Aggregate(aggregate) => window::aggregate(out, aggregate, ""),
        ExprKind::Window(call) => window::call(out, call),
        _ => out.standard_expr(expr),
    }
}

/// The word that names a numeric type in Quoin's functions.
pub(super) fn family(ty: &Type) -> Option<&'static str> {
    match ty {
        Type::Int => Some("int"),
        Type::Float => Some("float"),
        _ => ty.is_decimal().then_some("decimal"),
    }
}

/// Ends a call of one of Quoin's functions with the names of the types that it works on.
pub(super) fn close_with_types(out: &mut Renderer<'_>, types: &[&Type]) -> Result<()> {
    for ty in types {
        out.push(", ").push(&literal(ty.to_string().as_str().into()));
    }
    out.template(")", &[])
}

/// Whether this is another tool's column of a type that tools spell in different ways.
fn has_many_forms(expr: &Expr) -> bool {
    let declared = expr.as_column().and_then(|column| column.declared.as_ref());
    declared.is_some_and(|column| {
        column.native_type.is_some() && (column.ty.has_date() || matches!(column.ty, Type::Time | Type::Uuid))
    })
}

fn is_foreign_uuid(expr: &Expr) -> bool {
    *expr.ty() == Type::Uuid && has_many_forms(expr)
}

/// Looks for each spelling, so that the column's index serves.
fn any_form_of(out: &mut Renderer<'_>, column: &Expr, id: Uuid) -> Result<()> {
    let texts =
        [id.to_string(), id.simple().to_string()].into_iter().flat_map(|text| [text.to_uppercase(), text]);
    let forms = texts.map(Value::String).chain([Value::Binary(id.into())]);
    out.parenthesized(|out| {
        out.standard_expr(column)?;
        out.push(" IN ").parenthesized(|out| out.list(forms, |out, form| out.value(form, &Type::Unknown)))
    })
}

fn arithmetic(
    out: &mut Renderer<'_>,
    left: &Expr,
    operator: Arithmetic,
    right: &Expr,
    ty: &Type,
) -> Result<()> {
    let divides = matches!(operator, Arithmetic::Divide | Arithmetic::Remainder);
    let never_fails = divides && matches!(right.as_value(), Some(Value::Int(1..)));
    match family(ty) {
        // In the schema, an int that overflows goes on as a float: other tools could not write to it otherwise.
        Some("int") if never_fails || (out.is_inline() && !divides) => {
            out.infix(left, operator.symbol(), right)
        }
        Some(family) => {
            out.push("quoin_").push(family).push("_").call(operator_name(operator), [left, right])
        }
        None => out.infix(left, operator.symbol(), right),
    }
}

/// Reads `x = 1 or x = 2 or …` as a list, since SQLite takes quadratic time to compile many constants.
fn as_list(terms: &[Expr]) -> Option<(&Expr, Vec<Value>)> {
    let ExprKind::Compare(operand, ..) = terms.first()?.kind() else { return None };
    let constant = |term: &Expr| match term.kind() {
        ExprKind::Compare(left, Comparison::Eq, right) if left == operand => right.as_value().cloned(),
        _ => None,
    };
    Some((operand, terms.iter().map(constant).collect::<Option<_>>()?))
}

fn long_list(out: &mut Renderer<'_>, operand: &Expr, values: &[Value]) -> Result<()> {
    let encoded = values.iter().map(encode).collect::<Result<Vec<_>>>()?;
    let plain = |stored| match stored {
        Stored::Integer(int) => Some(Json::from(int)),
        Stored::Text(text) => Some(String::from_utf8_lossy(text).into()),
        _ => None,
    };
    let (item, list) = match encoded.iter().map(|value| plain(value.as_stored())).collect::<Option<Json>>() {
        Some(list) => ("+value", list),
        None => ("quoin_unpack(value, 0)", encoded.iter().map(|value| pack([value.as_stored()])).collect()),
    };
    out.template("({0} IN (SELECT ", &[operand])?;
    out.push(item).push(" FROM json_each(").value(list.to_string().into(), &Type::String)?;
    out.template(")))", &[])
}

fn has_one_row_at_most(query: &Query) -> bool {
    query.limit.is_some_and(|rows| rows <= 1)
        || (query.combinations.is_empty()
            && (query.source.is_none() || (query.group_by.is_empty() && query.is_grouped())))
}

fn cast(out: &mut Renderer<'_>, whole: &Expr, operand: &Expr, to: &Type) -> Result<()> {
    use Type::*;
    let template = match (operand.ty(), to) {
        (from, _) if from == to => "{0}",
        (Int | Decimal(_) | BigNumeric, Decimal(None) | BigNumeric)
        | (NaiveDateTime | UtcDateTime, NaiveDateTime | UtcDateTime)
        | (Date | Uuid | ObjectId, String)
        | (Bool, Int) => "{0}",
        (Int, Float | String) => return out.standard_expr(whole),
        (Int, Bool) => "({0} <> 0)",
        (Bool, String) => "CASE {0} WHEN 1 THEN 'true' WHEN 0 THEN 'false' END",
        (Date, NaiveDateTime | UtcDateTime) => "({0} || ' 00:00:00')",
        (NaiveDateTime | UtcDateTime, Date) => "substr({0}, 1, 10)",
        (NaiveDateTime | UtcDateTime, Time) => "substr({0}, 12)",
        (from, _) => {
            out.template("quoin_cast({0}", &[operand])?;
            return close_with_types(out, &[from, to]);
        }
    };
    out.template(template, &[operand])
}
