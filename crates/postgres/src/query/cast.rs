//! Conversions with the tree's meaning, which is stricter than the server's.

use quoin_core::ddl::Conversion;
use quoin_core::query::{Expr, ExprKind};
use quoin_core::{Result, Type};
use quoin_sql::Renderer;

use super::function::{clock, from_clock};
use crate::value::{column_type, string_literal};

/// Plain SQL cannot raise an error, but a failed cast quotes its input. Quoin's own message follows this mark.
pub(crate) const RAISED: &str = "[quoin] ";

const NUMBER: &str = "[+-]?([0-9]+[.]?[0-9]*|[.][0-9]+)(e[+-]?[0-9]+)?";
const DATE: &str = "[0-9]{4}-[0-9][0-9]?-[0-9][0-9]?";
const TIME: &str = "([01]?[0-9]|2[0-3]):[0-5]?[0-9](:[0-5]?[0-9]([.][0-9]{1,6}0*)?)?";
const ZONE: &str = "(z| utc| ?[+-][0-9][0-9](:?[0-9][0-9])?)?";
const UUID: &str = "[0-9a-f]{32}|[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}";

pub(super) fn cast(out: &mut Renderer<'_>, operand: &Expr, to: &Type) -> Result<()> {
    out.template(&template(operand.ty(), to), &[operand])
}

fn template(from: &Type, to: &Type) -> String {
    let name = column_type(to);
    match (from, to) {
        _ if from == to => format!("{{0}}::{name}"),
        (Type::String | Type::Unknown, Type::ObjectId) => {
            format!("encode(decode({}, 'hex'), 'hex')", spelled("[0-9a-f]{24}", to))
        }
        (Type::String, _) => format!("{}::{name}", spelled(&text_form(to), to)),
        (Type::Json, Type::String) => {
            "CASE WHEN jsonb_typeof({0}) IN ('string', 'number', 'boolean') THEN {0} #>> '{}' END".into()
        }
        (Type::Json, Type::Bool) => "CASE WHEN jsonb_typeof({0}) = 'boolean' THEN {0}::boolean END".into(),
        (Type::Json, Type::Int) => "CASE WHEN jsonb_typeof({0}) <> 'number' THEN NULL \
            WHEN {0}::numeric % 1 = 0 THEN {0}::numeric::bigint END"
            .into(),
        (Type::Json, _) => {
            format!("CASE WHEN jsonb_typeof({{0}}) = 'number' THEN {{0}}::numeric::{name} END")
        }
        // The server would round halves to even.
        (Type::Float, Type::Int) => "(trunc({0} * 2) - trunc({0}))::bigint".into(),
        // The server would keep 15 digits, and let NaN and infinity through.
        (Type::Float, _) if to.is_decimal() => {
            format!("regexp_replace({{0}}::text, '^(?=-?[NI])', '{RAISED}a decimal cannot hold ')::{name}")
        }
        (Type::Decimal(Some(precision)), Type::String) => format!("round({{0}}, {})::text", precision.scale),
        (_, Type::String) if from.is_decimal() => "trim_scale({0})::text".into(),
        (Type::Bool, Type::Int) => "{0}::integer::bigint".into(),
        (Type::Int, Type::Bool) => "({0} <> 0)".into(),
        _ if from.has_date() && *to != Type::String => from_clock(clock(from), to),
        _ => format!("{{0}}::{name}"),
    }
}

/// The server's parsers also take `yes`, `today`, padding and more.
fn text_form(ty: &Type) -> String {
    match ty {
        Type::Int => "[+-]?[0-9]+".into(),
        Type::Float => format!("{NUMBER}|[+-]?(inf|infinity|nan)"),
        Type::Bool => "true|false".into(),
        Type::Date => DATE.into(),
        Type::Time => TIME.into(),
        Type::NaiveDateTime => format!("{DATE}([t ]{TIME})?"),
        Type::UtcDateTime => format!("{DATE}([t ]{TIME}{ZONE})?"),
        Type::Uuid => UUID.into(),
        _ => NUMBER.into(),
    }
}

/// The operand as text, spoiled so that it fails to parse unless it matches `pattern`.
fn spelled(pattern: &str, ty: &Type) -> String {
    format!("regexp_replace({{0}}::text, '^(?!(?:{pattern})$)', '{RAISED}expected {ty}, found ', 'i')")
}

/// Writes `value` where `fits` holds, and elsewhere fails with `message` and `shown`.
pub(super) fn guarded(
    out: &mut Renderer<'_>,
    fits: impl FnOnce(&mut Renderer<'_>) -> Result<()>,
    value: &Expr,
    message: &str,
    shown: &Expr,
) -> Result<()> {
    fits(out.push("CASE WHEN "))?;
    out.template(" THEN {0} WHEN (", &[value])?;
    out.push(&string_literal(&format!("{RAISED}{message}: "))?);
    out.template(" || {0}::text)::boolean THEN NULL END", &[shown])
}

/// Converts a stored value, and fails on one that does not pass its [`Conversion`].
pub(crate) fn converted_exactly(out: &mut Renderer<'_>, value: &Expr, to: &Type) -> Result<()> {
    let cast = |operand: &Expr, ty: &Type| {
        Expr::typed(ExprKind::Cast(Box::new(operand.clone()), ty.clone()), ty.clone())
    };
    let (from, converted) = (value.ty(), cast(value, to));
    let [digits, kept_digits] = [value, &converted].map(|number| cast(number, &Type::BigNumeric));
    let back = cast(&converted, if from.is_decimal() { &Type::BigNumeric } else { from });
    let survives = match (Conversion::between(from, to)?, to) {
        (Conversion::RoundTrip, _) => "{0} = {1}",
        (Conversion::Spelling, _) if to.is_numeric() => {
            "CASE WHEN {0} ~ '^-?([+]|0[0-9])' THEN false WHEN {0} ~* '^-?(nan|inf)' THEN true ELSE {2} = {3} END"
        }
        // Text that spells no such value fails in the cast.
        (Conversion::Exact | Conversion::Spelling, _) => return out.expr(&converted),
        (Conversion::JsonSort, Type::String) => "jsonb_typeof({0}) IN ('string', 'null')",
        (Conversion::JsonSort, Type::Bool) => "jsonb_typeof({0}) IN ('boolean', 'null')",
        (Conversion::JsonSort, _) => "jsonb_typeof({0}) = 'null' OR {2} = {3}",
        _ => return Err(out.unsupported(format_args!("converting {from} to {to}"))),
    };
    let fits = |out: &mut Renderer<'_>| {
        out.template("{0} IS NULL OR ", &[value])?;
        out.template(survives, &[value, &back, &digits, &kept_digits])
    };
    guarded(out, fits, &converted, &format!("a stored value would not survive as {to}"), value)
}
