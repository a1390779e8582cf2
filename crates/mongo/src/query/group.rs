//! Grouping and aggregates.

use mongodb::bson::{Bson, Document, bson, doc};
use quoin_core::query::{Aggregate, AggregateFunction, Expr, ExprKind};
use quoin_core::{Result, Type};

use super::number;
use super::ops::{bind, call, is_present, op, or_null, path, when};
use super::order::require_order;
use super::scope::Translator;
use crate::error::unsupported;

/// Adds an accumulator, given its operator and its argument, and gives what reads its result.
pub(super) type Accumulate<'a> = dyn FnMut(&str, Bson) -> Bson + 'a;

impl<'q> Translator<'q> {
    pub(super) fn group(&mut self, keys: Vec<&'q Expr>, aggregates: Vec<&'q Expr>) -> Result<()> {
        let (mut id, mut computed) = (Document::new(), Vec::new());
        for (at, key) in keys.iter().enumerate() {
            id.insert(format!("k{at}"), or_null(self.comparand(key)?));
            computed.push((*key, path(&format!("_id.k{at}"))));
        }
        // A stage of their own works out each operand once. It also keeps the `$group` from the slot-based
        // engine, which in 6.0 fails with "duplicate field" on some expressions that read a field twice.
        let mut operands = Document::new();
        let id = if keys.is_empty() { Bson::Null } else { self.operand_field(&mut operands, id.into()) };
        let mut stage = doc! { "_id": id };
        for expr in aggregates {
            let ExprKind::Aggregate(aggregate) = expr.kind() else { continue };
            let argument =
                aggregate.argument.as_ref().map(|argument| self.comparand(argument)).transpose()?;
            let argument = argument.map(|argument| self.operand_field(&mut operands, argument));
            let mut accumulate = |operator: &str, argument| {
                let field = self.temporary();
                stage.insert(&field, op(operator, argument));
                path(&field)
            };
            let value = match argument {
                Some(argument) if aggregate.distinct => {
                    over_set(aggregate, accumulate("$addToSet", argument))?
                }
                argument => aggregated(aggregate, argument, &mut accumulate)?,
            };
            computed.push((expr, value));
        }
        if !operands.is_empty() {
            self.push(doc! { "$set": operands });
        }
        self.push(doc! { "$group": stage });
        if keys.is_empty() {
            // `$group` gives nothing for no rows, where SQL gives one row. `$facet` always gives one.
            self.push(doc! { "$facet": { "rows": [{ "$limit": 1 }] } });
            self.push(doc! { "$replaceWith": { "$ifNull": [{ "$first": "$rows" }, {}] } });
        }
        (self.frame.computed, self.frame.orderings) = (computed, Vec::new());
        Ok(())
    }

    fn operand_field(&mut self, operands: &mut Document, value: Bson) -> Bson {
        let field = self.temporary();
        operands.insert(&field, value);
        path(&field)
    }
}

/// An aggregate with SQL's meaning, made of accumulators. Their results are missing where there were no rows.
pub(super) fn aggregated(
    aggregate: &Aggregate,
    argument: Option<Bson>,
    accumulate: &mut Accumulate<'_>,
) -> Result<Bson> {
    let or_zero = |count| op("$toLong", call("$ifNull", [count, 0.into()]));
    let Some(argument) = argument else { return Ok(or_zero(accumulate("$sum", 1.into()))) };
    let ty = aggregate.argument.as_ref().map_or(&Type::Unknown, Expr::ty);
    let counted = when(is_present(argument.clone()), 1, 0);
    Ok(match aggregate.function {
        AggregateFunction::Count => or_zero(accumulate("$sum", counted)),
        AggregateFunction::Min => require_order(ty).map(|()| accumulate("$min", argument))?,
        AggregateFunction::Max => require_order(ty).map(|()| accumulate("$max", argument))?,
        AggregateFunction::Avg if ty.is_decimal() => number::quotient_scale(accumulate("$avg", argument)),
        AggregateFunction::Avg => accumulate("$avg", argument),
        AggregateFunction::Sum => {
            let (count, total) = (accumulate("$sum", counted), accumulate("$sum", argument.clone()));
            let checked = match ty {
                Type::Float => {
                    number::finite_unless(total, number::is_wild(accumulate("$max", op("$abs", argument))))
                }
                _ if ty.is_decimal() => {
                    when(bson!({ "$eq": [&count, 1] }), total.clone(), number::exact(total))
                }
                Type::Int => number::whole(total),
                _ => total,
            };
            when(call("$gt", [count, 0.into()]), checked, Bson::Null)
        }
        _ => return Err(unsupported("this aggregate", "use a fragment")),
    })
}

/// An aggregate over an array of distinct values. Each accumulator is also an operator on arrays.
fn over_set(aggregate: &Aggregate, set: Bson) -> Result<Bson> {
    let mut accumulate =
        |operator: &str, each: Bson| op(operator, bson!({ "$map": { "input": "$$set", "in": each } }));
    let value = aggregated(aggregate, Some("$$this".into()), &mut accumulate)?;
    Ok(bind([("set", set)], value))
}
