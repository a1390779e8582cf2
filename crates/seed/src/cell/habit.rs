//! What a column's clear cells tell about its ambiguous ones: after `25/04/2026`, `03/04/2026` is in April.

use crate::names::shown;
use crate::{DateOrder, DecimalMark};

/// One choice that a file's writer made, as far as one column has shown it.
#[derive(Clone, Debug)]
pub(crate) struct Habit<T> {
    /// The choice, and the cell that showed it.
    seen: Option<(T, String)>,
    /// What the other columns agree on, once the whole file has been read.
    elsewhere: Option<T>,
    whole_file_read: bool,
    wanted: bool,
}

impl<T> Default for Habit<T> {
    fn default() -> Self {
        Self { seen: None, elsewhere: None, whole_file_read: false, wanted: false }
    }
}

impl<T: Copy + PartialEq> Habit<T> {
    /// Records that `cell` can only be read one way. Fails with an earlier cell that was written the other.
    pub(super) fn observe(&mut self, choice: T, cell: &str) -> Result<(), &str> {
        let (seen, example) = self.seen.get_or_insert_with(|| (choice, shown(cell)));
        if *seen == choice { Ok(()) } else { Err(example) }
    }

    /// The choice for an ambiguous cell. Asking in vain makes the reader look ahead and try the row again.
    pub(super) fn ask(&mut self) -> Option<T> {
        self.wanted = true;
        self.choice().or(self.elsewhere)
    }

    /// Whether reading further could not tell more.
    pub(super) fn is_final(&self) -> bool {
        self.seen.is_some() || self.whole_file_read
    }

    fn choice(&self) -> Option<T> {
        self.seen.as_ref().map(|(choice, _)| *choice)
    }

    fn is_open(&self) -> bool {
        self.wanted && !self.is_final()
    }

    fn conclude(mut all: Vec<&mut Self>) {
        let mut choices = all.iter().filter_map(|habit| habit.choice());
        let agreed = choices.next().filter(|first| choices.all(|choice| choice == *first));
        for habit in &mut all {
            habit.elsewhere = agreed;
            habit.whole_file_read = true;
        }
    }
}

/// Every habit of one column.
#[derive(Clone, Debug, Default)]
pub(crate) struct Habits {
    pub(super) mark: Habit<DecimalMark>,
    pub(super) order: Habit<DateOrder>,
}

impl Habits {
    /// Whether a cell waits on something that the rest of the file may show.
    pub(crate) fn is_open(&self) -> bool {
        self.mark.is_open() || self.order.is_open()
    }

    /// Ends the search: a column that showed nothing follows the others, if they agree.
    pub(crate) fn conclude<'a>(columns: impl Iterator<Item = &'a mut Self>) {
        let (marks, orders) = columns.map(|habits| (&mut habits.mark, &mut habits.order)).unzip();
        Habit::conclude(marks);
        Habit::conclude(orders);
    }
}
