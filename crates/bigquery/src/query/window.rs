//! Aggregates and window functions.

use quoin_core::query::{
    Aggregate, AggregateFunction, Bound, Direction, Expr, ExprKind, FrameUnit, Nulls, Order, Window,
    WindowCall, WindowFunction, fragment,
};
use quoin_core::{Result, Type};
use quoin_sql::Renderer;

use super::number::may_be_wide;
use crate::driver::NAME;

pub(super) fn write(out: &mut Renderer<'_>, call: &WindowCall) -> Result<()> {
    let window = with_plain_range_keys(&call.window);
    match &call.function {
        WindowFunction::Aggregate(function) => aggregate(out, function, Some(&window)),
        WindowFunction::Lag(value, rows, default) | WindowFunction::Lead(value, rows, default)
            if default.as_value().is_none() || default.ty() != value.ty() =>
        {
            // BigQuery's own default must be a constant of the value's type.
            let (name, rows) = (call.function.name(), (*rows).min(i32::MAX.unsigned_abs()));
            out.display(format_args!("IF({name}(TRUE, {rows})")).over(&window)?;
            out.template(&format!(" IS NULL, {{0}}, {name}({{1}}, {rows})"), &[default, value])?;
            out.over(&window)?;
            out.template(")", &[])
        }
        function => out.window_function(function).and_then(|()| out.over(&window)),
    }
}

pub(super) fn aggregate(
    out: &mut Renderer<'_>,
    aggregate: &Aggregate,
    window: Option<&Window>,
) -> Result<()> {
    let over = |out: &mut Renderer<'_>| window.map_or(Ok(()), |window| out.over(window));
    let plain =
        |out: &mut Renderer<'_>| out.aggregate(aggregate.function.name(), aggregate).and_then(|()| over(out));
    match (aggregate.function, &aggregate.argument) {
        (AggregateFunction::Avg, Some(argument)) if argument.ty().is_decimal() && may_be_wide(argument) => {
            plain(out.push("ROUND("))?;
            out.template(", 9)", &[])
        }
        // BigQuery's `MIN` is NaN if any value is, where the others' is only if all are.
        (AggregateFunction::Min, Some(argument)) if *argument.ty() == Type::Float => {
            out.template("COALESCE(min(IF(IS_NAN({0}), NULL, {0}))", &[argument])?;
            over(out)?;
            plain(out.push(", "))?;
            out.template(")", &[])
        }
        _ => plain(out),
    }
}

/// A `RANGE` frame takes no null placement but the default, and with an offset only one key.
fn with_plain_range_keys(window: &Window) -> Window {
    let mut window = window.clone();
    let Some(frame) = window.frame.filter(|frame| frame.unit == FrameUnit::Range) else { return window };
    let counts = [frame.start, frame.end]
        .iter()
        .any(|bound| matches!(bound, Bound::Preceding(_) | Bound::Following(_)));
    for mut key in std::mem::take(&mut window.order_by) {
        let default = if key.direction == Direction::Asc { Nulls::First } else { Nulls::Last };
        let moves_nulls = key.nulls.take().is_some_and(|nulls| nulls != default);
        if counts {
            // Negated and sorted the other way, the values keep their order and the NULLs change ends.
            // The key is left untyped, so that it stays one key even if it is a float.
            let text = match key.expr.ty() {
                _ if !moves_nulls => "?",
                Type::Int => "-1 - ?",
                _ => "0 - ?",
            };
            key = if moves_nulls { key.reversed() } else { key };
            key.expr = fragment(NAME, text).bind(key.expr).into();
        } else if moves_nulls {
            let mut nulls: Order =
                Expr::typed(ExprKind::IsNull(Box::new(key.expr.clone())), Type::Bool).into();
            nulls.direction = key.direction;
            window.order_by.push(nulls);
        }
        window.order_by.push(key);
    }
    window
}
