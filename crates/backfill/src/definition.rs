//! What a backfill does, as the text that is stored with its progress.

use quoin_core::Value;
use quoin_core::query::Function::{DateAdd, DatePart, DateTrunc};
use quoin_core::query::{Assignment, Direction, Expr, ExprKind, Function, JoinKind, Query, Relation};

use crate::Backfill;
use crate::options::Options;
use crate::work::Work;

impl Backfill {
    /// What a resumed run must agree with, as stored.
    pub(crate) fn definition(&self) -> String {
        let Options { start_after, stop_at, version, .. } = &self.options;
        let work = self.written.clone().unwrap_or_else(|| self.work.outline());
        let text = |bound: &Option<Vec<Value>>| {
            bound.as_ref().map(|parts| parts.iter().map(ToString::to_string).collect::<Vec<_>>())
        };
        serde_json::json!([work, text(start_after), text(stop_at), version]).to_string()
    }
}

impl Work {
    /// Words that differ when the work does. They are stored, so their spelling is part of the format.
    fn outline(&self) -> Vec<String> {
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
    words.extend(query.sources().map(|source| match &source.relation {
        Relation::Table(table) => format!("from {table} as {}", source.binding),
        _ => format!("from {}", source.binding),
    }));
    words.extend(query.joins.iter().map(|join| match join.kind {
        JoinKind::Inner => "join".to_owned(),
        JoinKind::Left => "left join".to_owned(),
        JoinKind::Right => "right join".to_owned(),
        JoinKind::Full => "full join".to_owned(),
        JoinKind::Cross => "cross join".to_owned(),
    }));
    words.extend(query.limit.map(|rows| format!("limit {rows}")));
    words.extend(query.offset.map(|rows| format!("offset {rows}")));
    words.extend(
        query.order_by.iter().filter(|order| order.direction == Direction::Desc).map(|_| "desc".into()),
    );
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
        ExprKind::InValues(_, values) => format!("in {}", Value::Array(values.clone())),
        ExprKind::Cast(_, ty) => format!("as {ty}"),
        ExprKind::InQuery(..) => "in".into(),
        ExprKind::Exists(_) => "exists".into(),
        ExprKind::Call(Function::Round(places), _) => format!("round {places}"),
        ExprKind::Call(function @ (DateAdd(unit) | DateTrunc(unit) | DatePart(unit)), _) => {
            format!("{} {unit}", function.name())
        }
        ExprKind::Call(function, _) => function.name().into(),
        ExprKind::Aggregate(aggregate) => aggregate.function.name().into(),
        ExprKind::Fragment(fragment) => fragment.forms.iter().map(|(_, text)| text.as_str()).collect(),
        _ => "…".into(),
    });
    expr.each_child(|child| outline_expr(child, words));
    expr.subquery().into_iter().for_each(|query| outline_query(query, words));
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use quoin_core::query::{DateUnit, col, from, set, table};

    use super::*;

    #[test]
    fn work_that_differs_in_a_detail_has_another_definition() {
        let values = [1, 2].map(|places| col("n").round(places)).into_iter();
        let values = values.chain([DateUnit::Day, DateUnit::Week].map(|unit| col("n").date_trunc(unit)));
        let queries = [
            from(table("a").alias("t")),
            from(table("b").alias("t")),
            from("t").join("u", true),
            from("t").left_join("u", true),
        ];
        let backfills = values.map(|value| Backfill::update("b", "t", set("n", value)));
        let backfills = backfills.chain(queries.map(|query| Backfill::update("b", query, set("n", 1))));
        assert_eq!(backfills.map(|backfill| backfill.definition()).collect::<HashSet<_>>().len(), 8);
    }
}
