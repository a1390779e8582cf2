//! The one form that decimals take, whatever scale a backend hands back.

use bigdecimal::BigDecimal;

use crate::{Precision, Type};

/// Digits on either side of the point. It keeps `1e999999999` from being written out.
const MAX_DIGITS: i64 = 1000;

/// Gives `number` the scale that `ty` declares, or else no trailing zeros. No digit is ever lost.
///
/// Adapters pass every decimal that they read through this.
pub fn canonical_decimal(number: &BigDecimal, ty: &Type) -> BigDecimal {
    let least = match ty {
        Type::Decimal(Some(precision)) => i64::from(precision.scale),
        _ => 0,
    };
    if number.fractional_digit_count() == least {
        return number.clone();
    }
    let number = number.normalized();
    if (-MAX_DIGITS..least).contains(&number.fractional_digit_count()) {
        number.with_scale(least)
    } else {
        number
    }
}

/// A decimal written out in full, with no exponent unless it is too long for any column.
pub fn decimal_text(number: &BigDecimal) -> String {
    if number.fractional_digit_count().unsigned_abs() > MAX_DIGITS.unsigned_abs() {
        number.to_scientific_notation()
    } else {
        number.to_plain_string()
    }
}

/// The digits that `number` needs before and after the point.
fn width(number: &BigDecimal) -> (i64, i64) {
    let number = number.normalized();
    if bigdecimal::Zero::is_zero(&number) {
        return (0, 0);
    }
    let scale = number.fractional_digit_count();
    (i64::try_from(number.digits()).unwrap_or(i64::MAX).saturating_sub(scale).max(0), scale.max(0))
}

/// Whether a column of `ty` holds `number` without rounding.
pub(super) fn fits(number: &BigDecimal, ty: &Type) -> bool {
    // Normalizing a number with an extreme exponent would overflow its scale.
    if number.fractional_digit_count().unsigned_abs() > u64::from(u32::MAX) {
        return false;
    }
    let (before, after) = width(number);
    match ty {
        Type::Decimal(Some(Precision { digits, scale })) => {
            before <= i64::from(*digits) - i64::from(*scale) && after <= i64::from(*scale)
        }
        _ => before <= MAX_DIGITS && after <= MAX_DIGITS,
    }
}

/// `decimal` for what the narrowest backend's `decimal` holds, else `bignumeric`.
pub(super) fn natural_type(number: &BigDecimal) -> Type {
    if fits(number, &Type::decimal(38, 9)) { Type::Decimal(None) } else { Type::BigNumeric }
}

/// A test that allocates nothing, for the decimals that bulk loads are made of.
pub(super) fn is_small_and_canonical(number: &BigDecimal, ty: &Type) -> bool {
    let (units, scale) = number.as_bigint_and_scale();
    let Some(units) = bigdecimal::ToPrimitive::to_i64(&*units) else { return false };
    match ty {
        Type::Decimal(Some(precision)) => {
            let limit = 10_u64.checked_pow(precision.digits.into());
            scale == i64::from(precision.scale) && limit.is_none_or(|limit| units.unsigned_abs() < limit)
        }
        Type::Decimal(None) | Type::BigNumeric => {
            scale == 0 || ((1..=MAX_DIGITS).contains(&scale) && units % 10 != 0)
        }
        _ => false,
    }
}
