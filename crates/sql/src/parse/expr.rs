//! Expressions.

use quoin_core::query::{
    Arithmetic, Comparison, Expr, Quantifier, all_of, any_of, case, case_of, concat, exists,
};
use quoin_core::{Error, Result, Type, Value};
use sqlparser::ast::{self, BinaryOperator as Operator, Expr as Syntax};

use super::interval::{Shift, unit};
use super::literal::{count, data_type, number};
use super::{Reader, outside};

impl Reader<'_> {
    pub(super) fn expr(&mut self, syntax: &Syntax) -> Result<Expr> {
        self.nested(|reader| reader.operation(syntax))
    }

    pub(super) fn exprs<'s>(&mut self, syntax: impl IntoIterator<Item = &'s Syntax>) -> Result<Vec<Expr>> {
        syntax.into_iter().map(|expr| self.expr(expr)).collect()
    }

    fn operation(&mut self, syntax: &Syntax) -> Result<Expr> {
        Ok(match syntax {
            Syntax::Nested(inner) => self.expr(inner)?,
            Syntax::Identifier(name) => Expr::column(None, &name.value),
            Syntax::CompoundIdentifier(names) => match &names[..] {
                [binding, name, fields @ ..] => {
                    let column = Expr::column(Some(binding.value.as_str().into()), &name.value);
                    fields.iter().fold(column, |holder, field| holder.field(&field.value))
                }
                _ => return Err(outside(syntax)),
            },
            Syntax::CompoundFieldAccess { root, access_chain } => self.path(root, access_chain)?,
            Syntax::Value(value) => self.value(&value.value)?.into(),
            Syntax::BinaryOp { left, op, right } => self.binary(left, op, right)?,
            Syntax::UnaryOp { op, expr } => self.unary(op, expr)?,
            Syntax::Function(function) => self.function(function)?,
            Syntax::Subquery(query) => self.query(query)?.into(),
            _ => self.keyword_form(syntax)?,
        })
    }

    fn keyword_form(&mut self, syntax: &Syntax) -> Result<Expr> {
        Ok(match syntax {
            Syntax::TypedString(ast::TypedString { data_type: ty, value, uses_odbc_syntax: false }) => {
                Expr::from(self.value(&value.value)?).cast(data_type(ty)?)
            }
            Syntax::Cast {
                kind: ast::CastKind::Cast | ast::CastKind::DoubleColon,
                expr,
                data_type: ty,
                format: None,
            } => self.expr(expr)?.cast(data_type(ty)?),
            Syntax::Array(ast::Array { elem, named: _ }) => {
                let items: Option<Vec<Value>> =
                    self.exprs(elem)?.iter().map(|item| item.as_value().cloned()).collect();
                items.ok_or_else(|| outside(syntax).with_hint("an array holds only constants"))?.into()
            }
            Syntax::Case { case_token: _, end_token: _, operand, conditions, else_result } => {
                let mut case =
                    operand.as_ref().map_or_else(|| Ok(case()), |subject| self.expr(subject).map(case_of))?;
                for ast::CaseWhen { condition, result } in conditions {
                    case = case.when(self.expr(condition)?, self.expr(result)?);
                }
                case.otherwise(
                    else_result.as_ref().map(|result| self.expr(result)).transpose()?.unwrap_or_default(),
                )
            }
            Syntax::Extract { field, syntax: _, expr } => {
                self.expr(expr)?.date_part(unit(&field.to_string())?)
            }
            Syntax::Substring { expr, substring_from, substring_for, special: _, shorthand: _ } => {
                let (text, start) = (
                    self.expr(expr)?,
                    substring_from.as_ref().map_or(Ok(1.into()), |start| self.expr(start))?,
                );
                match substring_for {
                    Some(length) => text.substring(start, self.expr(length)?),
                    None => text.substring_from(start),
                }
            }
            Syntax::Trim { trim_where: None, trim_what: None, expr, trim_characters: None } => {
                self.expr(expr)?.trim()
            }
            Syntax::Interval(_) => {
                return Err(
                    outside(syntax).with_hint("an interval can only be added to or taken from a date")
                );
            }
            _ => self.predicate(syntax)?,
        })
    }

    fn predicate(&mut self, syntax: &Syntax) -> Result<Expr> {
        let (test, negated) = match syntax {
            Syntax::IsNull(operand) | Syntax::IsUnknown(operand) => (self.expr(operand)?.is_null(), false),
            Syntax::IsNotNull(operand) | Syntax::IsNotUnknown(operand) => {
                (self.expr(operand)?.is_null(), true)
            }
            Syntax::IsTrue(operand) => (holds(self.expr(operand)?), false),
            Syntax::IsNotTrue(operand) => (holds(self.expr(operand)?), true),
            Syntax::IsFalse(operand) => (holds(!self.expr(operand)?), false),
            Syntax::IsNotFalse(operand) => (holds(!self.expr(operand)?), true),
            Syntax::IsDistinctFrom(left, right) => (same(self.expr(left)?, self.expr(right)?), true),
            Syntax::IsNotDistinctFrom(left, right) => (same(self.expr(left)?, self.expr(right)?), false),
            Syntax::In { expr, target: ast::InTarget::List(list), negated, global: false } => {
                (self.expr(expr)?.is_in(self.exprs(list)?), *negated)
            }
            Syntax::In { expr, target: ast::InTarget::Subquery(query), negated, global: false } => {
                (self.expr(expr)?.in_query(self.query(query)?), *negated)
            }
            Syntax::Between { expr, negated, low, high } => {
                (self.expr(expr)?.between(self.expr(low)?, self.expr(high)?), *negated)
            }
            Syntax::Like { negated, any: false, expr, pattern, escape_char }
                if self.is_backslash(escape_char.as_deref())? =>
            {
                (self.expr(expr)?.like(self.expr(pattern)?), *negated)
            }
            Syntax::ILike { negated, any: false, expr, pattern, escape_char }
                if self.is_backslash(escape_char.as_deref())? =>
            {
                (self.expr(expr)?.ilike(self.expr(pattern)?), *negated)
            }
            Syntax::Exists { subquery, negated } => (exists(self.query(subquery)?), *negated),
            Syntax::AnyOp { left, compare_op, right, is_some: _ } => {
                (self.quantified(left, compare_op, Quantifier::Any, right)?, false)
            }
            Syntax::AllOp { left, compare_op, right } => {
                (self.quantified(left, compare_op, Quantifier::All, right)?, false)
            }
            other => return Err(outside(other)),
        };
        Ok(if negated { !test } else { test })
    }

    fn is_backslash(&mut self, escape: Option<&Syntax>) -> Result<bool> {
        escape.map_or(Ok(true), |escape| Ok(self.expr(escape)?.as_value() == Some(&"\\".into())))
    }

    fn quantified(
        &mut self,
        left: &Syntax,
        operator: &Operator,
        quantifier: Quantifier,
        right: &Syntax,
    ) -> Result<Expr> {
        let (left, operator) = (self.expr(left)?, comparison(operator).ok_or_else(|| outside(operator))?);
        if let Syntax::Subquery(query) = right {
            let query = self.query(query)?;
            return Ok(if quantifier == Quantifier::Any {
                left.any(operator, query)
            } else {
                left.all(operator, query)
            });
        }
        let array = self.expr(right)?;
        let member = match array.as_value() {
            Some(Value::Array(items)) => left.is_in(items),
            _ => array.contains(left),
        };
        match (operator, quantifier) {
            (Comparison::Eq, Quantifier::Any) => Ok(member),
            (Comparison::Ne, Quantifier::All) => Ok(!member),
            _ => Err(outside(&format!("{} {quantifier:?}({right})", operator.symbol()))
                .with_hint("an array takes only `= any` and `<> all`")),
        }
    }

    fn unary(&mut self, operator: &ast::UnaryOperator, operand: &Syntax) -> Result<Expr> {
        Ok(match (operator, operand) {
            (
                ast::UnaryOperator::Minus,
                Syntax::Value(ast::ValueWithSpan { value: ast::Value::Number(digits, false), span: _ }),
            ) => number(&format!("-{digits}"))?.into(),
            (ast::UnaryOperator::Minus, _) => -self.expr(operand)?,
            (ast::UnaryOperator::Plus, _) => self.expr(operand)?,
            (ast::UnaryOperator::Not, _) => !self.expr(operand)?,
            _ => return Err(outside(operator)),
        })
    }

    fn binary(&mut self, left: &Syntax, operator: &Operator, right: &Syntax) -> Result<Expr> {
        Ok(match (left, operator, right) {
            (_, Operator::And, _) => all_of(self.exprs(chain(left, operator, right))?),
            (_, Operator::Or, _) => any_of(self.exprs(chain(left, operator, right))?),
            (_, Operator::StringConcat, _) => concat(self.exprs(chain(left, operator, right))?),
            (moment, Operator::Plus | Operator::Minus, Syntax::Interval(interval))
            | (Syntax::Interval(interval), Operator::Plus, moment) => {
                let moment = self.expr(moment)?;
                self.shifted(
                    moment,
                    if *operator == Operator::Plus { Shift::Later } else { Shift::Earlier },
                    interval,
                )?
            }
            (_, Operator::Arrow, _) => member(self.expr(left)?, &self.expr(right)?, 0)?,
            (_, Operator::LongArrow, _) => {
                member(self.expr(left)?, &self.expr(right)?, 0)?.cast(Type::String)
            }
            _ => match (comparison(operator), arithmetic(operator)) {
                (Some(operator), _) => self.expr(left)?.compare(operator, self.expr(right)?),
                (_, Some(operator)) => self.expr(left)?.arithmetic(operator, self.expr(right)?),
                _ => return Err(outside(operator)),
            },
        })
    }

    fn path(&mut self, root: &Syntax, steps: &[ast::AccessExpr]) -> Result<Expr> {
        let (start, steps) = match (root, steps) {
            (Syntax::Identifier(binding), [ast::AccessExpr::Dot(Syntax::Identifier(name)), rest @ ..]) => {
                (Expr::column(Some(binding.value.as_str().into()), &name.value), rest)
            }
            _ => (self.expr(root)?, steps),
        };
        steps.iter().try_fold(start, |holder, step| match step {
            ast::AccessExpr::Dot(Syntax::Identifier(name)) => Ok(holder.field(&name.value)),
            ast::AccessExpr::Subscript(ast::Subscript::Index { index }) => {
                member(holder, &self.expr(index)?, 1)
            }
            other => Err(outside(other)),
        })
    }
}

