//! The expression tree.

use std::sync::Arc;

use super::extent::Extent;
use super::{Aggregate, Fragment, Function, Query, WindowCall};
use crate::ddl::Column;
use crate::{Name, Type, Value};

/// An expression. Any Rust value converts into one, and is always sent as a value, never as syntax.
#[derive(Clone, Debug)]
#[must_use]
pub struct Expr {
    pub(crate) kind: ExprKind,
    pub(crate) ty: Type,
    extent: Extent,
}

impl PartialEq for Expr {
    fn eq(&self, other: &Self) -> bool {
        self.kind == other.kind && self.ty == other.ty
    }
}

/// The forms of [`Expr`]. Unless a form says otherwise, a NULL operand makes it NULL.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum ExprKind {
    /// A constant.
    Value(Value),
    /// A column of a source.
    Column(ColumnRef),
    /// As a sort or grouping key, the result column at this place, from 1. Checking replaces it.
    Position(usize),
    /// A struct's field, or a JSON object's member. A missing member and JSON `null` are both NULL.
    Field(Box<Expr>, Name),
    /// An element of an array or JSON array, counted from 0. Past the end it is NULL.
    Index(Box<Expr>, u32),
    /// Three-valued negation.
    Not(Box<Expr>),
    /// Three-valued conjunction. Once checked it has at least two operands.
    And(Vec<Expr>),
    /// Three-valued disjunction. Once checked it has at least two operands.
    Or(Vec<Expr>),
    /// Whether the operand is NULL; never NULL itself.
    IsNull(Box<Expr>),
    /// A comparison.
    Compare(Box<Expr>, Comparison, Box<Expr>),
    /// Arithmetic. Overflow and division by zero are errors.
    Arithmetic(Box<Expr>, Arithmetic, Box<Expr>),
    /// Membership of a list of constants. Once checked the list is not empty and holds no NULL.
    InValues(Box<Expr>, Vec<Value>),
    /// Membership of a one-column subquery, with SQL's rules for NULL.
    InQuery(Box<Expr>, Box<Query>),
    /// Whether a subquery has a row; never NULL.
    Exists(Box<Query>),
    /// A one-column subquery's value: NULL with no row, and an error with several.
    Scalar(Box<Query>),
    /// A comparison with any or all rows of a subquery. Checking rewrites it into other forms.
    Quantified(Box<Expr>, Comparison, Quantifier, Box<Query>),
    /// The result of the first true condition, or else the last operand.
    Case(Vec<(Expr, Expr)>, Box<Expr>),
    /// A conversion.
    ///
    /// - Between numbers, halves round away from zero and what does not fit is an error.
    /// - From `string`, text that is not the type's text form is an error.
    /// - To `string`, from `int`, `bool`, `date`, `uuid`, `object_id` or a decimal, gives the text form, with
    ///   a declared scale or else no trailing zeros.
    /// - Between dates and datetimes, and from those to `time`, it is in UTC.
    /// - From `json`, a number gives a number (`int` only if whole) and a boolean a `bool`. Strings,
    ///   numbers and booleans give a `string`. Anything else is NULL.
    Cast(Box<Expr>, Type),
    /// A scalar function.
    Call(Function, Vec<Expr>),
    /// An aggregate over a group.
    Aggregate(Box<Aggregate>),
    /// A function over a window.
    Window(Box<WindowCall>),
    /// Native syntax.
    Fragment(Box<Fragment>),
    /// A misuse of the builder, with its message. Checking reports it.
    Invalid(&'static str),
}

/// A reference to a column.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ColumnRef {
    /// The source's binding. Checking fills it in.
    pub binding: Option<Name>,
    /// The column's name.
    pub name: Name,
    /// Once checked, the table's column, if the source is a table that declares it.
    pub declared: Option<Arc<Column>>,
}

impl PartialEq for ColumnRef {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name && self.binding == other.binding
    }
}

/// A comparison operator.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Comparison {
    /// `=`
    Eq,
    /// `<>`
    Ne,
    /// `<`
    Lt,
    /// `<=`
    Lte,
    /// `>`
    Gt,
    /// `>=`
    Gte,
}

impl Comparison {
    /// The operator that is true exactly where this one is false.
    #[must_use]
    pub fn negated(self) -> Self {
        match self {
            Self::Eq => Self::Ne,
            Self::Ne => Self::Eq,
            Self::Lt => Self::Gte,
            Self::Lte => Self::Gt,
            Self::Gt => Self::Lte,
            Self::Gte => Self::Lt,
        }
    }

