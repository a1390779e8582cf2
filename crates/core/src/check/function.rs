//! The signatures of scalar functions.

use super::expr::{boolean, sortable};
use super::unify::{self, Constants, convert, expect, wrong_type};
use crate::query::{Arithmetic, Comparison, DateUnit, Expr, ExprKind, Function};
use crate::{Error, Result, Type, Value};

/// Converts the checked arguments to what the function takes, and gives its type.
pub(super) fn signature(function: Function, arguments: &mut [Expr]) -> Result<Type> {
    let place = &format!("`{}`", function.name());
    let text = |argument: &mut Expr| expect(argument, &Type::String, place);
    Ok(match (function, arguments) {
        (Function::Coalesce, arguments @ [_, ..]) => {
            unify::unify(&mut arguments.iter_mut().collect::<Vec<_>>(), Constants::Widen, place)?
        }
        (Function::Abs, [number]) => unify::numeric(number, place).map(|()| number.ty.clone())?,
        (Function::Round(_), [number]) => {
            unify::numeric(number, place).map(|()| unify::without_precision(&number.ty))?
        }
        (Function::Lower | Function::Upper | Function::Trim, [argument]) => {
            text(argument).map(|()| Type::String)?
        }
        (Function::Length, [bytes]) if bytes.ty == Type::Binary => Type::Int,
        (Function::Length, [argument]) => text(argument).map(|()| Type::Int)?,
        (Function::Substring, [argument, bounds @ ..]) if matches!(bounds.len(), 1 | 2) => {
            text(argument)?;
            bounds.iter_mut().try_for_each(|bound| expect(bound, &Type::Int, place))?;
            clip_substring(bounds)?;
            Type::String
        }
        (Function::Concat, arguments @ [_, ..]) => {
            for argument in arguments.iter_mut().filter(|argument| argument.ty != Type::Unknown) {
                *argument = super::cast::explicit(std::mem::take(argument), &Type::String)?;
            }
            Type::String
        }
        (Function::Like | Function::ILike, [argument, pattern]) => {
            text(argument)?;
            text(pattern)?;
            if matches!(pattern.as_value(), Some(Value::String(pattern)) if pattern.bytes().rev().take_while(|&byte| byte == b'\\').count() % 2 == 1)
            {
                return Err(Error::query("a `like` pattern ends in a lone backslash")
                    .with_hint("double it to match a backslash"));
            }
            Type::Bool
        }
        (Function::Now, []) => Type::UtcDateTime,
        (Function::DateAdd(unit), [moment, amount]) => {
            expect(amount, &Type::Int, place)?;
            dated(moment, unit, place)?
        }
        (Function::DateTrunc(unit), [moment]) => dated(moment, unit, place)?,
        (Function::DatePart(unit), [moment]) => dated(moment, unit, place).map(|_| Type::Int)?,
        (Function::ArrayLength, [array]) => element_type(array, place).map(|_| Type::Int)?,
        (Function::ArrayContains | Function::ArrayAppend | Function::ArrayRemove, [array, element]) => {
            let ty = element_type(array, place)?;
            if function == Function::ArrayAppend {
                super::assign::fit(element, &ty).map_err(|error| error.context(place))?;
            } else {
                sortable(&ty, "search an array for")?;
                super::assign::fit(element, &unify::without_precision(&ty))
                    .map_err(|error| error.context(place))?;
            }
            if function == Function::ArrayContains { Type::Bool } else { array.ty.clone() }
        }
        (_, arguments) => {
            return Err(Error::query(format!("{place} cannot take {} argument(s)", arguments.len())));
        }
    })
}

fn element_type(array: &mut Expr, place: &str) -> Result<Type> {
    if array.as_value().is_some() {
        convert(array, &array.ty.clone())?;
    }
    match &array.ty {
        Type::Array(element) => Ok(Type::clone(element)),
        Type::Unknown => Ok(Type::Unknown),
        _ => Err(wrong_type(array, "an array", place)),
    }
}

fn dated(moment: &mut Expr, unit: DateUnit, place: &str) -> Result<Type> {
    if matches!(moment.as_value(), Some(Value::String(_) | Value::Null)) && !moment.ty.has_date() {
        convert(moment, &Type::UtcDateTime)?;
    }
    match moment.ty {
        Type::Date if unit < DateUnit::Day => {
            Err(Error::query(format!("a date has no {unit}s")).with_hint("cast it to a datetime first"))
        }
        Type::Date | Type::NaiveDateTime | Type::UtcDateTime | Type::Unknown => Ok(moment.ty.clone()),
        _ => Err(wrong_type(moment, "a date or datetime", place)),
    }
}

/// Backends read a start below 1 in different ways. In SQL it is before the text, and uses up the length.
fn clip_substring(bounds: &mut [Expr]) -> Result<()> {
    let [start, length @ ..] = bounds else { return Ok(()) };
    let clipped = at_least(start.clone(), 1);
    if let [length] = length {
        if int(length).is_some_and(|length| length < 0) {
            return Err(Error::query("the length of a `substring` cannot be negative"));
        }
        let lost = if int(start).is_some_and(|start| start >= 1) {
            constant(0)
        } else {
            minus(clipped.clone(), start.clone())
        };
        *length = at_least(minus(length.clone(), lost), 0);
    }
    *start = clipped;
    Ok(())
}

fn int(expr: &Expr) -> Option<i64> {
    if let Some(Value::Int(int)) = expr.as_value() { Some(*int) } else { None }
}

fn constant(int: i64) -> Expr {
    Expr::typed(ExprKind::Value(int.into()), Type::Int)
}

fn minus(left: Expr, right: Expr) -> Expr {
    match (int(&left), int(&right)) {
        (Some(left), Some(right)) => constant(left.saturating_sub(right)),
        (_, Some(0)) => left,
        _ => Expr::typed(
            ExprKind::Arithmetic(Box::new(left), Arithmetic::Subtract, Box::new(right)),
            Type::Int,
        ),
    }
}

fn at_least(expr: Expr, least: i64) -> Expr {
    // No backend holds a longer text, and some take only 32-bit positions.
    const LONGEST: i64 = 1_000_000_000;
    if let Some(int) = int(&expr) {
        return constant(int.clamp(least, LONGEST));
    }
    let below = boolean(ExprKind::Compare(Box::new(expr.clone()), Comparison::Lt, Box::new(constant(least))));
    Expr::typed(ExprKind::Case(vec![(below, constant(least))], Box::new(expr)), Type::Int)
}
