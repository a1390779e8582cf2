//! Timestamps that Quoin took from the clock. Unlike a caller's values, they are cut to fit their column.

use std::ops::Range;

use chrono::{DateTime, SubsecRound, Utc};

use super::{Assignment, ExprKind};
use crate::adapter::Driver;
use crate::ddl::Table;
use crate::{Name, Value};

/// Says that a column of some rows holds a reading of the clock. It is not part of the API.
#[derive(Clone, Debug, PartialEq)]
pub struct Stamp {
    /// The column.
    pub column: Name,
    /// The rows of an insert. An update has no use for them.
    pub rows: Range<usize>,
    /// The reading. A value that has been changed from it since is the caller's own.
    pub reading: DateTime<Utc>,
}

impl Stamp {
    /// The digits of a second that its column keeps, if that is fewer than usual.
    pub fn digits(&self, table: &Table, driver: &dyn Driver) -> Option<u16> {
        driver.second_digits(table.column(&self.column)?)
    }

    /// Cuts its cells of `rows`, which are under `columns`.
    pub fn fit_rows(
        &self,
        table: &Table,
        driver: &dyn Driver,
        columns: &[Name],
        rows: &mut [Vec<Option<Value>>],
    ) {
        let Some(digits) = self.digits(table, driver) else { return };
        let Some(at) = columns.iter().position(|column| *column == self.column) else { return };
        for row in rows.iter_mut().take(self.rows.end).skip(self.rows.start) {
            if let Some(Some(value)) = row.get_mut(at) {
                self.cut(value, digits);
            }
        }
    }

    pub(crate) fn fit_assignments(&self, table: &Table, driver: &dyn Driver, assignments: &mut [Assignment]) {
        let Some(digits) = self.digits(table, driver) else { return };
        for assignment in assignments.iter_mut().filter(|assignment| assignment.column == self.column) {
            if let ExprKind::Value(value) = &mut assignment.value.kind {
                self.cut(value, digits);
            }
        }
    }

    fn cut(&self, value: &mut Value, digits: u16) {
        let cut = self.reading.trunc_subsecs(digits);
        match value {
            Value::UtcDateTime(moment) if *moment == self.reading => *moment = cut,
            Value::NaiveDateTime(moment) if moment.and_utc() == self.reading => *moment = cut.naive_utc(),
            _ => {}
        }
    }
}
