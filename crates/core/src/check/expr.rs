//! Gives each expression its type.

use std::mem::take;

use super::scope::Checker;
use super::unify::{self, Constants, expect};
use super::{cast, function};
use crate::query::{Arithmetic, Comparison, Expr, ExprKind, Fragment, MAX_NODES, TOO_LARGE};
use crate::{Capability, Error, ErrorKind, Result, Type, Value, did_you_mean};

impl Checker<'_> {
    pub(super) fn expr(&mut self, expr: &mut Expr) -> Result<()> {
        self.nodes += 1;
        if self.nodes > 2 * MAX_NODES {
            return Err(Error::query(TOO_LARGE));
        }
        if let ExprKind::Column(column) = &mut expr.kind
            && let Some(ty) = self.resolve_in_place(column)
        {
            expr.ty = ty;
            return Ok(());
        }
        self.any_expr(expr)
    }

    /// Kept apart, so that a plain column does not pay for this one's stack frame.
    #[inline(never)]
    fn any_expr(&mut self, expr: &mut Expr) -> Result<()> {
        match &mut expr.kind {
            ExprKind::Invalid(message) => Err(Error::query(*message)),
            ExprKind::Position(_) => {
                Err(Error::query("a column's position can only be a whole sort or grouping key"))
            }
            ExprKind::Value(_) => unify::settle(expr),
            ExprKind::Column(column) => self.resolve(column).map(|resolved| *expr = resolved),
            ExprKind::Aggregate(_) => self.aggregate(expr),
            ExprKind::Window(_) => self.window_call(expr),
            ExprKind::Fragment(fragment) => self.fragment(fragment),
            ExprKind::Compare(left, operator, right) => {
                self.expr(left)?;
                self.expr(right)?;
                self.comparable(left, *operator, right).map(|()| expr.ty = Type::Bool)
            }
            _ => {
                expr.try_each_child_mut(|operand| self.expr(operand))?;
                *expr = if expr.subquery().is_some() {
                    self.subquery(take(expr))?
                } else {
                    self.operator(take(expr))?
                };
                Ok(())
            }
        }
    }

    pub(super) fn condition(&mut self, expr: &mut Expr) -> Result<()> {
        self.expr(expr)?;
        expect(expr, &Type::Bool, self.clause.name)
    }

    pub(super) fn fragment(&mut self, fragment: &mut Fragment) -> Result<()> {
        let backend = self.driver.name();
        if !fragment.forms.iter().any(|(name, _)| *name == backend) {
            let offered: Vec<&str> = fragment.forms.iter().map(|(name, _)| name.as_str()).collect();
            let feature = format!("a fragment written for {}", offered.join(" and "));
            return Err(Error::unsupported(
                backend,
                feature,
                format!("add its form with `.or(\"{backend}\", …)`"),
            ));
        }
        fragment.forms.retain(|(name, _)| *name == backend);
        fragment.forms.truncate(1);
        let (placeholders, bound) =
            (fragment.pieces().iter().filter(|piece| piece.is_none()).count(), fragment.arguments.len());
        if placeholders != bound {
            let message = format!("a fragment has {placeholders} placeholder(s) and {bound} argument(s)");
            return Err(
                Error::query(message).with_hint("bind one for each `?`, and write a plain one as `\\?`")
            );
        }
        fragment.arguments.iter_mut().try_for_each(|argument| self.expr(argument))
    }

    /// Types a node whose operands are checked.
    fn operator(&self, mut expr: Expr) -> Result<Expr> {
        expr.ty = match &mut expr.kind {
            ExprKind::Field(holder, name) => return field(take(holder), name),
            ExprKind::Index(holder, _) => match &holder.ty {
                Type::Array(element) => Type::clone(element),
                ty @ (Type::Json | Type::Unknown) => ty.clone(),
                ty => {
                    return Err(Error::query(format!(
                        "only an array or json has elements, and this is {ty}"
                    )));
                }
            },
            ExprKind::Not(operand) => expect(operand, &Type::Bool, "`not`").map(|()| Type::Bool)?,
            ExprKind::And(operands) | ExprKind::Or(operands) => {
                if operands.len() < 2 {
                    return Err(Error::query("`and` and `or` need at least two operands"));
                }
                operands.iter_mut().try_for_each(|operand| expect(operand, &Type::Bool, "`and` or `or`"))?;
                Type::Bool
            }
            ExprKind::IsNull(_) => Type::Bool,
            ExprKind::Arithmetic(left, operator, right) => arithmetic(left, *operator, right)?,
            ExprKind::InValues(operand, values) => return self.in_values(take(operand), take(values)),
            ExprKind::Case(branches, otherwise) => {
                branches
                    .iter_mut()
                    .try_for_each(|(condition, _)| expect(condition, &Type::Bool, "`when`"))?;
                let mut results: Vec<&mut Expr> =
                    branches.iter_mut().map(|(_, result)| result).chain([&mut **otherwise]).collect();
                unify::unify(&mut results, Constants::Widen, "the results of `case`")?
            }
            ExprKind::Cast(operand, ty) => return cast::explicit(take(operand), ty),
            ExprKind::Call(called, arguments) => function::signature(*called, arguments)?,
            _ => return Ok(expr),
        };
        Ok(expr)
    }

    pub(super) fn comparable(&self, left: &mut Expr, operator: Comparison, right: &mut Expr) -> Result<()> {
        if [&left, &right].iter().any(|side| side.as_value().is_some_and(Value::is_null)) {
            return Err(Error::query("comparing with NULL is never true")
                .with_hint("use `is_null`, or `is null` in SQL"));
        }
        // The usual case, in which there is nothing to convert.
        if left.ty == right.ty && matches!(left.ty, Type::Int | Type::String | Type::Uuid | Type::Bool) {
            return Ok(());
        }
        unify::unwrap_json(left, &right.ty);
        unify::unwrap_json(right, &left.ty);
        let ty = unify::unify(&mut [left, right], Constants::Narrow, "a comparison")?;
        if matches!(operator, Comparison::Eq | Comparison::Ne) {
            self.equatable(&ty, "compare")
        } else {
            sortable(&ty, "compare")
        }
    }

    /// Refuses a type whose values the backend cannot tell equal.
    pub(super) fn equatable(&self, ty: &Type, action: &str) -> Result<()> {
        if matches!(ty, Type::Array(_) | Type::Struct(_))
            && !ty.contains(&|ty| matches!(ty, Type::Json | Type::Geography))
        {
            return self.driver.require(Capability::NestedEquality);
        }
        sortable(ty, action)
    }

    fn in_values(&self, mut operand: Expr, values: Vec<Value>) -> Result<Expr> {
        let listed = values.len();
        let mut items: Vec<Expr> =
            values.into_iter().filter(|value| !value.is_null()).map(Expr::value).collect();
        let unknown = (items.len() < listed).then(|| Expr::typed(ExprKind::Value(Value::Null), Type::Bool));
        items.iter_mut().try_for_each(unify::settle)?;
        let Some(first) = items.first() else {
            return Ok(unknown.unwrap_or_else(|| boolean(ExprKind::Value(false.into()))));
        };
        unify::unwrap_json(&mut operand, &first.ty);
        let mut all: Vec<&mut Expr> = [&mut operand].into_iter().chain(&mut items).collect();
        sortable(&unify::unify(&mut all, Constants::Narrow, "an `in` list")?, "list")?;
        let values = items
            .into_iter()
            .filter_map(|item| if let ExprKind::Value(value) = item.kind { Some(value) } else { None });
        let member = boolean(ExprKind::InValues(Box::new(operand), values.collect()));
        Ok(match unknown {
            Some(unknown) => boolean(ExprKind::Or(vec![member, unknown])),
            None => member,
        })
    }
}

