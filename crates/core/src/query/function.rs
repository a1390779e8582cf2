//! Scalar functions and `case`.

use std::fmt;

use super::{Expr, ExprKind, IntoList};
use crate::Value;

/// A scalar function. Unless one says otherwise, a NULL argument makes it NULL.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Function {
    /// `(a, b, …)`: the first that is not NULL.
    Coalesce,
    /// `(number)`: its magnitude.
    Abs,
    /// `(number)`: rounded to this many places, halves away from zero. It keeps its type.
    Round(u8),
    /// `(text)`: in lower case. Beyond ASCII it follows the backend's collation.
    Lower,
    /// `(text)`: in upper case. Beyond ASCII it follows the backend's collation.
    Upper,
    /// `(text)` in code points, or `(binary)` in bytes.
    Length,
    /// `(text)`: without leading and trailing spaces. Other white space stays.
    Trim,
    /// `(text, start)` or `(text, start, length)`, in code points from 1. Checking makes `start` at least 1
    /// and `length` at least 0.
    Substring,
    /// `(a, b, …)`: the texts joined.
    Concat,
    /// `(text, pattern)`: `%` is any run, `_` is one code point, and a backslash makes the next one plain.
    Like,
    /// `(text, pattern)`: [`Like`](Self::Like), case aside. Beyond ASCII it follows the backend's collation.
    ILike,
    /// `()`: the server's clock.
    Now,
    /// `(date or datetime, int)`: moved by that many units, in UTC. It keeps its type, and a month that is
    /// too short gives its last day.
    DateAdd(DateUnit),
    /// `(date or datetime)`: the start of its unit, in UTC. It keeps its type, and weeks start on Monday.
    DateTrunc(DateUnit),
    /// `(date or datetime)`: that part as an int, in UTC. Seconds are whole and weeks are ISO weeks.
    DatePart(DateUnit),
    /// `(array, element)`: true or false, whatever NULLs the array holds.
    ArrayContains,
    /// `(array)`: how many elements it has.
    ArrayLength,
    /// `(array, element)`: with the element at its end. A NULL array counts as empty.
    ArrayAppend,
    /// `(array, element)`: without any element that equals it. A NULL element removes nothing.
    ArrayRemove,
}

/// A unit of the calendar or the clock.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum DateUnit {
    /// Seconds.
    Second,
    /// Minutes.
    Minute,
    /// Hours.
    Hour,
    /// Days.
    Day,
    /// Weeks.
    Week,
    /// Calendar months.
    Month,
    /// Calendar years.
    Year,
}

impl DateUnit {
    /// Every unit, smallest first.
    pub const ALL: &[Self] =
        &[Self::Second, Self::Minute, Self::Hour, Self::Day, Self::Week, Self::Month, Self::Year];

    /// The unit's name, in the singular.
    pub fn name(self) -> &'static str {
        match self {
            Self::Second => "second",
            Self::Minute => "minute",
            Self::Hour => "hour",
            Self::Day => "day",
            Self::Week => "week",
            Self::Month => "month",
            Self::Year => "year",
        }
    }
}

impl fmt::Display for DateUnit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl Function {
    /// Applies the function.
    pub fn call(self, arguments: impl IntoIterator<Item = Expr>) -> Expr {
        Expr::new(ExprKind::Call(self, arguments.into_iter().collect()))
    }

    /// The function's name in portable SQL, which is also its result column's.
    pub fn name(self) -> &'static str {
        match self {
            Self::Coalesce => "coalesce",
            Self::Abs => "abs",
            Self::Round(_) => "round",
            Self::Lower => "lower",
            Self::Upper => "upper",
            Self::Length => "length",
            Self::Trim => "trim",
            Self::Substring => "substring",
            Self::Concat => "concat",
            Self::Like => "like",
            Self::ILike => "ilike",
            Self::Now => "now",
            Self::DateAdd(_) => "date_add",
            Self::DateTrunc(_) => "date_trunc",
            Self::DatePart(_) => "date_part",
            Self::ArrayContains => "array_contains",
            Self::ArrayLength => "array_length",
            Self::ArrayAppend => "array_append",
            Self::ArrayRemove => "array_remove",
        }
    }
}

