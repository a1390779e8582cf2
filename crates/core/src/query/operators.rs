//! Comparison, logic, arithmetic and paths.

use std::ops;

use super::{Arithmetic, Comparison, Expr, ExprKind, Quantifier, Query};
use crate::{Name, Type};

macro_rules! comparisons {
    ($($method:ident $operator:ident $symbol:literal),*) => {
        impl Expr {$(
            #[doc = concat!("`self ", $symbol, " other`. A NULL constant is an error: use [`is_null`](Self::is_null).")]
            pub fn $method(self, other: impl Into<Expr>) -> Self {
                self.compare(Comparison::$operator, other)
            }
        )*}
    };
}

comparisons!(eq Eq "=", ne Ne "<>", lt Lt "<", lte Lte "<=", gt Gt ">", gte Gte ">=");

macro_rules! arithmetic {
    ($($trait:ident $method:ident $operator:ident),*) => {$(
        impl<T: Into<Expr>> ops::$trait<T> for Expr {
            type Output = Self;

            fn $method(self, other: T) -> Self {
                self.arithmetic(Arithmetic::$operator, other)
            }
        }
    )*};
}

arithmetic!(Add add Add, Sub sub Subtract, Mul mul Multiply, Div div Divide, Rem rem Remainder);

impl ops::Neg for Expr {
    type Output = Self;

    fn neg(self) -> Self {
        self * -1
    }
}

impl ops::Not for Expr {
    type Output = Self;

    fn not(self) -> Self {
        Self::new(ExprKind::Not(Box::new(self)))
    }
}

impl Expr {
    /// A comparison whose operator is chosen at run time.
    pub fn compare(self, operator: Comparison, other: impl Into<Expr>) -> Self {
        Self::new(ExprKind::Compare(Box::new(self), operator, Box::new(other.into())))
    }

    /// Arithmetic whose operator is chosen at run time.
    pub fn arithmetic(self, operator: Arithmetic, other: impl Into<Expr>) -> Self {
        Self::new(ExprKind::Arithmetic(Box::new(self), operator, Box::new(other.into())))
    }

    /// Whether the comparison holds for some row of `query`.
    pub fn any(self, operator: Comparison, query: impl Into<Query>) -> Self {
        Self::new(ExprKind::Quantified(Box::new(self), operator, Quantifier::Any, Box::new(query.into())))
    }

    /// Whether the comparison holds for every row of `query`.
    pub fn all(self, operator: Comparison, query: impl Into<Query>) -> Self {
        Self::new(ExprKind::Quantified(Box::new(self), operator, Quantifier::All, Box::new(query.into())))
    }

    /// Both conditions.
    pub fn and(mut self, other: impl Into<Expr>) -> Self {
        let other = other.into();
        let below = other.extent();
        match &mut self.kind {
            ExprKind::And(operands) => operands.push(other),
            _ => return all_of([self, other]),
        }
        self.grown(below)
    }

    /// Either condition.
    pub fn or(mut self, other: impl Into<Expr>) -> Self {
        let other = other.into();
        let below = other.extent();
        match &mut self.kind {
            ExprKind::Or(operands) => operands.push(other),
            _ => return any_of([self, other]),
        }
        self.grown(below)
    }

    /// Whether the value is NULL or missing.
    pub fn is_null(self) -> Self {
        Self::new(ExprKind::IsNull(Box::new(self)))
    }

    /// Whether there is a value.
    pub fn is_not_null(self) -> Self {
        !self.is_null()
    }

    /// `low <= self <= high`.
    pub fn between(self, low: impl Into<Expr>, high: impl Into<Expr>) -> Self {
        self.clone().gte(low).and(self.lte(high))
    }

    /// Whether the value is in the list. An empty list matches nothing.
    pub fn is_in<T: Into<Expr>>(self, list: impl IntoIterator<Item = T>) -> Self {
        let (mut values, mut others) = (Vec::new(), Vec::new());
        for item in list.into_iter().map(Into::into) {
            match item.kind {
                ExprKind::Value(value) => values.push(value),
                _ => others.push(self.clone().eq(item)),
            }
        }
        any_of([Self::new(ExprKind::InValues(Box::new(self), values))].into_iter().chain(others))
    }

    /// Whether the value is not in the list. As in SQL, a NULL in the list makes it match nothing.
    pub fn not_in<T: Into<Expr>>(self, list: impl IntoIterator<Item = T>) -> Self {
        !self.is_in(list)
    }

    /// Whether the value is among those that a one-column query gives.
    pub fn in_query(self, query: impl Into<Query>) -> Self {
        Self::new(ExprKind::InQuery(Box::new(self), Box::new(query.into())))
    }

    /// A struct's field, or a JSON object's member.
    pub fn field(self, name: impl Into<Name>) -> Self {
        Self::new(ExprKind::Field(Box::new(self), name.into()))
    }

    /// An element of an array or a JSON array, counted from 0.
    pub fn at(self, index: u32) -> Self {
        Self::new(ExprKind::Index(Box::new(self), index))
    }

    /// Converts to another type. See [`ExprKind::Cast`] for the rules.
    pub fn cast(self, ty: Type) -> Self {
        Self::new(ExprKind::Cast(Box::new(self), ty))
    }
}

/// Every one of the conditions; true when there are none.
pub fn all_of<T: Into<Expr>>(conditions: impl IntoIterator<Item = T>) -> Expr {
    junction(conditions, ExprKind::And, true)
}

/// At least one of the conditions; false when there are none.
pub fn any_of<T: Into<Expr>>(conditions: impl IntoIterator<Item = T>) -> Expr {
    junction(conditions, ExprKind::Or, false)
}

fn junction<T: Into<Expr>>(
    conditions: impl IntoIterator<Item = T>,
    form: fn(Vec<Expr>) -> ExprKind,
    of_none: bool,
) -> Expr {
    let mut operands: Vec<Expr> = conditions.into_iter().map(Into::into).collect();
    if operands.len() > 1 {
        Expr::new(form(operands))
    } else {
        operands.pop().unwrap_or_else(|| of_none.into())
    }
}
