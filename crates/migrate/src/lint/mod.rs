//! Finding the steps that would hurt a database in use.

mod rules;

use std::fmt;

use quoin_core::{Error, Place};
pub(crate) use rules::inspect;

use crate::step::{Steps, Unit};

/// A sort of danger. A step waives one by its name: `allow = ["drop"]`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Rule {
    /// An index is built while writers wait.
    BlockingIndex,
    /// Every row of a table is rewritten.
    TableRewrite,
    /// An existing table gets a required column.
    RequiredColumn,
    /// A constraint checks the existing rows while it holds its lock.
    UnvalidatedConstraint,
    /// Something that running code may use is dropped.
    Drop,
    /// Something that running code may use is renamed.
    Rename,
    /// Data changes while DDL holds its locks.
    DataInTransaction,
    /// The backend will refuse the step.
    Refused,
}

impl Rule {
    /// Every rule.
    pub const ALL: &[Self] = &[
        Self::BlockingIndex,
        Self::TableRewrite,
        Self::RequiredColumn,
        Self::UnvalidatedConstraint,
        Self::Drop,
        Self::Rename,
        Self::DataInTransaction,
        Self::Refused,
    ];

    /// Its name in `allow`.
    pub fn name(self) -> &'static str {
        match self {
            Self::BlockingIndex => "blocking_index",
            Self::TableRewrite => "table_rewrite",
            Self::RequiredColumn => "required_column",
            Self::UnvalidatedConstraint => "unvalidated_constraint",
            Self::Drop => "drop",
            Self::Rename => "rename",
            Self::DataInTransaction => "data_in_transaction",
            Self::Refused => "refused",
        }
    }
}

/// A dangerous step.
#[derive(Clone, Debug)]
pub struct Finding {
    rule: Rule,
    place: Place,
    reason: String,
    recipe: String,
}

impl Finding {
    /// The sort of danger.
    pub fn rule(&self) -> Rule {
        self.rule
    }

    /// The step's file and line.
    pub fn place(&self) -> &Place {
        &self.place
    }

    /// What would go wrong.
    pub fn reason(&self) -> &str {
        &self.reason
    }

    /// The safe way to do it.
    pub fn recipe(&self) -> &str {
        &self.recipe
    }

    pub(crate) fn refusal(error: &Error, place: &Place) -> Self {
        Self {
            rule: Rule::Refused,
            place: error.place().unwrap_or(place).clone(),
            reason: error.message().into(),
            recipe: error.hint().unwrap_or("correct the step, or name other backends in its `only`").into(),
        }
    }

    pub(crate) fn unless_waived(self, steps: &Steps, unit: &Unit) -> Option<Self> {
        let waived = steps.list.get(unit.step).is_some_and(|step| step.waived.contains(&self.rule));
        (!waived).then_some(self)
    }
}

impl fmt::Display for Rule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}; {} (waive with allow = [\"{}\"])", self.place, self.reason, self.recipe, self.rule)
    }
}
