//! The parts of a table as text, in the syntax of migration files.
//!
//! Checksums of Rust migrations are made from this text, so an existing spelling must not change.

use quoin_core::Value;
use quoin_core::ddl::{Column, Constraint, Index, OnDelete, Reference, Rule};
use quoin_core::query::{Direction, Expr, ExprKind, Function, Nulls, Order};

pub(crate) fn column(column: &Column) -> String {
    format!("{} {} {}", column.name, column.ty, properties(column)).trim_end().into()
}

/// All that a column declares besides its name and type.
pub(crate) fn properties(column: &Column) -> String {
    let parts = [
        column.key.then(|| "key".to_owned()),
        column.auto.then(|| "auto".to_owned()),
        (column.required && !column.key).then(|| "required".to_owned()),
        column.default.as_ref().map(|default| format!("default {}", expr(default))),
        column.references.as_ref().map(reference),
        column.comment.as_ref().map(|comment| format!("comment {}", quoted(comment))),
    ];
    parts.into_iter().flatten().collect::<Vec<_>>().join(", ")
}

pub(crate) fn reference(reference: &Reference) -> String {
    let mut text = format!("references {}", reference.table);
    if !reference.columns.is_empty() {
        text += &format!("({})", reference.columns.join(", "));
    }
    text + &on_delete(reference.on_delete)
}

pub(crate) fn on_delete(action: Option<OnDelete>) -> String {
    match action {
        None => String::new(),
        Some(OnDelete::Cascade) => " on delete cascade".into(),
        Some(OnDelete::Nullify) => " on delete nullify".into(),
        Some(other) => format!(" on delete {other:?}"),
    }
}

pub(crate) fn index(index: &Index) -> String {
    let keys: Vec<String> = index.keys.iter().map(order).collect();
    let filter = index.filter.as_ref().map(|filter| format!(" where {}", expr(filter))).unwrap_or_default();
    format!("{}({}){filter}", if index.unique { "unique " } else { "" }, keys.join(", "))
}

pub(crate) fn constraint(constraint: &Constraint) -> String {
    let rule = match &constraint.rule {
        Rule::Check(condition) => format!("check ({})", expr(condition)),
        Rule::ForeignKey(columns, target) => format!("({}) {}", columns.join(", "), reference(target)),
        other => format!("{other:?}"),
    };
    if constraint.validate { rule } else { rule + " not validated" }
}

fn order(order: &Order) -> String {
    let nulls = match order.nulls {
        Some(Nulls::First) => " nulls first",
        Some(Nulls::Last) => " nulls last",
        None => "",
    };
    format!("{}{}{nulls}", expr(&order.expr), if order.direction == Direction::Desc { " desc" } else { "" })
}

pub(crate) fn expr(node: &Expr) -> String {
    let list = |items: &[Expr], spell: fn(&Expr) -> String, between| {
        items.iter().map(spell).collect::<Vec<_>>().join(between)
    };
    match node.kind() {
        ExprKind::Value(constant) => value(constant),
        ExprKind::Column(column) => column.name.to_string(),
        ExprKind::Field(inner, name) => format!("{}.{name}", operand(inner)),
        ExprKind::Index(inner, at) => format!("{}[{at}]", operand(inner)),
        ExprKind::Not(inner) => match inner.kind() {
            ExprKind::IsNull(inner) => format!("{} is not null", operand(inner)),
            _ => format!("not {}", operand(inner)),
        },
        ExprKind::And(items) => list(items, operand, " and "),
        ExprKind::Or(items) => list(items, operand, " or "),
        ExprKind::IsNull(inner) => format!("{} is null", operand(inner)),
        ExprKind::Compare(a, operator, b) => format!("{} {} {}", operand(a), operator.symbol(), operand(b)),
        ExprKind::Arithmetic(a, operator, b) => {
            format!("{} {} {}", operand(a), operator.symbol(), operand(b))
        }
        ExprKind::InValues(inner, values) => {
            format!("{} in ({})", operand(inner), values.iter().map(value).collect::<Vec<_>>().join(", "))
        }
        ExprKind::Case(branches, otherwise) => {
            let branch =
                |(test, result): &(Expr, Expr)| format!("when {} then {} ", expr(test), expr(result));
            format!("case {}else {} end", branches.iter().map(branch).collect::<String>(), expr(otherwise))
        }
        ExprKind::Cast(inner, ty) => format!("cast({} as {ty})", expr(inner)),
        ExprKind::Call(function, arguments) => {
            let (name, arguments) = (function.name(), list(arguments, expr, ", "));
            match function {
                Function::Round(places) => format!("{name}({arguments}, {places})"),
                Function::DateAdd(unit) | Function::DateTrunc(unit) | Function::DatePart(unit) => {
                    format!("{name}('{unit}', {arguments})")
                }
                _ => format!("{name}({arguments})"),
            }
        }
        ExprKind::Fragment(fragment) => {
            fragment.forms.first().map(|(_, text)| text.clone()).unwrap_or_default()
        }
        _ => "…".into(),
    }
}

fn operand(node: &Expr) -> String {
    use ExprKind::{And, Arithmetic, Compare, InValues, IsNull, Not, Or};
    match node.kind() {
        Not(_) | And(_) | Or(_) | IsNull(_) | Compare(..) | Arithmetic(..) | InValues(..) => {
            format!("({})", expr(node))
        }
        _ => expr(node),
    }
}

fn value(value: &Value) -> String {
    match value {
        Value::Null => "null".into(),
        Value::Bool(_) | Value::Int(_) | Value::Float(_) | Value::Decimal(_) => value.to_string(),
        Value::Json(_) | Value::Struct(_) | Value::Array(_) => {
            let mut json = value.to_json();
            json.sort_all_objects();
            quoted(&json.to_string())
        }
        _ => quoted(&value.to_string()),
    }
}

pub(crate) fn quoted(text: &str) -> String {
    format!("'{}'", text.replace('\'', "''"))
}