pub(super) fn boolean(kind: ExprKind) -> Expr {
    Expr::typed(kind, Type::Bool)
}

/// Refuses a type that has no order common to all backends.
pub(super) fn sortable(ty: &Type, action: &str) -> Result<()> {
    if ty.is_comparable() {
        return Ok(());
    }
    let hint = match ty {
        Type::Json => "take a member and cast it to a plain type",
        Type::Geography => "use a native fragment",
        _ => "use its fields or elements",
    };
    Err(Error::query(format!("cannot {action} values of type {ty}, since backends disagree on how"))
        .with_hint(hint))
}

pub(super) fn field(holder: Expr, name: &str) -> Result<Expr> {
    let ty = match &holder.ty {
        Type::Struct(fields) => {
            fields.iter().find(|field| field.name == name).map(|field| field.ty.clone()).ok_or_else(|| {
                Error::new(ErrorKind::Undefined, format!("the struct has no field `{name}`"))
                    .with_hint(did_you_mean(name, fields.iter().map(|field| &field.name)))
            })?
        }
        ty @ (Type::Json | Type::Unknown) => ty.clone(),
        ty => {
            return Err(Error::query(format!(
                "cannot take the field `{name}` of {}, which is {ty}",
                unify::describe(&holder)
            )));
        }
    };
    Ok(Expr::typed(ExprKind::Field(Box::new(holder), name.into()), ty))
}

fn arithmetic(left: &mut Expr, operator: Arithmetic, right: &mut Expr) -> Result<Type> {
    unify::numeric(left, "arithmetic")?;
    unify::numeric(right, "arithmetic")?;
    let ty = unify::unify(&mut [left, right], Constants::Widen, "arithmetic")?;
    if operator == Arithmetic::Remainder && !matches!(ty, Type::Int | Type::Unknown) {
        return Err(Error::query(format!("`%` takes ints, not {ty}")).with_hint("cast its operands to int"));
    }
    Ok(unify::without_precision(&ty))
}
