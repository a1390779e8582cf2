//! The four sorts of work, behind one shape.

use std::sync::Arc;

use futures_util::future::BoxFuture;
use quoin_core::Result;
use quoin_core::query::{Assignment, Expr, ExprKind, Order, Query};
use quoin_repo::Repo;

use crate::health::Gate;

pub(crate) type Pending<T> = BoxFuture<'static, Result<T>>;
/// Reads a range's rows in an order, and hands them to the user.
type Handler = dyn Fn(Repo, Expr, Vec<Order>) -> Pending<u64> + Send + Sync;
/// Takes the stored state, if there is one yet, and a batch size.
type Stepper = dyn Fn(Repo, Option<String>, u64) -> Pending<Step<String>> + Send + Sync;

#[derive(Clone)]
pub(crate) enum Work {
    Update(Query, Vec<Assignment>),
    Each(Query, Arc<Handler>),
    Steps(Arc<Stepper>),
    Once(Arc<dyn Fn(Repo, Gate) -> Pending<u64> + Send + Sync>),
}

/// What one call of a [stepwise](crate::Backfill::steps) operation did.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Step<S> {
    pub(crate) next: Option<S>,
    pub(crate) rows: u64,
}

impl<S> Step<S> {
    /// It changed `rows` rows, and goes on from `state`.
    pub fn next(state: S, rows: u64) -> Self {
        Self { next: Some(state), rows }
    }

    /// It changed `rows` rows, and that was the last.
    pub fn done(rows: u64) -> Self {
        Self { next: None, rows }
    }
}

impl Work {
    /// The rows to walk, for the sorts that walk a table.
    pub(crate) fn base(&self) -> Option<&Query> {
        match self {
            Self::Update(base, _) | Self::Each(base, _) => Some(base),
            Self::Steps(_) | Self::Once(_) => None,
        }
    }

    /// Words that differ when the work does. They are stored, so their spelling is part of the format.
    pub(crate) fn outline(&self) -> Vec<String> {
        let (sort, assignments) = match self {
            Self::Update(_, assignments) => ("update", &assignments[..]),
            Self::Each(..) => ("each", &[][..]),
            Self::Steps(_) => ("steps", &[][..]),
            Self::Once(_) => ("once", &[][..]),
        };
        let mut words = vec![sort.to_owned()];
        self.base()
            .into_iter()
            .for_each(|base| outline_query(&base.clone().select(Vec::<Expr>::new()), &mut words));
        for Assignment { column, value, .. } in assignments {
            words.push(format!("set {column}"));
            outline_expr(value, &mut words);
        }
        words
    }
}

fn outline_query(query: &Query, words: &mut Vec<String>) {
    words.extend(query.sources().map(|source| format!("from {}", source.binding)));
    query.nested_queries().for_each(|nested| outline_query(nested, words));
    query.each_expr(|expr| outline_expr(expr, words));
}

fn outline_expr(expr: &Expr, words: &mut Vec<String>) {
    words.push(match expr.kind() {
        ExprKind::Value(value) => format!("'{value}'"),
        ExprKind::Column(column) => column.name.to_string(),
        ExprKind::Field(_, name) => format!(".{name}"),
        ExprKind::Index(_, index) => format!("[{index}]"),
        ExprKind::Not(_) => "not".into(),
        ExprKind::And(operands) => format!("and {}", operands.len()),
        ExprKind::Or(operands) => format!("or {}", operands.len()),
        ExprKind::IsNull(_) => "is null".into(),
        ExprKind::Compare(_, operator, _) => operator.symbol().into(),
        ExprKind::Arithmetic(_, operator, _) => operator.symbol().into(),
        ExprKind::InValues(_, values) => format!("in {}", quoin_core::Value::Array(values.clone())),
        ExprKind::Cast(_, ty) => format!("as {ty}"),
        ExprKind::Call(function, _) => function.name().into(),
        ExprKind::Aggregate(aggregate) => aggregate.function.name().into(),
        ExprKind::Fragment(fragment) => fragment.forms.iter().map(|(_, text)| text.as_str()).collect(),
        _ => "…".into(),
    });
    expr.each_child(|child| outline_expr(child, words));
    expr.subquery().into_iter().for_each(|query| outline_query(query, words));
}
