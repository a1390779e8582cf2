//! Exact arithmetic. NUMERIC rounds silently at nine places, so what may need more is computed in BIGNUMERIC.

use quoin_core::query::{Arithmetic, Expr, ExprKind, Function};
use quoin_core::{Result, Type, Value};
use quoin_sql::Renderer;

use crate::value::Number;

const NUMERIC_PLACES: i64 = 9;

pub(super) fn arithmetic(
    out: &mut Renderer<'_>,
    left: &Expr,
    operator: Arithmetic,
    right: &Expr,
) -> Result<()> {
    let template = match operator {
        Arithmetic::Multiply if fits_numeric(left, right) => "({0} * {1})",
        Arithmetic::Multiply if may_be_wide(right) => "CAST({0} * CAST({1} AS BIGNUMERIC) AS BIGNUMERIC)",
        Arithmetic::Multiply => "CAST(CAST({0} AS BIGNUMERIC) * {1} AS BIGNUMERIC)",
        Arithmetic::Divide if may_be_wide(left) || may_be_wide(right) => {
            "ROUND(CAST({0} / {1} AS BIGNUMERIC), 9)"
        }
        Arithmetic::Divide => "CAST({0} / {1} AS NUMERIC)",
        _ => return out.infix(left, operator.symbol(), right),
    };
    out.template(template, &[left, right])
}

fn fits_numeric(left: &Expr, right: &Expr) -> bool {
    places(left).saturating_add(places(right)) <= NUMERIC_PLACES
}

/// The most digits that an expression can have after the point.
fn places(expr: &Expr) -> i64 {
    match (expr.kind(), expr.ty()) {
        (_, Type::Int) => 0,
        (ExprKind::Value(Value::Decimal(number)), _) => number.normalized().fractional_digit_count().max(0),
        (_, Type::Decimal(Some(precision))) => precision.scale.into(),
        (ExprKind::Cast(operand, _), _) if *operand.ty() == Type::Int || operand.ty().is_decimal() => {
            places(operand)
        }
        (ExprKind::Call(Function::Round(places), _), _) => (*places).into(),
        (ExprKind::Arithmetic(left, operator, right), _) => match operator {
            Arithmetic::Multiply => places(left).saturating_add(places(right)),
            Arithmetic::Divide => NUMERIC_PLACES,
            _ => places(left).max(places(right)),
        },
        _ if may_be_wide(expr) => i64::MAX,
        _ => NUMERIC_PLACES,
    }
}

/// Whether a decimal expression may be a BIGNUMERIC.
pub(super) fn may_be_wide(expr: &Expr) -> bool {
    match expr.kind() {
        _ if !expr.ty().is_decimal() => !matches!(expr.ty(), Type::Int | Type::Bool),
        _ if Number::of(expr.ty()) == Number::BigNumeric => true,
        ExprKind::Value(_) | ExprKind::Field(..) | ExprKind::Index(..) => false,
        ExprKind::Cast(_, Type::Decimal(Some(_))) => false,
        ExprKind::Column(column) => column.declared.is_none(),
        ExprKind::Scalar(_) | ExprKind::Fragment(_) => true,
        ExprKind::Arithmetic(left, Arithmetic::Multiply, right) if !fits_numeric(left, right) => true,
        _ => {
            let mut wide = false;
            expr.each_child(|child| wide = wide || may_be_wide(child));
            wide
        }
    }
}

/// Writes a value for a column or element of `ty`, which is never rounded to fit.
pub(crate) fn stored(out: &mut Renderer<'_>, value: &Expr, ty: &Type) -> Result<()> {
    if !(ty.is_decimal()
        && Number::of(ty) == Number::Numeric
        && value.ty().is_decimal()
        && may_be_wide(value))
    {
        return out.expr(value);
    }
    if let Some(constant) = value.as_value() {
        return out.expr(&Expr::typed(ExprKind::Value(constant.clone()), ty.clone()));
    }
    let too_fine =
        "ERROR('quoin: the value has more places than NUMERIC holds, and is never rounded unasked')";
    out.template(&format!("CAST(IF({{0}} <> ROUND({{0}}, 9), {too_fine}, {{0}}) AS NUMERIC)"), &[value])
}
