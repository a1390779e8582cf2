//! Ordering decimals. SQLite orders those stored as numbers, and puts the long ones, which are BLOBs, last.

use quoin_core::query::{Comparison, Expr, ExprKind};
use quoin_core::{Result, Type, Value, decimal_text};
use quoin_sql::Renderer;

use crate::value::is_native_decimal;

/// Every decimal of this many digits is the shortest spelling of some float.
const NATIVE_DIGITS: u16 = 15;

/// Whether this is a decimal that may be stored as a BLOB.
pub(super) fn needs_key(expr: &Expr) -> bool {
    let is_short =
        |ty: &Type| matches!(ty, Type::Decimal(Some(precision)) if precision.digits <= NATIVE_DIGITS);
    expr.ty().is_decimal()
        && match expr.kind() {
            ExprKind::Value(Value::Decimal(number)) => !is_native_decimal(number),
            ExprKind::Column(column) => {
                !column.declared.as_ref().is_some_and(|declared| is_short(&declared.ty))
            }
            ExprKind::Cast(operand, to) => *operand.ty() != Type::Int && !is_short(to),
            _ => true,
        }
}

pub(super) fn key(out: &mut Renderer<'_>, number: &Expr) -> Result<()> {
    out.call("quoin_decimal_key", [number])
}

pub(super) fn compare(out: &mut Renderer<'_>, left: &Expr, operator: Comparison, right: &Expr) -> Result<()> {
    match (left.kind(), right.kind()) {
        (ExprKind::Value(_), ExprKind::Column(_)) => compare(out, right, operator.mirrored(), left),
        (ExprKind::Column(_), ExprKind::Value(Value::Decimal(bound))) if !needs_key(right) => {
            let digits = decimal_text(&bound.normalized());
            out.parenthesized(|out| {
                out.infix(left, operator.symbol(), right)?;
                let above = matches!(operator, Comparison::Gt | Comparison::Gte);
                out.template(
                    if above { " AND ({0} < x'' OR " } else { " OR ({0} >= x'' AND NOT " },
                    &[left],
                )?;
                long_exceeds(out, left, digits)?;
                out.template(")", &[])
            })
        }
        _ => out.parenthesized(|out| {
            key(out, left)?;
            key(out.push(" ").push(operator.symbol()).push(" "), right)
        }),
    }
}

/// Whether a column's BLOB is greater than a number: by sign, by the digits before the point, then as text.
///
/// Beside a plain comparison it leaves the column's index usable, and a check free of Quoin's functions.
fn long_exceeds(out: &mut Renderer<'_>, column: &Expr, digits: String) -> Result<()> {
    out.parenthesized(|out| {
        out.template("substr({0}, 1, 1) <> x'2d'", &[column])?;
        if digits == "0" && out.is_inline() {
            return Ok(());
        }
        let (joint, operator) = if digits.starts_with('-') { (" OR ", " < ") } else { (" AND ", " > ") };
        out.push(joint).template("(instr({0} || '.', '.'), {0} || '')", &[column])?;
        let point = digits.find('.').unwrap_or(digits.len()) + 1;
        let bound = [Value::Int(point.try_into().unwrap_or(i64::MAX)), Value::String(digits)];
        out.push(operator).parenthesized(|out| out.list(bound, |out, part| out.value(part, &Type::Unknown)))
    })
}
