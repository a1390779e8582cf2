//! Window functions.

use std::mem::take;

use super::expr::sortable;
use super::scope::{Checker, Reach};
use super::unify::{Constants, unify};
use crate::query::{Bound, Expr, ExprKind, Frame, FrameUnit, Query, Window, WindowCall, WindowFunction};
use crate::{Error, Name, Result, Type, did_you_mean};

/// Replaces each use of a named window with its definition.
pub(super) fn inline_named(query: &mut Query) -> Result<()> {
    fn inline(expr: &mut Expr, named: &[(Name, Window)]) -> Result<()> {
        expr.try_each_child_mut(|child| inline(child, named))?;
        if let ExprKind::Window(call) = &mut expr.kind { merge(&mut call.window, named) } else { Ok(()) }
    }
    let mut named = take(&mut query.windows);
    for at in 0..named.len() {
        if let (earlier, [(_, window), ..]) = named.split_at_mut(at) {
            merge(window, earlier)?;
        }
    }
    let mut outcome = Ok(());
    if !named.is_empty() {
        query.each_expr_mut(|expr| {
            outcome = std::mem::replace(&mut outcome, Ok(())).and_then(|()| inline(expr, &named))
        });
    }
    outcome
}

fn merge(window: &mut Window, named: &[(Name, Window)]) -> Result<()> {
    let Some(name) = window.base.take() else { return Ok(()) };
    let (_, base) = named.iter().rfind(|(known, _)| *known == name).ok_or_else(|| {
        Error::query(format!("there is no window `{name}`"))
            .with_hint(did_you_mean(&name, named.iter().map(|(name, _)| name)))
    })?;
    window.partition_by.splice(..0, base.partition_by.iter().cloned());
    window.order_by.splice(..0, base.order_by.iter().cloned());
    window.frame = window.frame.or(base.frame);
    Ok(())
}

impl Checker<'_> {
    pub(super) fn window_call(&mut self, expr: &mut Expr) -> Result<()> {
        self.allow(Reach::Windows, "a window function")?;
        self.within("a window function", Reach::Aggregates, |checker| {
            expr.try_each_child_mut(|operand| checker.expr(operand))
        })?;
        let ExprKind::Window(call) = &mut expr.kind else { return Ok(()) };
        let WindowCall { function, window } = &mut **call;
        merge(window, &[])?;
        window.partition_by.retain(|key| key.as_value().is_none());
        window.order_by.retain(|key| key.expr.as_value().is_none());
        window.partition_by.iter().try_for_each(|key| sortable(&key.ty, "partition by"))?;
        window.order_by.iter().try_for_each(|key| sortable(&key.expr.ty, "sort by"))?;
        let name = function.name();
        let framed = matches!(
            function,
            WindowFunction::FirstValue(_) | WindowFunction::LastValue(_) | WindowFunction::Aggregate(_)
        );
        window.frame = if framed { Some(frame(window)?) } else { None };
        if window.order_by.is_empty()
            && !matches!(function, WindowFunction::RowNumber | WindowFunction::Aggregate(_))
        {
            return Err(Error::query(format!("`{name}` has no fixed answer in a window with no order"))
                .with_hint("give the window an `order by`"));
        }
        expr.ty = match function {
            WindowFunction::Ntile(0) => return Err(Error::query("`ntile` needs at least one bucket")),
            WindowFunction::RowNumber
            | WindowFunction::Rank
            | WindowFunction::DenseRank
            | WindowFunction::Ntile(_) => Type::Int,
            WindowFunction::Lag(value, _, default) | WindowFunction::Lead(value, _, default) => {
                unify(&mut [value, default], Constants::Widen, name)?
            }
            WindowFunction::FirstValue(value) | WindowFunction::LastValue(value) => value.ty.clone(),
            WindowFunction::Aggregate(aggregate) if aggregate.distinct => {
                return Err(Error::query("a window cannot take a distinct aggregate")
                    .with_hint("group in a subquery, and join that"));
            }
            WindowFunction::Aggregate(aggregate) => self.aggregate_type(aggregate)?,
        };
        Ok(())
    }
}

fn frame(window: &Window) -> Result<Frame> {
    let frame = window.frame.unwrap_or(Frame {
        unit: FrameUnit::Range,
        start: Bound::Unbounded,
        end: Bound::CurrentRow,
    });
    let offset = |bound: Bound| match bound {
        Bound::Unbounded => None,
        Bound::Preceding(count) => Some((-i64::from(count), -1)),
        Bound::CurrentRow => Some((0, 0)),
        Bound::Following(count) => Some((i64::from(count), 1)),
    };
    if offset(frame.start).zip(offset(frame.end)).is_some_and(|(start, end)| start > end) {
        return Err(Error::query("a window's frame ends before it starts"));
    }
    let counts = [frame.start, frame.end]
        .iter()
        .any(|bound| matches!(bound, Bound::Preceding(_) | Bound::Following(_)));
    match (frame.unit, &window.order_by[..]) {
        (FrameUnit::Rows, _) => Ok(frame),
        // With no order every row ties with the current one.
        (FrameUnit::Range, []) if !counts => {
            Ok(Frame { unit: FrameUnit::Rows, start: Bound::Unbounded, end: Bound::Unbounded })
        }
        (FrameUnit::Range, [key]) if key.expr.ty.is_numeric() || key.expr.ty == Type::Unknown => Ok(frame),
        (FrameUnit::Range, _) if counts => {
            Err(Error::query("a `range` frame with an offset needs one numeric sort key")
                .with_hint("frame by `rows`"))
        }
        (FrameUnit::Range, _) => Ok(frame),
    }
}