/// The operands of a run of one operator, found without recursion since a run may be very long.
fn chain<'s>(mut left: &'s Syntax, operator: &Operator, right: &'s Syntax) -> Vec<&'s Syntax> {
    let mut operands = vec![right];
    while let Syntax::BinaryOp { left: next, op, right } = left
        && op == operator
    {
        operands.push(right);
        left = next;
    }
    operands.push(left);
    operands.reverse();
    operands
}

/// A member by its name, or an element by its place counted from `first`.
fn member(holder: Expr, key: &Expr, first: u32) -> Result<Expr> {
    if let Some(Value::String(name)) = key.as_value() {
        return Ok(holder.field(name));
    }
    let hint = "give a constant name or number, in parentheses before `||`, as in `(meta ->> 'a') || 'b'`";
    let place = count::<u32>(key, "an element's place").map_err(|error| error.with_hint(hint))?;
    let index = place.checked_sub(first);
    index.map(|index| holder.at(index)).ok_or_else(|| {
        Error::query("`[…]` counts from 1").with_hint("write `[1]` or `-> 0` for the first element")
    })
}

fn holds(condition: Expr) -> Expr {
    case().when(condition, true).otherwise(false)
}

/// Equality in which two NULLs are equal, and which is never NULL.
fn same(left: Expr, right: Expr) -> Expr {
    let both_null = left.clone().is_null().and(right.clone().is_null());
    if [&left, &right].iter().any(|side| side.as_value().is_some_and(Value::is_null)) {
        both_null
    } else {
        holds(left.eq(right).or(both_null))
    }
}

fn comparison(operator: &Operator) -> Option<Comparison> {
    Some(match operator {
        Operator::Eq => Comparison::Eq,
        Operator::NotEq => Comparison::Ne,
        Operator::Lt => Comparison::Lt,
        Operator::LtEq => Comparison::Lte,
        Operator::Gt => Comparison::Gt,
        Operator::GtEq => Comparison::Gte,
        _ => return None,
    })
}

fn arithmetic(operator: &Operator) -> Option<Arithmetic> {
    Some(match operator {
        Operator::Plus => Arithmetic::Add,
        Operator::Minus => Arithmetic::Subtract,
        Operator::Multiply => Arithmetic::Multiply,
        Operator::Divide => Arithmetic::Divide,
        Operator::Modulo => Arithmetic::Remainder,
        _ => return None,
    })
}
