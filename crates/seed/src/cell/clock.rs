//! Times of day, and their offsets from UTC.

use quoin_core::chrono::{NaiveTime, TimeDelta};

/// Reads a time of day that names no zone.
pub(super) fn time(text: &str) -> Option<NaiveTime> {
    zoned_time(text).and_then(|(time, offset)| offset.is_none().then_some(time))
}

/// Reads `13:45`, `13:45:00.25`, `1:45 PM` or `1pm`, and any `Z`, `UTC` or `+02:00` after it.
pub(super) fn zoned_time(mut text: &str) -> Option<(NaiveTime, Option<TimeDelta>)> {
    let rest = &mut text;
    let mut hour = take_number(rest, 1, 2)?;
    let has_minutes = take(rest, ":");
    let minute = if has_minutes { take_number(rest, 2, 2)? } else { 0 };
    let (mut second, mut micros) = (0, 0);
    if take(rest, ":") {
        second = take_number(rest, 2, 2)?;
        if take(rest, ".") || take(rest, ",") {
            micros = microseconds(take_digits(rest))?;
        }
    }
    *rest = rest.trim_start();
    let morning = take(rest, "am") || take(rest, "a.m.");
    if morning || take(rest, "pm") || take(rest, "p.m.") {
        hour = (1..=12).contains(&hour).then_some(hour % 12 + if morning { 0 } else { 12 })?;
    } else if !has_minutes {
        return None;
    }
    let time = NaiveTime::from_hms_micro_opt(hour, minute, second, micros)?;
    match rest.trim_start() {
        "" => Some((time, None)),
        zone => Some((time, Some(offset(zone)?))),
    }
}

fn offset(mut zone: &str) -> Option<TimeDelta> {
    let rest = &mut zone;
    if (take(rest, "z") || take(rest, "utc") || take(rest, "gmt")) && rest.is_empty() {
        return Some(TimeDelta::zero());
    }
    let sign = if take(rest, "-") { -1 } else { take(rest, "+").then_some(1)? };
    let (hours, minutes) = match rest.split_once(':') {
        Some(parts) => parts,
        None if rest.len() == 4 => rest.split_at_checked(2)?,
        None => (*rest, "00"),
    };
    let number = |mut text: &str, fewest| take_number(&mut text, fewest, 2).filter(|_| text.is_empty());
    let (hours, minutes) = (number(hours, 1)?, number(minutes, 2)?);
    (hours < 24 && minutes < 60).then(|| TimeDelta::minutes(sign * i64::from(hours * 60 + minutes)))
}

/// `None` if a digit would be lost.
fn microseconds(fraction: &str) -> Option<u32> {
    let (kept, finer) = fraction.split_at_checked(6).unwrap_or((fraction, ""));
    let micros = kept.parse::<u32>().ok()? * 10_u32.pow(6 - u32::try_from(kept.len()).ok()?);
    finer.bytes().all(|digit| digit == b'0').then_some(micros)
}

fn take(rest: &mut &str, word: &str) -> bool {
    let after = rest.split_at_checked(word.len()).filter(|(start, _)| start.eq_ignore_ascii_case(word));
    after.map(|(_, after)| *rest = after).is_some()
}

fn take_digits<'a>(rest: &mut &'a str) -> &'a str {
    let (digits, after) = rest.split_at(rest.bytes().take_while(u8::is_ascii_digit).count());
    *rest = after;
    digits
}

fn take_number(rest: &mut &str, fewest_digits: usize, most_digits: usize) -> Option<u32> {
    let digits = take_digits(rest);
    (fewest_digits..=most_digits).contains(&digits.len()).then(|| digits.parse().ok())?
}
