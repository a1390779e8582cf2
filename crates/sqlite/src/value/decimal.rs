//! Exact decimals, in a column that SQLite and other tools still see as numbers.
//!
//! A whole number that fits is an INTEGER. A number that is the shortest spelling of some float is that REAL.
//! Only the rest, which all have more than 15 digits, are a BLOB of their digits.

use bigdecimal::num_bigint::Sign;
use bigdecimal::{BigDecimal, ToPrimitive};
use quoin_core::decimal_text;
use rusqlite::types::{Value as Owned, ValueRef as Stored};

/// Below this, SQLite could take a whole REAL for an INTEGER with other digits.
const LEAST_WHOLE_REAL: f64 = 1e19;

pub(super) fn encode(number: &BigDecimal) -> Owned {
    let number = number.normalized();
    let whole = number.fractional_digit_count() <= 0;
    if whole
        && number.fractional_digit_count() > -19
        && let Some(int) = number.to_i64()
    {
        return Owned::Integer(int);
    }
    match number.to_scientific_notation().parse::<f64>() {
        Ok(real) if (!whole || real.abs() >= LEAST_WHOLE_REAL) && of_real(real).as_ref() == Some(&number) => {
            Owned::Real(real)
        }
        _ => Owned::Blob(decimal_text(&number).into_bytes()),
    }
}

pub(super) fn decode(stored: Stored<'_>) -> Option<BigDecimal> {
    /// Far past what any column holds, and short of what would take long to write out.
    const MAX_SCALE: u64 = 100_000;
    match stored {
        Stored::Null => None,
        Stored::Integer(int) => Some(int.into()),
        Stored::Real(real) => of_real(real),
        Stored::Text(digits) | Stored::Blob(digits) => {
            let number: BigDecimal = std::str::from_utf8(digits).ok()?.parse().ok()?;
            (number.fractional_digit_count().unsigned_abs() <= MAX_SCALE).then_some(number)
        }
    }
}

fn of_real(real: f64) -> Option<BigDecimal> {
    format!("{real:e}").parse().ok()
}

/// Whether SQLite's own `<` orders this number.
pub(crate) fn is_native(number: &BigDecimal) -> bool {
    !matches!(encode(number), Owned::Blob(_))
}

/// Bytes that sort as the numbers do: the sign, the exponent, then the digits.
pub(crate) fn sort_key(number: &BigDecimal) -> Vec<u8> {
    let (digits, scale) = number.normalized().into_bigint_and_exponent();
    let spelled = digits.magnitude().to_string();
    let exponent = i64::try_from(spelled.len()).unwrap_or(i64::MAX).saturating_sub(scale);
    let biased = (exponent ^ i64::MIN).to_be_bytes();
    let magnitude = biased.into_iter().chain(spelled.bytes()).chain([0]);
    match digits.sign() {
        Sign::Minus => [0].into_iter().chain(magnitude.map(|byte| !byte)).collect(),
        Sign::NoSign => vec![1],
        Sign::Plus => [2].into_iter().chain(magnitude).collect(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const ASCENDING: [&str; 16] = [
        "-1e400",
        "-9223372036854776000",
        "-9223372036854775808",
        "-10",
        "-1.00000000000000000001",
        "-1",
        "-0.1",
        "0",
        "1e-400",
        "0.1",
        "0.10000000000000000001",
        "9.99",
        "10",
        "9223372036854775808",
        "1e19",
        "99999999999999999999999999999999999999.99999999999999999999999999999999999999",
    ];

    fn numbers() -> Vec<BigDecimal> {
        ASCENDING.iter().map(|text| text.parse().unwrap()).collect()
    }

    #[test]
    fn every_number_comes_back_and_has_one_form() {
        for number in numbers() {
            let stored = encode(&number);
            assert_eq!(decode((&stored).into()).unwrap(), number);
            assert_eq!(encode(&number.with_scale(500)), stored);
        }
    }

    #[test]
    fn keys_sort_as_the_numbers_do() {
        assert!(numbers().iter().map(sort_key).is_sorted_by(|a, b| a < b));
    }
}
