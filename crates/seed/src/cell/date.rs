//! Dates in their usual spellings, alone or with a time.

use quoin_core::chrono::{Month, NaiveDate, NaiveTime, Weekday};
use quoin_core::{Error, Result, Type, Value};

use super::number::is_digits;
use super::{Cells, clock, expected, restated};
use crate::DateOrder::{self, DayFirst, MonthFirst, YearFirst};
use crate::names::shown;

/// Why a date could not be read.
enum Fault {
    Malformed,
    Order,
    ShortYear,
    /// Another cell of the column has the other order.
    Contradicts(String),
}

#[derive(Clone, Copy)]
enum Part {
    /// One or two digits.
    Short(u32),
    Year(i32),
    Month(u32),
}

impl Cells<'_> {
    pub(super) fn moment(&mut self, text: &str, ty: &Type) -> Result<Value> {
        let explain = |fault| explain(fault, text, ty);
        let (day, clock) = split(text);
        let (time, offset) = match clock {
            "" => (NaiveTime::MIN, None),
            _ => clock::zoned_time(clock).ok_or_else(|| explain(Fault::Malformed))?,
        };
        let date = match iso(day) {
            Some(date) => date,
            None => self.date(day).map_err(explain)?,
        };
        let offset = offset.unwrap_or_default();
        if *ty != Type::UtcDateTime && !offset.is_zero() {
            return Err(expected(ty, text).with_hint("the column keeps no offset: leave it out"));
        }
        if *ty == Type::Date && time != NaiveTime::MIN {
            return Err(expected(ty, text).with_hint("the column keeps no time of day: leave it out"));
        }
        let moment =
            date.and_time(time).checked_sub_signed(offset).ok_or_else(|| explain(Fault::Malformed))?;
        Value::NaiveDateTime(moment).coerce(ty).map_err(|error| restated(&error, ty, text))
    }

    fn date(&mut self, text: &str) -> Result<NaiveDate, Fault> {
        use Part::{Month, Short, Year};
        let year_first = self.format.date_order == Some(YearFirst);
        let (year, month, day) = match parts(text).ok_or(Fault::Malformed)? {
            [Year(year), Short(month) | Month(month), Short(day)]
            | [Short(day), Month(month), Year(year)]
            | [Month(month), Short(day), Year(year)] => (year, month, day),
            [Short(first), Short(second), Year(year)] => match self.order(first, second, year, text)? {
                MonthFirst => (year, first, second),
                _ => (year, second, first),
            },
            [Short(year), Month(month), Short(day)] if year_first => (self.full_year(year)?, month, day),
            [Short(day), Month(month), Short(year)] | [Month(month), Short(day), Short(year)] => {
                (self.full_year(year)?, month, day)
            }
            [Short(first), Short(second), Short(third)] => match self.format.date_order {
                Some(DayFirst) => (self.full_year(third)?, second, first),
                Some(MonthFirst) => (self.full_year(third)?, first, second),
                Some(YearFirst) => (self.full_year(first)?, second, third),
                None => return Err(Fault::ShortYear),
            },
            _ => return Err(Fault::Malformed),
        };
        NaiveDate::from_ymd_opt(year, month, day).ok_or(Fault::Malformed)
    }

    fn order(&mut self, first: u32, second: u32, year: i32, text: &str) -> Result<DateOrder, Fault> {
        if let Some(order @ (DayFirst | MonthFirst)) = self.format.date_order {
            return Ok(order);
        }
        let habit = &mut self.habits.order;
        let exists = |month, day| NaiveDate::from_ymd_opt(year, month, day).is_some();
        let only = match (exists(second, first), exists(first, second)) {
            (false, false) => return Err(Fault::Malformed),
            (true, false) => DayFirst,
            (false, true) => MonthFirst,
            (true, true) if first == second => return Ok(DayFirst),
            (true, true) => return habit.ask().ok_or(Fault::Order),
        };
        habit.observe(only, text).map(|()| only).map_err(|other| Fault::Contradicts(other.into()))
    }

    fn full_year(&self, short: u32) -> Result<i32, Fault> {
        let first = i32::from(self.format.years_from.ok_or(Fault::ShortYear)?);
        Ok(first + (short.cast_signed() - first).rem_euclid(100))
    }
}

fn explain(fault: Fault, text: &str, ty: &Type) -> Error {
    let cell = shown(text);
    match fault {
        Fault::Order => Error::invalid(format!(
            "`{cell}` is ambiguous: the day or the month may come first, and no other date in the file settles it"
        ))
        .with_hint("pass --date-order dmy or --date-order mdy"),
        Fault::ShortYear => Error::invalid(format!("`{cell}` is ambiguous: its year has two digits")).with_hint(
            "pass --years-from with the earliest year that it may be, such as 1950, and --date-order dmy, mdy or ymd",
        ),
        Fault::Contradicts(other) => {
            Error::invalid(format!("`{cell}` and `{other}` put the day and the month in different orders"))
                .with_hint(format!("write every {ty} of the column the same way"))
        }
        Fault::Malformed => expected(ty, text).with_hint(match ty {
            _ if text.parse::<f64>().is_ok() => {
                "a count of days or seconds does not say when it starts: format the column as dates and save it again"
            }
            Type::Date => "write a day that exists, such as 2026-01-31 or 31 Jan 2026",
            _ => "write it as 2026-01-31 13:45:00, to the microsecond at most, with any zone as Z or +02:00",
        }),
    }
}

/// Parts the day from the clock, which starts with the digits before the first colon.
fn split(text: &str) -> (&str, &str) {
    let Some(colon) = text.bytes().position(|byte| byte == b':') else { return (text, "") };
    let day = text[..colon].trim_end_matches(|c: char| c.is_ascii_digit());
    let clock = &text[day.len()..];
    (day.strip_suffix(['T', 't']).unwrap_or(day).trim_end(), clock)
}

/// `2026-01-31` or `20260131`.
fn iso(text: &str) -> Option<NaiveDate> {
    let (month, day) = match text.as_bytes() {
        [_, _, _, _, b'-', _, _, b'-', _, _] => (5, 8),
        [_, _, _, _, _, _, _, _] => (4, 6),
        _ => return None,
    };
    let number = |at, length| text.get(at..at + length).filter(|part| is_digits(part))?.parse::<u16>().ok();
    let year = number(0, 4)?;
    // Without dashes, 01021203 is more likely a day of some other order than one in the year 102.
    (day == 8 || (1900..2200).contains(&year))
        .then(|| NaiveDate::from_ymd_opt(year.into(), number(month, 2)?.into(), number(day, 2)?.into()))?
}

fn parts(text: &str) -> Option<[Part; 3]> {
    let is_filler = |word: &str| matches!(word, "" | "of" | "at") || word.parse::<Weekday>().is_ok();
    let words = text.split(|c: char| c.is_whitespace() || "-/.,年月日".contains(c));
    let mut parts = words.filter(|word| !is_filler(word)).map(part);
    let three = [parts.next()??, parts.next()??, parts.next()??];
    (parts.next().is_none() && !text.starts_with('-')).then_some(three)
}

fn part(word: &str) -> Option<Part> {
    let number = ["st", "nd", "rd", "th"].iter().find_map(|suffix| word.strip_suffix(suffix)).unwrap_or(word);
    match number.len() {
        1 | 2 if is_digits(number) => number.parse().ok().map(Part::Short),
        4 if is_digits(word) => word.parse().ok().map(Part::Year),
        _ if word.eq_ignore_ascii_case("sept") => Some(Part::Month(9)),
        _ => word.parse::<Month>().ok().map(|month| Part::Month(month.number_from_month())),
    }
}
