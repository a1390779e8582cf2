//! Intervals and the units of dates.

use quoin_core::query::{DateUnit, Expr};
use quoin_core::{Error, Result, Value, did_you_mean};
use sqlparser::ast;

use super::{Reader, outside};

#[derive(Clone, Copy)]
pub(super) enum Shift {
    Later,
    Earlier,
}

impl Reader<'_> {
    /// Moves `moment` by `interval '3 days 2 hours'`, `interval '3' day` or `interval n day`.
    pub(super) fn shifted(&mut self, moment: Expr, shift: Shift, syntax: &ast::Interval) -> Result<Expr> {
        let ast::Interval {
            value,
            leading_field,
            leading_precision: None,
            last_field: None,
            fractional_seconds_precision: None,
        } = syntax
        else {
            return Err(outside(syntax));
        };
        let add = |moment: Expr, amount: Expr, unit: DateUnit| match (shift, amount.as_value()) {
            (Shift::Later, _) => moment.date_add(amount, unit),
            (Shift::Earlier, Some(Value::Int(count))) => moment.date_add(count.saturating_neg(), unit),
            (Shift::Earlier, _) => moment.date_add(-amount, unit),
        };
        let wrong = || outside(syntax).with_hint("write whole numbers and units, as in `interval '3 days'`");
        let amount = self.expr(value)?;
        let words = match (amount.as_value(), leading_field) {
            (Some(Value::String(text)), None) => text.clone(),
            (Some(Value::String(text)), Some(field)) => format!("{text} {field}"),
            (_, Some(field)) => return Ok(add(moment, amount, unit(&field.to_string())?)),
            (_, None) => return Err(wrong()),
        };
        let words: Vec<&str> = words.split_whitespace().collect();
        let part = |pair: &[&str]| match pair {
            [count, name] => Ok((count.parse::<i64>().map_err(|_| wrong())?, unit(name)?)),
            _ => Err(wrong()),
        };
        let mut parts = words.chunks(2).map(part).collect::<Result<Vec<_>>>()?;
        if parts.is_empty() {
            return Err(wrong());
        }
        // As in SQL, years and months make one step, which comes before the days.
        let months = |&(count, unit): &(i64, DateUnit)| {
            count.saturating_mul(if unit == DateUnit::Year { 12 } else { 1 })
        };
        let calendar = parts
            .extract_if(.., |(_, unit)| *unit >= DateUnit::Month)
            .map(|part| months(&part))
            .reduce(i64::saturating_add);
        let steps = calendar.map(|months| (months, DateUnit::Month)).into_iter().chain(parts);
        Ok(steps.fold(moment, |moment, (count, unit)| add(moment, count.into(), unit)))
    }
}

pub(super) fn unit(name: &str) -> Result<DateUnit> {
    let singular = name.strip_suffix(['s', 'S']).unwrap_or(name);
    DateUnit::ALL.iter().copied().find(|unit| unit.name().eq_ignore_ascii_case(singular)).ok_or_else(|| {
        outside(name).with_hint(did_you_mean(name, DateUnit::ALL.iter().map(|unit| unit.name())))
    })
}

/// A unit that a function takes as text.
pub(super) fn unit_argument(argument: &Expr) -> Result<DateUnit> {
    match argument.as_value() {
        Some(Value::String(name)) => unit(name),
        _ => Err(Error::query("a unit is a constant such as 'day'")),
    }
}
