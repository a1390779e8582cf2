//! Numbers, with their thousands separators, decimal commas, currency signs and accountants' negatives.

use quoin_core::bigdecimal::{BigDecimal, FromPrimitive};
use quoin_core::{Error, Result, Type, Value};

use super::{Cells, expected, restated};
use crate::DecimalMark::{self, Comma, Point};
use crate::names::shown;

const CURRENCIES: [char; 6] = ['$', '€', '£', '¥', '₹', '₩'];
/// The digits that a float always keeps.
const FLOAT_DIGITS: usize = 15;

impl Cells<'_> {
    pub(super) fn number(&mut self, text: &str, ty: &Type) -> Result<Value> {
        let unsigned = text.strip_prefix('-').unwrap_or(text);
        let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
        if is_digits(whole) && whole.len() == unsigned.len() {
            return plain(text, ty);
        }
        if is_digits(whole) && is_digits(fraction) && !could_be_thousands(whole, fraction) {
            self.confirm(Point, text, ty)?;
            return plain(text, ty);
        }
        if *ty == Type::Float && unsigned.starts_with(['N', 'n', 'I', 'i']) {
            return plain(text, ty);
        }
        self.spelled(text, ty)
    }

    fn spelled(&mut self, text: &str, ty: &Type) -> Result<Value> {
        let not_a_number = || {
            expected(ty, text).with_hint(if text.ends_with('%') {
                "write the number without `%`, as the fraction or the percentage that the column holds"
            } else {
                "write a number, leave the cell empty, or pass --null with a word that means NULL"
            })
        };
        let (sign, body) = unsign(text);
        let (digits, exponent) = body.split_at(body.find(['e', 'E']).unwrap_or(body.len()));
        if !exponent.get(1..).is_none_or(|power| is_digits(power.strip_prefix(['+', '-']).unwrap_or(power))) {
            return Err(not_a_number());
        }
        let grouped = exponent.is_empty();
        let number = match (reading(digits, Point, grouped), reading(digits, Comma, grouped)) {
            (None, None) => return Err(not_a_number()),
            (Some(number), None) => self.confirm(Point, text, ty).map(|()| number)?,
            (None, Some(number)) => self.confirm(Comma, text, ty).map(|()| number)?,
            (Some(point), Some(comma)) if point == comma => point,
            (Some(point), Some(comma)) => match self.mark_for(digits, ty) {
                Some(Point) => point,
                Some(Comma) => comma,
                None => return Err(ambiguous(text, &point, &comma)),
            },
        };
        if *ty != Type::Float && is_shortened(&number, exponent) {
            return Err(expected(ty, text).with_hint(
                "a spreadsheet has dropped its last digits: format the column as text there and save it again",
            ));
        }
        plain(&format!("{sign}{number}{exponent}"), ty).map_err(|error| restated(&error, ty, text))
    }

    /// Checks a number that can only be read with `mark` against the option and the rest of the column.
    fn confirm(&mut self, mark: DecimalMark, text: &str, ty: &Type) -> Result<()> {
        match self.format.decimal_mark {
            Some(given) if given == mark => Ok(()),
            Some(_) => Err(expected(ty, text).with_hint("it does not agree with --decimal-mark")),
            None => self.habits.mark.observe(mark, text).map_err(|other| {
                let message = format!("`{}` and `{other}` use different decimal marks", shown(text));
                Error::invalid(message).with_hint(format!("write every {ty} of the column the same way"))
            }),
        }
    }

    /// The mark for `digits`, which have one separator with three digits after it.
    fn mark_for(&mut self, digits: &str, ty: &Type) -> Option<DecimalMark> {
        let known = self.format.decimal_mark.or_else(|| self.habits.mark.ask());
        if known.is_some() || !self.habits.mark.is_final() {
            return known;
        }
        let holds_three_decimals = match ty {
            Type::Decimal(Some(precision)) => precision.scale >= 3,
            _ => *ty != Type::Int,
        };
        match (digits.contains('.'), self.semicolons) {
            (true, false) if *ty != Type::Int => Some(Point),
            (false, false) if !holds_three_decimals => Some(Point),
            (true, true) if !holds_three_decimals => Some(Comma),
            _ => None,
        }
    }
}

fn ambiguous(text: &str, point: &str, comma: &str) -> Error {
    let text = shown(text);
    Error::invalid(format!(
        "`{text}` is ambiguous: it is {point} with a decimal point and {comma} with a decimal comma"
    ))
    .with_hint("pass --decimal-mark point or --decimal-mark comma")
}

/// Reads a number as JSON spells it.
pub(super) fn plain(text: &str, ty: &Type) -> Result<Value> {
    let quick = match ty {
        Type::Int => text.parse().ok().map(Value::Int),
        Type::Float => return float(text),
        _ => short_decimal(text, ty).map(Value::Decimal),
    };
    match quick {
        Some(value) => Ok(value),
        None => Value::parse(text, &Type::BigNumeric)
            .and_then(|exact| exact.coerce(ty))
            .map_err(|error| restated(&error, ty, text)),
    }
}