macro_rules! methods {
    ($($(#[$doc:meta])* $method:ident($($argument:ident),*) $function:ident;)*) => {
        impl Expr {$(
            $(#[$doc])*
            pub fn $method(self, $($argument: impl Into<Expr>),*) -> Self {
                Function::$function.call([self, $($argument.into()),*])
            }
        )*}
    };
}

methods! {
    /// The number's magnitude.
    abs() Abs;
    /// The text in lower case.
    lower() Lower;
    /// The text in upper case.
    upper() Upper;
    /// The length of text in code points, or of a binary in bytes.
    length() Length;
    /// The text without leading and trailing spaces.
    trim() Trim;
    /// At most `length` code points from `start`, counted from 1.
    substring(start, length) Substring;
    /// The text from `start` on, counted from 1.
    substring_from(start) Substring;
    /// Matches a pattern in which `%` is any run, `_` is one character, and a backslash escapes.
    like(pattern) Like;
    /// [`like`](Self::like), case aside.
    ilike(pattern) ILike;
    /// This value, or `fallback` where it is NULL.
    or_else(fallback) Coalesce;
    /// Whether the array holds `element`.
    contains(element) ArrayContains;
    /// How many elements the array has.
    array_length() ArrayLength;
}

impl Expr {
    /// Rounds to `places` after the point, halves away from zero.
    pub fn round(self, places: u8) -> Self {
        Function::Round(places).call([self])
    }

    /// Whether the text starts with `prefix`, in which no character is special.
    pub fn starts_with(self, prefix: &str) -> Self {
        self.like(prefix.replace('\\', "\\\\").replace('%', "\\%").replace('_', "\\_") + "%")
    }

    /// NULL where this equals `other`, else this.
    pub fn null_if(self, other: impl Into<Expr>) -> Self {
        match other.into() {
            other if other.as_value().is_some_and(Value::is_null) => self,
            other => case().when(self.clone().eq(other), Value::Null).otherwise(self),
        }
    }

    /// Moves a date or datetime by `amount` units, which may be negative.
    pub fn date_add(self, amount: impl Into<Expr>, unit: DateUnit) -> Self {
        Function::DateAdd(unit).call([self, amount.into()])
    }

    /// The start of the date's or datetime's `unit`.
    pub fn date_trunc(self, unit: DateUnit) -> Self {
        Function::DateTrunc(unit).call([self])
    }

    /// One part of a date or datetime, as an int.
    pub fn date_part(self, unit: DateUnit) -> Self {
        Function::DatePart(unit).call([self])
    }
}

/// The first value that is not NULL.
pub fn coalesce(values: impl IntoList<Expr>) -> Expr {
    Function::Coalesce.call(values.into_list())
}

/// The texts joined, or NULL if any is NULL.
pub fn concat(texts: impl IntoList<Expr>) -> Expr {
    Function::Concat.call(texts.into_list())
}

/// The server's clock.
pub fn now() -> Expr {
    Function::Now.call([])
}

/// The instant `amount` units before now.
pub fn ago(amount: i64, unit: DateUnit) -> Expr {
    from_now(amount.saturating_neg(), unit)
}

/// The instant `amount` units after now.
pub fn from_now(amount: i64, unit: DateUnit) -> Expr {
    now().date_add(amount, unit)
}

/// A `case` expression being built.
#[derive(Clone, Debug)]
#[must_use = "finish it with `otherwise` or `end`"]
pub struct Case {
    subject: Option<Expr>,
    branches: Vec<(Expr, Expr)>,
}

/// A `case` whose branches have conditions.
pub fn case() -> Case {
    Case { subject: None, branches: Vec::new() }
}

/// A `case` whose branches have values to compare with `subject`.
pub fn case_of(subject: impl Into<Expr>) -> Case {
    Case { subject: Some(subject.into()), branches: Vec::new() }
}

impl Case {
    /// Adds a branch.
    pub fn when(mut self, test: impl Into<Expr>, result: impl Into<Expr>) -> Self {
        let condition = match &self.subject {
            Some(subject) => subject.clone().eq(test),
            None => test.into(),
        };
        self.branches.push((condition, result.into()));
        self
    }

    /// Ends with the result for when no branch applies.
    pub fn otherwise(self, result: impl Into<Expr>) -> Expr {
        if self.branches.is_empty() {
            result.into()
        } else {
            Expr::new(ExprKind::Case(self.branches, Box::new(result.into())))
        }
    }

    /// Ends with NULL for when no branch applies.
    pub fn end(self) -> Expr {
        self.otherwise(Value::Null)
    }
}
