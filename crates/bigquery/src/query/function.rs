//! Scalar functions. Every job runs in UTC, so no date function names a zone.

use quoin_core::query::{DateUnit, Expr, Function};
use quoin_core::{Result, Type};
use quoin_sql::Renderer;

use super::number::stored;

const ELEMENTS: &str = "UNNEST({0}) AS quoin_item";

pub(super) fn write(
    out: &mut Renderer<'_>,
    call: &Expr,
    function: Function,
    arguments: &[Expr],
) -> Result<()> {
    let operands: Vec<&Expr> = arguments.iter().collect();
    let subject = arguments.first().map_or(&Type::Unknown, Expr::ty);
    let template = match (function, arguments) {
        (Function::Now, _) => "CURRENT_TIMESTAMP()".into(),
        // `ROUND` would make it a float.
        (Function::Round(_), _) if *subject == Type::Int => "{0}".into(),
        (Function::Length, _) if *subject == Type::Binary => "BYTE_LENGTH({0})".into(),
        (Function::ILike, _) => "(LOWER({0}) LIKE LOWER({1}))".into(),
        (Function::DateAdd(unit), _) => date_add(subject, unit),
        (Function::DateTrunc(unit), _) => format!("{}_TRUNC({{0}}, {})", family(subject), part(unit)),
        (Function::DatePart(unit), _) => format!("EXTRACT({} FROM {{0}})", part(unit)),
        (Function::ArrayLength, _) => "ARRAY_LENGTH({0})".into(),
        (Function::ArrayContains, [_, element]) => {
            let found = match element.ty().is_decimal() {
                // `IN UNNEST` would not widen the array to meet a BIGNUMERIC.
                true => format!("EXISTS(SELECT 1 FROM {ELEMENTS} WHERE quoin_item = {{1}})"),
                false => "{1} IN UNNEST({0})".into(),
            };
            format!("IF({{0}} IS NULL OR {{1}} IS NULL, NULL, {found})")
        }
        (Function::ArrayAppend, [array, element]) => {
            out.template("ARRAY_CONCAT(IFNULL({0}, []), [", &[array])?;
            stored(out, element, subject.element().unwrap_or(&Type::Unknown))?;
            "])".into()
        }
        (Function::ArrayRemove, _) => format!(
            "IF({{0}} IS NULL, NULL, ARRAY(SELECT quoin_item FROM {ELEMENTS} WITH OFFSET AS quoin_place \
             WHERE quoin_item IS DISTINCT FROM {{1}} ORDER BY quoin_place))"
        ),
        _ => return out.standard_expr(call),
    };
    out.template(&template, &operands)
}

fn date_add(ty: &Type, unit: DateUnit) -> String {
    let interval = format!("INTERVAL {{1}} {}", unit.name().to_uppercase());
    match family(ty) {
        // A timestamp moves by days at most.
        "TIMESTAMP" if unit > DateUnit::Day => {
            format!("CAST(DATETIME_ADD(CAST({{0}} AS DATETIME), {interval}) AS TIMESTAMP)")
        }
        family => format!("{family}_ADD({{0}}, {interval})"),
    }
}

fn family(ty: &Type) -> &'static str {
    match ty {
        Type::Date => "DATE",
        Type::NaiveDateTime => "DATETIME",
        _ => "TIMESTAMP",
    }
}

fn part(unit: DateUnit) -> String {
    if unit == DateUnit::Week { "ISOWEEK".into() } else { unit.name().to_uppercase() }
}
