//! Expressions in standard SQL.

use quoin_core::Result;
use quoin_core::query::{Aggregate, ColumnRef, Expr, ExprKind, Fragment, FragmentPart, Function};

use super::Renderer;

impl Renderer<'_> {
    /// Writes an expression's standard form, with its operands through the dialect.
    ///
    /// The form is only spelled here: where a backend gives it another meaning than the tree's, as with
    /// integer overflow or rounding, its dialect must step in. Paths, date functions, array functions and
    /// `ilike` have no standard form, and are refused.
    pub fn standard_expr(&mut self, expr: &Expr) -> Result<()> {
        match expr.kind() {
            ExprKind::Value(value) => self.value(value.clone(), expr.ty()),
            ExprKind::Column(column) => self.column(column),
            ExprKind::Not(operand) => match operand.kind() {
                ExprKind::IsNull(tested) => self.template("({0} IS NOT NULL)", &[tested]),
                _ => self.template("(NOT {0})", &[operand]),
            },
            ExprKind::And(operands) => self.chain(" AND ", operands),
            ExprKind::Or(operands) => self.chain(" OR ", operands),
            ExprKind::IsNull(operand) => self.template("({0} IS NULL)", &[operand]),
            ExprKind::Compare(left, operator, right) => self.infix(left, operator.symbol(), right),
            ExprKind::Arithmetic(left, operator, right) => self.infix(left, operator.symbol(), right),
            ExprKind::InValues(operand, values) => self.parenthesized(|out| {
                out.template("{0} IN ", &[operand])?;
                out.parenthesized(|out| {
                    out.list(values, |out, value| out.value(value.clone(), &value.natural_type()))
                })
            }),
            ExprKind::InQuery(operand, query) => self.parenthesized(|out| {
                out.template("{0} IN ", &[operand])?;
                out.subquery(query)
            }),
            ExprKind::Exists(query) => self.parenthesized(|out| out.push("EXISTS ").subquery(query)),
            ExprKind::Scalar(query) => self.subquery(query),
            ExprKind::Case(branches, otherwise) => {
                self.push("CASE");
                branches.iter().try_for_each(|(condition, result)| {
                    self.template(" WHEN {0} THEN {1}", &[condition, result])
                })?;
                self.template(" ELSE {0} END", &[otherwise])
            }
            ExprKind::Cast(operand, ty) => {
                let ty = self.dialect.type_name(ty)?;
                self.template("CAST({0} AS ", &[operand])?;
                self.push(&ty).push(")");
                Ok(())
            }
            ExprKind::Call(function, arguments) => self.function(*function, arguments),
            ExprKind::Aggregate(aggregate) => self.aggregate(aggregate.function.name(), aggregate),
            ExprKind::Window(call) => {
                self.window_function(&call.function).and_then(|()| self.over(&call.window))
            }
            ExprKind::Fragment(fragment) => self.parenthesized(|out| out.fragment(fragment)),
            ExprKind::Field(..) | ExprKind::Index(..) => Err(self.unsupported("paths into values")),
            _ => Err(self.unsupported("this form of expression")),
        }
    }

    /// Writes a column, with its binding unless [`unqualified`](Self::unqualified).
    pub fn column(&mut self, column: &ColumnRef) -> Result<()> {
        if let Some(binding) = column.binding.as_ref().filter(|_| self.qualified) {
            self.dialect.binding(self, binding)?;
            self.push(".");
        }
        self.name(&column.name)
    }

    /// Writes `(left operator right)`.
    pub fn infix(&mut self, left: &Expr, operator: &str, right: &Expr) -> Result<()> {
        self.parenthesized(|out| {
            out.expr(left)?;
            out.push(" ").push(operator).push(" ").expr(right)
        })
    }

    /// Writes an aggregate's argument as a call of `function`.
    pub fn aggregate(&mut self, function: &str, aggregate: &Aggregate) -> Result<()> {
        self.push(function);
        match &aggregate.argument {
            Some(argument) => {
                self.template(if aggregate.distinct { "(DISTINCT {0})" } else { "({0})" }, &[argument])
            }
            None => self.template("(*)", &[]),
        }
    }

    /// Writes a fragment's text, with its arguments in place.
    pub fn fragment(&mut self, fragment: &Fragment) -> Result<()> {
        fragment.parts().into_iter().try_for_each(|part| match part {
            FragmentPart::Text(text) => {
                self.push(text);
                Ok(())
            }
            FragmentPart::Argument(argument) => self.expr(argument),
        })
    }

    /// Servers parse a long chain into a tree as deep as the chain is long, so it is halved until short.
    fn chain(&mut self, operator: &str, operands: &[Expr]) -> Result<()> {
        const LONGEST_FLAT: usize = 32;
        self.parenthesized(|out| {
            if operands.len() <= LONGEST_FLAT {
                return out.separated("", operator, operands, Self::expr);
            }
            let (left, right) = operands.split_at(operands.len() / 2);
            out.separated("", operator, [left, right], |out, half| out.chain(operator, half))
        })
    }

    fn function(&mut self, function: Function, arguments: &[Expr]) -> Result<()> {
        match (function, arguments) {
            (Function::Coalesce | Function::Concat, [only]) => self.expr(only),
            (
                Function::Coalesce | Function::Abs | Function::Lower | Function::Upper | Function::Length,
                _,
            ) => self.call(function.name(), arguments),
            (Function::Round(places), [number]) => {
                self.template(&format!("round({{0}}, {places})"), &[number])
            }
            (Function::Trim, [text]) => self.template("trim({0}, ' ')", &[text]),
            (Function::Substring, _) => self.call("substr", arguments),
            (Function::Concat, _) => self.chain(" || ", arguments),
            (Function::Like, [text, pattern]) => self.infix(text, "LIKE", pattern),
            (Function::Now, []) => self.template("CURRENT_TIMESTAMP", &[]),
            _ => Err(self.unsupported(format_args!("`{}`", function.name()))),
        }
    }
}
