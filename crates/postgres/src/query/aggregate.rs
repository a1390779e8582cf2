//! Aggregates, over a group or a window.

use quoin_core::query::{Aggregate, AggregateFunction as Function, Window};
use quoin_core::{Result, Type};
use quoin_sql::Renderer;

use crate::ddl::Enum;

pub(super) fn aggregate(
    out: &mut Renderer<'_>,
    aggregate: &Aggregate,
    window: Option<&Window>,
    order: Option<&Enum>,
) -> Result<()> {
    let call = |out: &mut Renderer<'_>, function: &str, operand: &str| {
        out.push(function).push(if aggregate.distinct { "(DISTINCT " } else { "(" });
        match &aggregate.argument {
            Some(argument) => out.template(operand, &[argument]),
            None => out.template("*", &[]),
        }?;
        out.push(")");
        window.map_or(Ok(()), |window| out.over(window))
    };
    let wrapped = |out: &mut Renderer<'_>, before: &str, function: &str, operand: &str, after: &str| {
        call(out.push(before), function, operand)?;
        out.push(after);
        Ok(())
    };
    let name = aggregate.function.name();
    if let Some(own) = order {
        return wrapped(out, "(", name, &format!("({{0}})::{}", own.name), ")::text");
    }
    match (aggregate.function, aggregate.argument.as_ref().map_or(&Type::Unknown, |argument| argument.ty())) {
        (Function::Sum, Type::Int) => wrapped(out, "(", name, "{0}", ")::bigint"),
        // The server's own mean of ints is a decimal, cut to fewer digits than a float has.
        (Function::Avg, Type::Int) => {
            wrapped(out, "((", "sum", "{0}", ")::double precision")?;
            wrapped(out, " / ", "count", "{0}", ")")
        }
        (Function::Avg, ty) if ty.is_decimal() => {
            divide(out, |out| call(out, "sum", "{0}"), |out| call(out, "count", "{0}"))
        }
        (Function::Min, Type::Bool) => wrapped(out, "(", "bool_and", "{0}", ")"),
        (Function::Max, Type::Bool) => wrapped(out, "(", "bool_or", "{0}", ")"),
        (Function::Min | Function::Max, Type::Uuid) => {
            wrapped(out, "(", name, "{0}::text COLLATE \"C\"", ")::uuid")
        }
        (Function::Min | Function::Max, Type::Binary) => {
            wrapped(out, "decode(", name, "encode({0}, 'hex') COLLATE \"C\"", ", 'hex')")
        }
        _ if window.is_some() => wrapped(out, "(", name, "{0}", ")"),
        _ => call(out, name, "{0}"),
    }
}

/// Divides decimals to nine places. `/` chooses a scale of its own and would round twice, so the quotient is
/// cut at the tenth place instead.
pub(super) fn divide(
    out: &mut Renderer<'_>,
    dividend: impl FnOnce(&mut Renderer<'_>) -> Result<()>,
    divisor: impl FnOnce(&mut Renderer<'_>) -> Result<()>,
) -> Result<()> {
    dividend(out.push("round(div("))?;
    divisor(out.push(" * 1e10, "))?;
    out.push(") * 1e-10, 9)");
    Ok(())
}
