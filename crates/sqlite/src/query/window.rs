//! Aggregates and window functions.

use quoin_core::query::{
    Aggregate, AggregateFunction, Bound, Frame, FrameUnit, Order, WindowCall, WindowFunction,
};
use quoin_core::{Result, Type};
use quoin_sql::Renderer;

use super::decimal;
use super::expr::family;
use crate::error::unsupported;

/// The places that a `range` frame's key may have where its type does not say.
const DEFAULT_PLACES: u16 = 9;

/// Writes the call, with `suffix` after the name if the function is one of Quoin's.
pub(super) fn aggregate(out: &mut Renderer<'_>, aggregate: &Aggregate, suffix: &str) -> Result<()> {
    let name = aggregate.function.name();
    let own = aggregate.argument.as_ref().and_then(|argument| {
        let is_needed = match aggregate.function {
            AggregateFunction::Count => false,
            AggregateFunction::Min | AggregateFunction::Max => decimal::needs_key(argument),
            _ => !(out.is_inline() && *argument.ty() == Type::Int),
        };
        family(argument.ty()).filter(|_| is_needed)
    });
    match own {
        Some(family) => out.push("quoin_").push(family).push("_").push(name).aggregate(suffix, aggregate),
        None => out.aggregate(name, aggregate),
    }
}

pub(super) fn call(out: &mut Renderer<'_>, call: &WindowCall) -> Result<()> {
    match &call.function {
        WindowFunction::Aggregate(over_frame) => aggregate(out, over_frame, "_over"),
        other => out.window_function(other),
    }?;
    let counts = |bound| matches!(bound, Bound::Preceding(_) | Bound::Following(_));
    match (call.window.frame, &call.window.order_by[..]) {
        (Some(frame @ Frame { unit: FrameUnit::Range, .. }), [key])
            if key.expr.ty().is_decimal() && (counts(frame.start) || counts(frame.end)) =>
        {
            out.push(" OVER ").parenthesized(|out| {
                out.separated("PARTITION BY ", ", ", &call.window.partition_by, Renderer::expr)?;
                decimal_range(out, key, frame)
            })
        }
        _ => out.over(&call.window),
    }
}

/// SQLite would add the offsets as floats, so the key and the offsets become counts of the last place.
fn decimal_range(out: &mut Renderer<'_>, key: &Order, frame: Frame) -> Result<()> {
    let places = match key.expr.ty() {
        Type::Decimal(Some(precision)) => precision.scale,
        _ => DEFAULT_PLACES,
    };
    let units = |count: u32| {
        10_i64.checked_pow(places.into()).and_then(|unit| unit.checked_mul(count.into())).ok_or_else(|| {
            unsupported(
                "a `range` frame this wide over so many decimal places",
                "cast the key to fewer places",
            )
        })
    };
    let bound = |bound, unbounded: &str| match bound {
        Bound::Unbounded => Ok(format!("UNBOUNDED {unbounded}")),
        Bound::Preceding(count) => units(count).map(|units| format!("{units} PRECEDING")),
        Bound::CurrentRow => Ok("CURRENT ROW".to_owned()),
        Bound::Following(count) => units(count).map(|units| format!("{units} FOLLOWING")),
    };
    out.template(&format!(" ORDER BY quoin_decimal_units({{0}}, {places})"), &[&key.expr])?;
    out.direction(key);
    out.push(" RANGE BETWEEN ")
        .push(&bound(frame.start, "PRECEDING")?)
        .push(" AND ")
        .push(&bound(frame.end, "FOLLOWING")?);
    Ok(())
}
