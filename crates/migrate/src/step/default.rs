//! Telling a default that is an expression from one that is plain text.

use quoin_core::query::{Expr, ExprKind};
use quoin_core::{Error, Result, Type, Value};

/// A column's default. What text means depends on the column's type, which a `modify` may leave unsaid.
#[derive(Clone, Debug)]
pub(crate) enum DefaultValue {
    Expr(Expr),
    Text(String),
}

impl DefaultValue {
    pub(crate) fn for_type(&self, ty: &Type) -> Result<Expr> {
        match self {
            Self::Expr(expr) => match expr.as_value() {
                Some(value) => value.clone().coerce(ty).map(Expr::value),
                None => Ok(expr.clone()),
            },
            Self::Text(text) if *ty == Type::String => on_text_column(text),
            // The value comes first, or a date would be read as two subtractions.
            Self::Text(text) => {
                Value::parse(text, ty).map(Expr::value).or_else(|error| match constant(text) {
                    Some(expr) if ty.is_numeric() || !is_arithmetic(&expr) => Self::Expr(expr).for_type(ty),
                    _ if *ty == Type::Json => Ok(Expr::value(Value::Json(text.as_str().into()))),
                    _ => Err(error),
                })
            }
        }
    }
}

fn on_text_column(text: &str) -> Result<Expr> {
    let gives_text = |expr: &Expr| match expr.kind() {
        ExprKind::Value(value) => matches!(value, Value::String(_) | Value::Null),
        ExprKind::Call(..) | ExprKind::Cast(..) | ExprKind::Case(..) => true,
        _ => false,
    };
    let is_call =
        |name: &str| !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
    match constant(text) {
        Some(expr) if gives_text(&expr) => Ok(expr),
        _ if text.strip_suffix("()").is_some_and(is_call) => {
            Err(Error::invalid(format!("`{text}` is not a portable function"))
                .with_hint(format!("use `native_default` to call it, or write \"'{text}'\" for that text")))
        }
        _ => Ok(Expr::value(text)),
    }
}

fn constant(text: &str) -> Option<Expr> {
    // In `-- none` or `'a' -- b` the parser would drop what it takes for a comment.
    let commented = text.split('\'').step_by(2).any(|bare| bare.contains("--") || bare.contains("/*"));
    let reads_rows = |expr: &Expr| expr.as_column().is_some() || expr.subquery().is_some();
    quoin_sql::parse_expr(text).ok().filter(|expr| !commented && !expr.has(&reads_rows))
}

fn is_arithmetic(expr: &Expr) -> bool {
    matches!(expr.kind(), ExprKind::Arithmetic(..))
}

#[cfg(test)]
mod tests {
    use quoin_core::query::{now, val};

    use super::*;

    fn read(text: &str, ty: &str) -> Result<Expr> {
        DefaultValue::Text(text.into()).for_type(&ty.parse()?)
    }

    #[test]
    fn text_that_is_no_constant_expression_stays_text() {
        for text in ["pending", "007", "", "true", "n/a", "1-2", "it's", "to do", "'a' -- b", "1.50"] {
            assert_eq!(read(text, "string").unwrap(), val(text), "{text}");
        }
    }

    #[test]
    fn quoted_text_and_calls_are_expressions() {
        assert_eq!(read("'pending'", "string").unwrap(), val("pending"));
        assert_eq!(read("now()", "utc_datetime").unwrap(), now());
    }

    #[test]
    fn a_date_is_not_a_subtraction() {
        assert_eq!(read("2026-01-31", "date").unwrap().as_value().unwrap().to_string(), "2026-01-31");
        assert!(read("2026-13-31", "date").unwrap_err().to_string().contains("expected date"));
    }

    #[test]
    fn an_unknown_function_is_not_stored_as_text() {
        assert!(read("gen_random_uuid()", "string").unwrap_err().to_string().contains("native_default"));
    }
}
