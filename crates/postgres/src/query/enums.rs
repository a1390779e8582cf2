//! Enums. They are read as text, and go back to their own type wherever their order matters.

use std::cell::RefCell;
use std::collections::HashMap;
use std::sync::Arc;

use quoin_core::query::{
    Aggregate, AggregateFunction, Distinct, Expr, ExprKind, Fragment, FragmentPart, Function, Query,
    Relation, SelectItem, WindowFunction, from,
};
use quoin_core::{Name, Result, Type, Value};
use quoin_sql::Renderer;

use super::neighbour::is_opaque;
use crate::ddl::{ColumnFacts, Enum};
use crate::value::string_literal;

/// The result columns of a query that hold an enum's labels.
type Outputs = HashMap<Name, Arc<Enum>>;

/// What one statement's subqueries pass on. Their bindings, and the names of CTEs, are distinct within it.
#[derive(Default)]
pub(super) struct Enums {
    ctes: RefCell<HashMap<Name, Outputs>>,
    sources: RefCell<HashMap<Name, Outputs>>,
}

impl Enums {
    pub(super) fn learn(&self, query: &Query) {
        for cte in &query.ctes {
            let outputs = self.outputs(&cte.query);
            self.ctes.borrow_mut().insert(cte.name.clone(), outputs);
        }
        for source in query.sources() {
            let outputs = match &source.relation {
                Relation::Query(inner) => self.outputs(inner),
                Relation::Cte(name) => self.ctes.borrow().get(name).cloned().unwrap_or_default(),
                _ => continue,
            };
            self.sources.borrow_mut().insert(source.binding.clone(), outputs);
        }
    }

    fn outputs(&self, query: &Query) -> Outputs {
        let operands: Vec<&Query> =
            [query].into_iter().chain(query.combinations.iter().map(|it| &it.query)).collect();
        operands.iter().for_each(|operand| self.learn(operand));
        let output = |(at, (name, _)): (usize, (&Name, _))| {
            let column = operands.iter().filter_map(|operand| Some(operand.columns().nth(at)?.1));
            Some((name.clone(), self.common(column)?))
        };
        query.columns().enumerate().filter_map(output).collect()
    }

    /// The enum whose labels `expr` gives, alone or in an array.
    pub(super) fn of(&self, expr: &Expr) -> Option<Arc<Enum>> {
        if *expr.ty().element().unwrap_or(expr.ty()) != Type::String {
            return None;
        }
        match expr.kind() {
            ExprKind::Column(column) => match &column.declared {
                Some(declared) => ColumnFacts::of(declared).labelled.clone(),
                None => self.sources.borrow().get(column.binding.as_ref()?)?.get(&column.name).cloned(),
            },
            ExprKind::Index(array, _) => self.of(array),
            ExprKind::Call(Function::Coalesce, options) => self.common(options.iter()),
            ExprKind::Case(branches, otherwise) => {
                self.common(branches.iter().map(|(_, then)| then).chain([&**otherwise]))
            }
            ExprKind::Scalar(query) => self.outputs(query).into_values().next(),
            ExprKind::Aggregate(aggregate) => self.ordering(aggregate),
            ExprKind::Window(call) => match &call.function {
                WindowFunction::Aggregate(aggregate) => self.ordering(aggregate),
                WindowFunction::FirstValue(value) | WindowFunction::LastValue(value) => self.of(value),
                WindowFunction::Lag(value, _, other) | WindowFunction::Lead(value, _, other) => {
                    self.common([value, other].into_iter())
                }
                _ => None,
            },
            _ => None,
        }
    }

    /// The enum in whose order an aggregate picks its value.
    pub(super) fn ordering(&self, aggregate: &Aggregate) -> Option<Arc<Enum>> {
        let picks = matches!(aggregate.function, AggregateFunction::Min | AggregateFunction::Max);
        self.of(aggregate.argument.as_ref().filter(|_| picks)?)
    }

