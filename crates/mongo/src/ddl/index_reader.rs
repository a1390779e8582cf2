//! Indexes as `listIndexes` reports them. They are read from the server, not from a record, so those that
//! other tools make or drop show as they are.

use mongodb::bson::{Bson, Document, bson};
use quoin_core::Type;
use quoin_core::ddl::{Index, Table};
use quoin_core::query::{Comparison, Expr, ExprKind, Order};
use serde_json::{Map, Value as Json};

use super::index::{OPTIONS, PARTIAL, WILDCARD, comparable, every, may_be_null, present};
use super::record::own_options;
use super::record_expr::column;
use crate::error::number;
use crate::query::row_path;
use crate::value::decode_owned;
use crate::{extjson, names, options};

pub(super) fn index(table: &Table, native: &Document) -> Index {
    let mut options = options::recognize(native, OPTIONS);
    let (keys, kinds) = keys(table, native);
    let mut index = Index::new("", keys).named(native.get_str("name").unwrap_or_default());
    index.unique = native.get_bool("unique").unwrap_or_else(|_| number(native, "unique") != 0);
    options.extend(kinds.map(|kinds| ("kind".into(), kinds)));
    options.remove("partial");
    let defaults = [("default_language", "english"), ("language_override", "language")];
    options.retain(|name, value| !defaults.contains(&(name, value.as_str().unwrap_or_default())));
    if let Some(Json::Object(weights)) = options.get_mut("weights") {
        weights.retain(|_, weight| *weight != 1);
    }
    options.retain(|_, value| value.as_object().is_none_or(|entries| !entries.is_empty()));

    let mut rules = native.get_document(PARTIAL).map(conjuncts).unwrap_or_default();
    for key in index.keys.iter().map(|key| &key.expr).filter(|key| index.unique && may_be_null(table, key)) {
        let implied = row_path(table, key).map(|path| present(&path, key.ty()));
        if let Some(at) =
            rules.iter().rposition(|rule| implied.as_ref().is_some_and(|implied| same(rule, implied)))
        {
            rules.remove(at);
        }
    }
    match rules.iter().map(|rule| condition(table, rule)).collect::<Option<Vec<_>>>() {
        Some(conditions) => index.filter = joined(conditions, ExprKind::And),
        None => drop(options.insert("partial".into(), extjson::to_json(&every(rules)))),
    }
    index.options = own_options(options);
    index
}

/// The keys, and the `kind` option for those that are not simply ordered.
fn keys(table: &Table, native: &Document) -> (Vec<Order>, Option<Json>) {
    let (mut keys, mut kinds) = (Vec::new(), Map::new());
    let pattern = native.get_document("key").cloned().unwrap_or_default();
    let mut add = |path: &str, kind: Option<&str>, descending: bool| {
        let (path, kind) = match path.strip_suffix(WILDCARD) {
            Some(parent) => (parent.trim_end_matches('.'), kind.or(Some("wildcard"))),
            None => (path, kind),
        };
        kinds.extend(kind.map(|kind| (path.to_owned(), kind.into())));
        let key = (!path.is_empty()).then(|| subject(table, path));
        keys.extend(key.map(|key| if descending { key.desc() } else { key.asc() }));
    };
    for (path, kind) in &pattern {
        match path.as_str() {
            // A text index lists its fields among its weights.
            "_fts" => native
                .get_document("weights")
                .into_iter()
                .flat_map(Document::keys)
                .for_each(|path| add(path, Some("text"), false)),
            "_ftsx" => {}
            _ => add(path, kind.as_str(), number(&pattern, path) < 0),
        }
    }
    let first = kinds.values().next().cloned();
    let uniform = kinds.len() >= keys.len() && kinds.values().all(|kind| Some(kind) == first.as_ref());
    (keys, if uniform || first.is_none() { first } else { Some(kinds.into()) })
}

fn subject(table: &Table, path: &str) -> Expr {
    let mut steps = path.split('.');
    let root = column(table, &names::column_in(table, steps.next().unwrap_or_default()));
    steps.fold(root, |parent, name| {
        let ty = match parent.ty() {
            Type::Struct(fields) => {
                fields.iter().find(|field| field.name == name).map(|field| field.ty.clone())
            }
            Type::Json => Some(Type::Json),
            _ => None,
        };
        Expr::typed(ExprKind::Field(Box::new(parent), name.into()), ty.unwrap_or_default())
    })
}

/// The filter as rules that each hold one test.
fn conjuncts(filter: &Document) -> Vec<Bson> {
    let rules = |(key, value): (&String, &Bson)| match (key.as_str(), value) {
        ("$and", Bson::Array(parts)) => {
            parts.iter().filter_map(Bson::as_document).flat_map(conjuncts).collect()
        }
        (_, Bson::Document(tests)) if tests.keys().all(|it| it.starts_with('$')) && !tests.is_empty() => {
            tests.iter().map(|(operator, value)| bson!({ key: { operator: value } })).collect()
        }
        ("$or", _) => vec![bson!({ key: value })],
        _ => vec![bson!({ key: { "$eq": value } })],
    };
    filter.iter().flat_map(rules).collect()
}

fn same(a: &Bson, b: &Bson) -> bool {
    comparable(a) == comparable(b)
}

fn boolean(kind: ExprKind) -> Expr {
    Expr::typed(kind, Type::Bool)
}

fn joined(mut conditions: Vec<Expr>, form: fn(Vec<Expr>) -> ExprKind) -> Option<Expr> {
    if conditions.len() > 1 { Some(boolean(form(conditions))) } else { conditions.pop() }
}

/// The portable condition that a rule stands for, if there is one.
fn condition(table: &Table, rule: &Bson) -> Option<Expr> {
    let (key, test) = rule.as_document()?.iter().next()?;
    let first_path =
        test.as_array().and_then(|parts| parts.first()?.as_document()?.keys().next()).unwrap_or(key);
    let subject = Box::new(subject(table, first_path));
    if same(rule, &present(first_path, subject.ty())) {
        return Some(boolean(ExprKind::Not(Box::new(boolean(ExprKind::IsNull(subject))))));
    }
    if let Some(parts) = test.as_array() {
        let part = |part: &Bson| {
            let conditions = conjuncts(part.as_document()?)
                .iter()
                .map(|rule| condition(table, rule))
                .collect::<Option<_>>()?;
            joined(conditions, ExprKind::And)
        };
        return joined(parts.iter().map(part).collect::<Option<_>>()?, ExprKind::Or);
    }
    let ty = Some(subject.ty().clone()).filter(Type::is_comparable)?;
    let value = |value: &Bson| decode_owned(value.clone(), &ty).ok().filter(|value| !value.is_null());
    let (operator, operand) = test.as_document()?.iter().next()?;
    let comparison = match operator.as_str() {
        "$eq" if *operand == Bson::Null => return Some(boolean(ExprKind::IsNull(subject))),
        "$in" => {
            return Some(boolean(ExprKind::InValues(
                subject,
                operand.as_array()?.iter().map(value).collect::<Option<_>>()?,
            )));
        }
        "$eq" => Comparison::Eq,
        "$lt" => Comparison::Lt,
        "$lte" => Comparison::Lte,
        "$gt" => Comparison::Gt,
        "$gte" => Comparison::Gte,
        _ => return None,
    };
    let constant = Expr::typed(ExprKind::Value(value(operand)?), ty);
    Some(boolean(ExprKind::Compare(subject, comparison, Box::new(constant))))
}
