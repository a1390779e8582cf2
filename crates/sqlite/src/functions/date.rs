//! The clock and the calendar.

use chrono::{Datelike, Days, Months, NaiveDateTime, NaiveTime, TimeDelta, Timelike};
use quoin_core::query::DateUnit;
use quoin_core::{Result, Type, Value};
use rusqlite::Connection;

use super::{Arguments, evaluation, strict};
use crate::connection::watch;

pub(super) fn register(db: &Connection) -> rusqlite::Result<()> {
    strict(db, "now", 0, |_| Ok(watch::now().into()))?;
    for &unit in DateUnit::ALL {
        strict(db, &format!("add_{unit}"), 3, move |a| {
            typed(add(moment(a)?, a.get(1, &Type::Int)?, unit), &*a.ty(2)?)
        })?;
        strict(db, &format!("trunc_{unit}"), 2, move |a| typed(truncate(moment(a)?, unit), &*a.ty(1)?))?;
        strict(db, &format!("part_{unit}"), 1, move |a| Ok(part(moment(a)?, unit)?.into()))?;
    }
    Ok(())
}

fn moment(arguments: &Arguments<'_>) -> Result<NaiveDateTime> {
    arguments.get(0, &Type::NaiveDateTime)
}

fn typed(moment: Option<NaiveDateTime>, ty: &Type) -> Result<Value> {
    let moment = moment.filter(|moment| (1..=9999).contains(&moment.year()));
    let moment =
        moment.ok_or_else(|| evaluation("the date is out of range: the years run from 1 to 9999"))?;
    Ok(if *ty == Type::Date { moment.date().into() } else { moment.into() })
}

fn add(moment: NaiveDateTime, amount: i64, unit: DateUnit) -> Option<NaiveDateTime> {
    let delta = match unit {
        DateUnit::Second => TimeDelta::try_seconds(amount),
        DateUnit::Minute => TimeDelta::try_minutes(amount),
        DateUnit::Hour => TimeDelta::try_hours(amount),
        DateUnit::Day => TimeDelta::try_days(amount),
        DateUnit::Week => TimeDelta::try_weeks(amount),
        DateUnit::Year => return add(moment, amount.checked_mul(12)?, DateUnit::Month),
        DateUnit::Month => {
            let months = Months::new(amount.unsigned_abs().try_into().ok()?);
            return if amount < 0 {
                moment.checked_sub_months(months)
            } else {
                moment.checked_add_months(months)
            };
        }
        _ => None,
    };
    moment.checked_add_signed(delta?)
}

fn truncate(moment: NaiveDateTime, unit: DateUnit) -> Option<NaiveDateTime> {
    let date = moment.date();
    let first_day = match unit {
        DateUnit::Second => return moment.with_nanosecond(0),
        DateUnit::Minute => return date.and_hms_opt(moment.hour(), moment.minute(), 0),
        DateUnit::Hour => return date.and_hms_opt(moment.hour(), 0, 0),
        DateUnit::Day => date,
        DateUnit::Week => date.checked_sub_days(Days::new(date.weekday().num_days_from_monday().into()))?,
        DateUnit::Month => date.with_day(1)?,
        DateUnit::Year => date.with_ordinal(1)?,
        _ => return None,
    };
    Some(first_day.and_time(NaiveTime::MIN))
}

fn part(moment: NaiveDateTime, unit: DateUnit) -> Result<i64> {
    Ok(match unit {
        DateUnit::Second => moment.second().into(),
        DateUnit::Minute => moment.minute().into(),
        DateUnit::Hour => moment.hour().into(),
        DateUnit::Day => moment.day().into(),
        DateUnit::Week => moment.iso_week().week().into(),
        DateUnit::Month => moment.month().into(),
        DateUnit::Year => moment.year().into(),
        _ => return Err(evaluation("the unit is unknown")),
    })
}
