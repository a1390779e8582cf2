//! Expressions as the catalog prints them.

use std::sync::Arc;

use quoin_core::ddl::Column;
use quoin_core::query::{Expr, ExprKind, Function, fragment};
use quoin_core::{Name, Type, Value};

use crate::driver::NAME;
use crate::names;
use crate::value::parse_text;

/// A table's column, as checking would leave it.
pub(super) fn column(binding: Option<Name>, column: &Arc<Column>) -> Expr {
    let mut kind = Expr::column(binding, &column.name).kind().clone();
    if let ExprKind::Column(reference) = &mut kind {
        reference.declared = Some(column.clone());
    }
    Expr::typed(kind, column.ty.clone())
}

pub(super) fn native(sql: &str, ty: Type) -> Expr {
    fragment(NAME, sql.replace('?', "\\?")).returning(ty)
}

/// A column's default: a constant, the clock or else a fragment. NULL is none.
pub(super) fn default(sql: &str, ty: &Type) -> Option<Expr> {
    let now = || Expr::typed(ExprKind::Call(Function::Now, Vec::new()), Type::UtcDateTime);
    Some(match (sql, ty) {
        _ if sql.starts_with("NULL::") => return None,
        ("statement_timestamp()" | "now()" | "CURRENT_TIMESTAMP", Type::UtcDateTime) => now(),
        ("(statement_timestamp() AT TIME ZONE 'UTC'::text)", Type::NaiveDateTime) => {
            Expr::typed(ExprKind::Cast(Box::new(now()), ty.clone()), ty.clone())
        }
        _ => match constant(sql, ty) {
            Some(value) => Expr::typed(ExprKind::Value(value), ty.clone()),
            None => native(sql, ty.clone()),
        },
    })
}

/// Reads `12`, `true` or `'text'::type`.
fn constant(sql: &str, ty: &Type) -> Option<Value> {
    let is_type = |name: &str| name.chars().all(|c| c.is_alphanumeric() || " _.\"[]".contains(c));
    let text = match names::unquote(sql, '\'') {
        Some((text, rest)) => rest.strip_prefix("::").is_some_and(is_type).then_some(text)?,
        None if ty.is_numeric() || matches!(sql, "true" | "false") => sql.to_owned(),
        None => return None,
    };
    parse_text(&text, ty).ok()
}
