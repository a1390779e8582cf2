//! The select list and `distinct`.

use super::{Expr, ExprKind, Fragment, IntoList, Query};
use crate::Name;

/// An entry of the select list.
#[derive(Clone, Debug, PartialEq)]
pub enum SelectItem {
    /// One column. Once checked it has a name, distinct from the others.
    Expr(Expr, Option<Name>),
    /// Every column of one source, or of all of them. Checking spells it out, unless the source does not
    /// declare its columns; it then stays, with its binding, as the only item of the outermost query.
    All(Option<Name>),
}

impl SelectItem {
    /// The expression, unless this is a whole row.
    pub fn expr(&self) -> Option<&Expr> {
        match self {
            Self::Expr(expr, _) => Some(expr),
            Self::All(_) => None,
        }
    }

    /// The result column's name: the one given, or else one taken from the expression.
    pub fn name(&self) -> Option<Name> {
        match self {
            Self::Expr(expr, name) => Some(name.clone().unwrap_or_else(|| expr.natural_name())),
            Self::All(_) => None,
        }
    }
}

/// Which repeated rows a query drops. NULLs count as equal.
#[derive(Clone, Debug, Default, PartialEq)]
pub enum Distinct {
    /// None of them.
    #[default]
    No,
    /// Those equal in every selected column.
    Rows,
    /// All but the first, in the query's order, of those with equal keys. Checking rewrites it with a window.
    On(Vec<Expr>),
}

/// Every column of the source bound as `binding`.
pub fn whole_row(binding: impl Into<Name>) -> SelectItem {
    SelectItem::All(Some(binding.into()))
}

/// Every column of every source.
pub fn all_columns() -> SelectItem {
    SelectItem::All(None)
}

impl Expr {
    /// Names the result column.
    pub fn alias(self, name: impl Into<Name>) -> SelectItem {
        SelectItem::Expr(self, Some(name.into()))
    }

    pub(crate) fn natural_name(&self) -> Name {
        match &self.kind {
            ExprKind::Column(column) => column.name.clone(),
            ExprKind::Field(_, name) => name.clone(),
            ExprKind::Cast(inner, _) | ExprKind::Index(inner, _) => inner.natural_name(),
            ExprKind::Call(function, _) => Name::from_static(function.name()),
            ExprKind::Aggregate(aggregate) => Name::from_static(aggregate.function.name()),
            ExprKind::Window(call) => Name::from_static(call.function.name()),
            _ => Name::from_static("column"),
        }
    }
}

impl From<Expr> for SelectItem {
    fn from(expr: Expr) -> Self {
        Self::Expr(expr, None)
    }
}

impl From<Fragment> for SelectItem {
    fn from(fragment: Fragment) -> Self {
        Expr::from(fragment).into()
    }
}

impl Query {
    /// Sets the result's columns, replacing any chosen before.
    pub fn select(mut self, items: impl IntoList<SelectItem>) -> Self {
        self.select = items.into_list();
        self.merged.clear();
        self
    }

    /// Adds to the result's columns. One with the name of an earlier column takes its place.
    pub fn select_merge(mut self, items: impl IntoList<SelectItem>) -> Self {
        items.add_to(&mut self.merged);
        self
    }

    /// Drops repeated rows.
    pub fn distinct(mut self) -> Self {
        self.distinct = Distinct::Rows;
        self
    }

    /// Keeps the first row, in the query's order, for each value of `keys`.
    pub fn distinct_on(mut self, keys: impl IntoList<Expr>) -> Self {
        self.distinct = Distinct::On(keys.into_list());
        self
    }
}
