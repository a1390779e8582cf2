//! Medians, and ratios between contenders.

use std::time::Duration;

/// One contender's times, in nanoseconds.
#[derive(Debug)]
pub struct Timings {
    pub library: &'static str,
    /// The median call of each turn.
    turns: Vec<f64>,
}

/// A median with its quartiles.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Spread {
    pub low: f64,
    pub median: f64,
    pub high: f64,
}

impl Spread {
    fn of(values: impl IntoIterator<Item = f64>) -> Self {
        let mut values: Vec<f64> = values.into_iter().collect();
        values.sort_by(f64::total_cmp);
        let quartile = |quarters: usize| {
            let place = values.len().saturating_sub(1) * quarters;
            let at = |index: usize| values.get(index).copied().unwrap_or(f64::NAN);
            f64::midpoint(at(place / 4), at(place.div_ceil(4)))
        };
        Self { low: quartile(1), median: quartile(2), high: quartile(3) }
    }
}

impl Timings {
    pub(crate) fn new(library: &'static str) -> Self {
        Self { library, turns: Vec::new() }
    }

    pub(crate) fn add_turn(&mut self, calls: Vec<Duration>) {
        self.turns.push(Spread::of(calls.into_iter().map(|time| time.as_nanos() as f64)).median);
    }

    pub fn nanoseconds(&self) -> Spread {
        Spread::of(self.turns.iter().copied())
    }

    /// Taken round by round, so that a slow spell of the machine falls on both.
    pub fn ratio_to(&self, other: &Self) -> Spread {
        Spread::of(self.turns.iter().zip(&other.turns).map(|(own, other)| own / other))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quartiles_come_from_the_sorted_values() {
        assert_eq!(Spread::of([5.0, 1.0, 4.0, 2.0, 3.0]), Spread { low: 2.0, median: 3.0, high: 4.0 });
        assert_eq!(Spread::of([1.0, 2.0]).median, 1.5);
    }
}