    /// The enum of some of `parts`, if the others are NULL or its labels.
    fn common<'a>(&self, parts: impl Iterator<Item = &'a Expr>) -> Option<Arc<Enum>> {
        let parts: Vec<_> = parts.map(|part| (part, self.of(part))).collect();
        let found = parts.iter().find_map(|(_, own)| own.clone())?;
        let fits = |(part, own): &(&Expr, Option<Arc<Enum>>)| match own {
            Some(own) => own.name == found.name,
            None => part.as_value().is_some_and(Value::is_null) || is_label(part, &found),
        };
        parts.iter().all(fits).then_some(found)
    }

    /// The server sorts distinct rows only by what is selected, which is text. So a query that sorts them by an enum
    /// becomes one that sorts the result of a subquery.
    pub(super) fn sorted_outside(&self, query: &Query) -> Option<Query> {
        if query.distinct == Distinct::No || query.order_by.iter().all(|key| self.of(&key.expr).is_none()) {
            return None;
        }
        let binding = Name::from(format!("quoin_distinct_{}", self.sources.borrow().len()));
        let outside = |(name, expr): (&Name, &Expr)| {
            let mut kind = Expr::column(Some(binding.clone()), name).kind().clone();
            if let (ExprKind::Column(column), Some(inside)) =
                (&mut kind, expr.as_column().filter(|_| is_opaque(expr)))
            {
                column.declared.clone_from(&inside.declared);
            }
            Expr::typed(kind, expr.ty().clone())
        };
        let mut inner = query.clone();
        let (mut keys, ctes) = (std::mem::take(&mut inner.order_by), std::mem::take(&mut inner.ctes));
        for key in &mut keys {
            key.expr = query.columns().find(|(_, selected)| **selected == key.expr).map(outside)?;
        }
        let paging = (inner.limit.take(), inner.offset.take());
        let mut outer = from(inner.alias(&binding));
        outer.select =
            query.columns().map(|column| SelectItem::Expr(outside(column), Some(column.0.clone()))).collect();
        (outer.order_by, outer.ctes, (outer.limit, outer.offset)) = (keys, ctes, paging);
        Some(outer)
    }

    /// Writes a fragment that is handed an enum, which it gets in its own type, as it does the enum's labels.
    /// Tells whether it was one.
    pub(super) fn fragment(
        &self,
        out: &mut Renderer<'_>,
        fragment: &Fragment,
        ty: &Type,
        bare: bool,
    ) -> Result<bool> {
        let scalar = |argument: &Expr| self.of(argument).filter(|_| *argument.ty() == Type::String);
        let Some(first) = fragment.arguments.iter().find_map(scalar) else { return Ok(false) };
        out.parenthesized(|out| {
            fragment.parts().into_iter().try_for_each(|part| match part {
                FragmentPart::Text(text) => {
                    out.push(text);
                    Ok(())
                }
                FragmentPart::Argument(argument) => {
                    match scalar(argument).or_else(|| is_label(argument, &first).then(|| first.clone())) {
                        Some(own) => in_own_type(out, argument, &own, bare),
                        None => out.expr(argument),
                    }
                }
            })
        })?;
        out.push(if *ty == Type::String { "::text" } else { "" });
        Ok(true)
    }
}

fn is_label(expr: &Expr, of: &Enum) -> bool {
    matches!(expr.as_value(), Some(Value::String(text)) if of.labels.contains(text))
}

/// Writes `expr` as a value of the enum. A column that may stand `bare` does, so that its index serves.
pub(super) fn in_own_type(out: &mut Renderer<'_>, expr: &Expr, own: &Enum, bare: bool) -> Result<()> {
    let is_own = |declared: &Arc<_>| ColumnFacts::of(declared).labelled.as_deref() == Some(own);
    match (expr.as_column(), expr.as_value()) {
        (Some(column), _) if bare && column.declared.as_ref().is_some_and(is_own) => out.column(column)?,
        // An index's filter may hold no cast from text.
        (_, Some(Value::String(label))) if out.is_inline() => _ = out.push(&string_literal(label)?),
        _ => out.template("({0})", &[expr])?,
    }
    out.push("::").push(&own.name);
    Ok(())
}