    /// The operator that means the same with its operands swapped.
    #[must_use]
    pub fn mirrored(self) -> Self {
        match self {
            Self::Eq | Self::Ne => self,
            Self::Lt => Self::Gt,
            Self::Lte => Self::Gte,
            Self::Gt => Self::Lt,
            Self::Gte => Self::Lte,
        }
    }

    /// The operator in SQL.
    pub fn symbol(self) -> &'static str {
        match self {
            Self::Eq => "=",
            Self::Ne => "<>",
            Self::Lt => "<",
            Self::Lte => "<=",
            Self::Gt => ">",
            Self::Gte => ">=",
        }
    }
}

/// An arithmetic operator.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Arithmetic {
    /// `+`
    Add,
    /// `-`
    Subtract,
    /// `*`
    Multiply,
    /// `/`. Ints truncate toward zero. Decimals round to nine places, halves away from zero.
    Divide,
    /// `%`, on ints. The result has the dividend's sign.
    Remainder,
}

impl Arithmetic {
    /// The operator in SQL.
    pub fn symbol(self) -> &'static str {
        match self {
            Self::Add => "+",
            Self::Subtract => "-",
            Self::Multiply => "*",
            Self::Divide => "/",
            Self::Remainder => "%",
        }
    }
}

/// How many of a subquery's rows a comparison must hold for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Quantifier {
    /// At least one.
    Any,
    /// Every one.
    All,
}

impl Expr {
    /// An expression of this form. One past [`MAX_DEPTH`](super::MAX_DEPTH) is dropped here and refused when it runs, so no
    /// tree ever grows deep enough to overflow the stack.
    pub fn new(kind: ExprKind) -> Self {
        let expr = Self::typed(kind, Type::Unknown);
        let mut below = expr.subquery().map_or(Extent::NONE, Query::extent);
        expr.each_child(|child| below = below.beside(child.extent));
        expr.grown(below)
    }

    /// Accounts for new operands.
    pub(super) fn grown(mut self, below: Extent) -> Self {
        self.extent = self.extent.above(below);
        self.extent.excess().map_or(self, |excess| Self::typed(ExprKind::Invalid(excess), Type::Unknown))
    }

    /// An expression whose type is known, for code that rewrites a checked tree.
    pub fn typed(kind: ExprKind, ty: Type) -> Self {
        Self { kind, ty, extent: Extent::LEAF }
    }

    /// A constant, for use where a plain Rust value would not convert by itself.
    pub fn value(value: impl Into<Value>) -> Self {
        Self::typed(ExprKind::Value(value.into()), Type::Unknown)
    }

    /// A column by its exact name, which may hold a dot.
    pub fn column(binding: Option<Name>, name: impl Into<Name>) -> Self {
        Self::typed(ExprKind::Column(ColumnRef { binding, name: name.into(), declared: None }), Type::Unknown)
    }

    /// The expression's form.
    pub fn kind(&self) -> &ExprKind {
        &self.kind
    }

    /// The expression's type, once checked.
    pub fn ty(&self) -> &Type {
        &self.ty
    }

    /// The constant, if this is one.
    pub fn as_value(&self) -> Option<&Value> {
        match &self.kind {
            ExprKind::Value(value) => Some(value),
            _ => None,
        }
    }

    /// The column, if this is one.
    pub fn as_column(&self) -> Option<&ColumnRef> {
        match &self.kind {
            ExprKind::Column(column) => Some(column),
            _ => None,
        }
    }

    pub(super) fn extent(&self) -> Extent {
        self.extent
    }
}

/// A column: `col("email")`, or `col("users.email")` to name its source.
pub fn col(name: &str) -> Expr {
    match name.split_once('.') {
        Some((binding, name)) => Expr::column(Some(binding.into()), name),
        None => Expr::column(None, name),
    }
}

/// A constant.
pub fn val(value: impl Into<Value>) -> Expr {
    Expr::value(value)
}

/// Whether `query` has a row.
pub fn exists(query: impl Into<Query>) -> Expr {
    Expr::new(ExprKind::Exists(Box::new(query.into())))
}

impl Default for Expr {
    /// NULL.
    fn default() -> Self {
        Self::value(Value::Null)
    }
}

impl<T: Into<Value>> From<T> for Expr {
    fn from(value: T) -> Self {
        Self::value(value)
    }
}

impl From<&Expr> for Expr {
    fn from(expr: &Expr) -> Self {
        expr.clone()
    }
}

impl From<Query> for Expr {
    /// The one value that the query gives.
    fn from(query: Query) -> Self {
        Self::new(ExprKind::Scalar(Box::new(query)))
    }
}