/// A fraction takes the nearest float, but a whole number must keep every digit.
fn float(text: &str) -> Result<Value> {
    match Value::parse(text, &Type::Float) {
        Ok(Value::Float(float)) if text.len() > FLOAT_DIGITS && is_whole(text) && !spells(text, float) => {
            Err(expected(&Type::Float, text).with_hint("it has more digits than a float keeps"))
        }
        other => other.map_err(|_| expected(&Type::Float, text)),
    }
}

/// Whether `text` is the shortest or the exact spelling of `float`.
pub(super) fn spells(text: &str, float: f64) -> bool {
    let written = Value::parse(text, &Type::BigNumeric).ok();
    let spellings = [format!("{float:e}").parse().ok(), BigDecimal::from_f64(float)];
    spellings.into_iter().flatten().any(|spelling| written == Some(Value::Decimal(spelling)))
}

/// The usual decimal, which fits 64 bits, made without the big arithmetic that the others need.
fn short_decimal(text: &str, ty: &Type) -> Option<BigDecimal> {
    let (sign, unsigned) = text.strip_prefix('-').map_or((1, text), |rest| (-1, rest));
    let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
    let (whole, fraction) = (whole.trim_start_matches('0'), fraction.trim_end_matches('0'));
    let scale = match ty {
        Type::Decimal(Some(precision)) => {
            let room = usize::from(precision.digits.checked_sub(precision.scale)?);
            (whole.len() <= room).then_some(usize::from(precision.scale))?
        }
        _ => fraction.len(),
    };
    let padding = std::iter::repeat_n(b'0', scale.checked_sub(fraction.len())?);
    let units = whole.bytes().chain(fraction.bytes()).chain(padding).try_fold(0_i64, |units, digit| {
        units.checked_mul(10)?.checked_add(char::from(digit).to_digit(10)?.into())
    })?;
    Some(BigDecimal::new((sign * units).into(), i64::try_from(scale).ok().filter(|scale| *scale <= 38)?))
}

/// Takes off the sign, wherever it stands, and a currency symbol.
fn unsign(text: &str) -> (&'static str, &str) {
    const MINUS: [char; 3] = ['-', '−', '–'];
    fn bare(text: &str) -> &str {
        let text = text.trim();
        text.strip_prefix(CURRENCIES).or_else(|| text.strip_suffix(CURRENCIES)).unwrap_or(text).trim()
    }
    let text = bare(text);
    let bracketed = text.strip_prefix('(').and_then(|rest| rest.strip_suffix(')'));
    match bracketed.or_else(|| text.strip_prefix(MINUS)).or_else(|| text.strip_suffix(MINUS)) {
        Some(rest) => ("-", bare(rest)),
        None => ("", text.strip_prefix('+').map_or(text, bare)),
    }
}

/// The plain spelling of `digits` if they make a number with `mark`.
fn reading(digits: &str, mark: DecimalMark, may_be_grouped: bool) -> Option<String> {
    let (mark, thousands) = if mark == Point { ('.', ',') } else { (',', '.') };
    let (whole, fraction) = digits.split_once(mark).unwrap_or((digits, ""));
    let whole = match whole.chars().find(|c| !c.is_ascii_digit()) {
        None => whole.to_owned(),
        Some(separator) => {
            let separates = separator == thousands || " \u{a0}\u{202f}\u{2009}'’".contains(separator);
            (may_be_grouped && separates).then(|| ungroup(whole, separator))??
        }
    };
    match (whole.as_str(), fraction) {
        ("", "") => None,
        (_, "") => Some(whole),
        ("", _) => is_digits(fraction).then(|| format!("0.{fraction}")),
        _ => is_digits(fraction).then(|| format!("{whole}.{fraction}")),
    }
}

/// Joins groups of three digits, or of two before the last as in India.
fn ungroup(whole: &str, separator: char) -> Option<String> {
    let groups: Vec<&str> = whole.split(separator).collect();
    let [first, middle @ .., last] = groups.as_slice() else { return None };
    let all_of = |length: usize| first.len() <= length && middle.iter().all(|group| group.len() == length);
    let regular = could_be_thousands(first, last) && (all_of(3) || (separator == ',' && all_of(2)));
    (regular && groups.iter().all(|group| is_digits(group))).then(|| groups.concat())
}

fn could_be_thousands(before: &str, after: &str) -> bool {
    after.len() == 3 && before.len() <= 3 && !before.starts_with('0')
}

/// Whether it is like `1.23457E+18`, which Excel saves for a number of twelve digits or more.
fn is_shortened(mantissa: &str, exponent: &str) -> bool {
    let decimals = mantissa.split_once('.').map_or(0, |(_, fraction)| fraction.len());
    let power = exponent.strip_prefix("E+").and_then(|power| power.parse::<usize>().ok());
    power.is_some_and(|power| power >= 11 && power > decimals)
}

pub(super) fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

pub(super) fn is_whole(text: &str) -> bool {
    is_digits(text.strip_prefix('-').unwrap_or(text))
}
