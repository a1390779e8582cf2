//! Named constraints.

use super::Reference;
use crate::Name;
use crate::query::Expr;

/// A named rule that every row of a table keeps.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
#[must_use]
pub struct Constraint {
    /// The constraint's name.
    pub name: Name,
    /// The rule.
    pub rule: Rule,
    /// Whether the rows already there are checked when it is added. New rows always are.
    pub validate: bool,
}

/// What a [`Constraint`] demands.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Rule {
    /// The condition is true or NULL.
    Check(Expr),
    /// These columns point to a row, unless one is NULL.
    ForeignKey(Vec<Name>, Reference),
}

impl Rule {
    /// Whether it reads or lists `column`, outside any native text.
    pub fn uses(&self, column: &str) -> bool {
        match self {
            Self::Check(condition) => condition.reads(column),
            Self::ForeignKey(columns, _) => columns.iter().any(|own| own == column),
        }
    }

    pub(crate) fn is_foreign_key_on(&self, column: &str) -> bool {
        matches!(self, Self::ForeignKey(columns, _) if *columns == [column])
    }
}

impl Constraint {
    /// Demands that `condition` is not false.
    pub fn check(name: impl Into<Name>, condition: impl Into<Expr>) -> Self {
        Self { name: name.into(), rule: Rule::Check(condition.into()), validate: true }
    }

    /// Demands that `columns` point to a row.
    pub fn foreign_key<N: Into<Name>>(
        name: impl Into<Name>,
        columns: impl IntoIterator<Item = N>,
        reference: impl Into<Reference>,
    ) -> Self {
        let rule = Rule::ForeignKey(columns.into_iter().map(Into::into).collect(), reference.into());
        Self { name: name.into(), rule, validate: true }
    }

    /// Leaves the rows already there unchecked.
    pub fn not_validated(self) -> Self {
        Self { validate: false, ..self }
    }
}
