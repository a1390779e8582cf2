//! Arithmetic that is exact, or fails.

use bigdecimal::{BigDecimal, RoundingMode, Signed, ToPrimitive, Zero};
use quoin_core::query::Arithmetic;
use quoin_core::{Error, Result, Type, Value};
use rusqlite::Connection;

use super::{Arguments, evaluation, strict};
use crate::value::decimal_sort_key;

const QUOTIENT_PLACES: i64 = 9;

pub(crate) fn operator_name(operator: Arithmetic) -> &'static str {
    match operator {
        Arithmetic::Add => "add",
        Arithmetic::Subtract => "subtract",
        Arithmetic::Multiply => "multiply",
        Arithmetic::Divide => "divide",
        Arithmetic::Remainder => "remainder",
    }
}

pub(super) fn register(db: &Connection) -> rusqlite::Result<()> {
    use Arithmetic::*;
    for operator in [Add, Subtract, Multiply, Divide, Remainder] {
        let name = operator_name(operator);
        strict(db, &format!("int_{name}"), 2, move |a| {
            ints(a.get(0, &Type::Int)?, operator, a.get(1, &Type::Int)?)
        })?;
        strict(db, &format!("float_{name}"), 2, move |a| {
            floats(float(a, 0)?, operator, float(a, 1)?).map(Value::Float)
        })?;
        strict(db, &format!("decimal_{name}"), 2, move |a| {
            decimals(&decimal(a, 0)?, operator, &decimal(a, 1)?)
        })?;
    }
    strict(db, "float_abs", 1, |a| Ok(float(a, 0)?.abs().into()))?;
    strict(db, "decimal_abs", 1, |a| Ok(decimal(a, 0)?.abs().into()))?;
    strict(db, "float_round", 2, |a| round_float(float(a, 0)?, a.get(1, &Type::Int)?))?;
    strict(db, "decimal_round", 2, |a| {
        Ok(round(&decimal(a, 0)?, a.get::<u16>(1, &Type::Int)?.into()).into())
    })?;
    strict(db, "decimal_key", 1, |a| Ok(Value::Binary(decimal_sort_key(&decimal(a, 0)?))))?;
    strict(db, "decimal_units", 2, |a| units(&decimal(a, 0)?, a.get(1, &Type::Int)?))
}

fn float(arguments: &Arguments<'_>, index: usize) -> Result<f64> {
    arguments.get(index, &Type::Float)
}

fn decimal(arguments: &Arguments<'_>, index: usize) -> Result<BigDecimal> {
    arguments.get(index, &Type::BigNumeric)
}

pub(super) fn overflow(ty: &Type) -> Error {
    evaluation(format!("overflow: the result is out of range for {ty}"))
}

fn division_by_zero() -> Error {
    evaluation("division by zero")
}

fn ints(left: i64, operator: Arithmetic, right: i64) -> Result<Value> {
    let result = match operator {
        Arithmetic::Add => left.checked_add(right),
        Arithmetic::Subtract => left.checked_sub(right),
        Arithmetic::Multiply => left.checked_mul(right),
        Arithmetic::Divide | Arithmetic::Remainder if right == 0 => return Err(division_by_zero()),
        Arithmetic::Divide => left.checked_div(right),
        Arithmetic::Remainder => Some(left.wrapping_rem(right)),
    };
    result.map(Value::Int).ok_or_else(|| overflow(&Type::Int))
}

pub(super) fn floats(left: f64, operator: Arithmetic, right: f64) -> Result<f64> {
    let result = match operator {
        Arithmetic::Add => left + right,
        Arithmetic::Subtract => left - right,
        Arithmetic::Multiply => left * right,
        Arithmetic::Divide | Arithmetic::Remainder if right == 0.0 && !left.is_nan() => {
            return Err(division_by_zero());
        }
        Arithmetic::Divide => left / right,
        Arithmetic::Remainder => left % right,
    };
    if result.is_infinite() && left.is_finite() && right.is_finite() {
        Err(overflow(&Type::Float))
    } else {
        Ok(result)
    }
}

pub(super) fn decimals(left: &BigDecimal, operator: Arithmetic, right: &BigDecimal) -> Result<Value> {
    let result = match operator {
        Arithmetic::Add => left + right,
        Arithmetic::Subtract => left - right,
        Arithmetic::Multiply => left * right,
        Arithmetic::Divide | Arithmetic::Remainder if right.is_zero() => return Err(division_by_zero()),
        Arithmetic::Divide => quotient(left, right),
        Arithmetic::Remainder => left % right,
    };
    Value::Decimal(result).coerce(&Type::BigNumeric).map_err(|_| overflow(&Type::Decimal(None)))
}

/// Divides whole numbers, because `BigDecimal`'s own division stops at 100 digits and would round twice.
fn quotient(left: &BigDecimal, right: &BigDecimal) -> BigDecimal {
    let scale = left.fractional_digit_count().max(right.fractional_digit_count());
    let (dividend, _) = left.with_scale(scale + QUOTIENT_PLACES).into_bigint_and_exponent();
    let (divisor, _) = right.with_scale(scale).into_bigint_and_exponent();
    let magnitude = (dividend.abs() * 2 + divisor.abs()) / (divisor.abs() * 2);
    BigDecimal::new(magnitude * dividend.signum() * divisor.signum(), QUOTIENT_PLACES)
}

pub(super) fn round(number: &BigDecimal, places: i64) -> BigDecimal {
    number.with_scale_round(places, RoundingMode::HalfUp)
}

/// Rounds the digits that the float prints as, so that 2.675 gives 2.68.
fn round_float(float: f64, places: u16) -> Result<Value> {
    match Value::Float(float).coerce(&Type::BigNumeric) {
        Ok(Value::Decimal(number)) => Value::Decimal(round(&number, places.into())).coerce(&Type::Float),
        _ => Ok(float.into()),
    }
}

/// The number as a count of its last decimal place, on which SQLite can work out a `range` frame exactly.
fn units(number: &BigDecimal, places: u16) -> Result<Value> {
    let units = number * BigDecimal::new(1.into(), -i64::from(places));
    units.to_i64().filter(|_| units.is_integer()).map(Value::Int).ok_or_else(|| {
        evaluation(format!("{number} has too many digits to be the sort key of a `range` frame on SQLite"))
            .with_hint("cast the key to a decimal with a stated scale and at most 18 digits")
    })
}
