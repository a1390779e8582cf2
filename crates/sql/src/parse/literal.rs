//! Constants and type names.

use quoin_core::query::Expr;
use quoin_core::{Error, Result, Type, Value};
use sqlparser::ast;

use super::{Reader, outside};

impl Reader<'_> {
    pub(super) fn value(&self, syntax: &ast::Value) -> Result<Value> {
        match syntax {
            ast::Value::Null => Ok(Value::Null),
            ast::Value::Boolean(value) => Ok((*value).into()),
            ast::Value::Number(digits, false) => number(digits),
            ast::Value::SingleQuotedString(text) | ast::Value::EscapedStringLiteral(text) => Ok(text.into()),
            ast::Value::HexStringLiteral(digits) => {
                hex::decode(digits).map(Value::Binary).map_err(|_| outside(syntax))
            }
            ast::Value::Placeholder(name) => {
                let value = parameter_index(name).and_then(|at| self.parameters.get(at));
                value.cloned().ok_or_else(|| outside(name).with_hint("write `$1` or `?`"))
            }
            other => Err(outside(other)),
        }
    }

    /// A whole number that is known before the query runs.
    pub(super) fn count<T: TryFrom<i64>>(&mut self, syntax: &ast::Expr, place: &str) -> Result<T> {
        count(&self.expr(syntax)?, place)
    }
}

pub(super) fn count<T: TryFrom<i64>>(expr: &Expr, place: &str) -> Result<T> {
    let int = if let Some(Value::Int(int)) = expr.as_value() { T::try_from(*int).ok() } else { None };
    int.ok_or_else(|| Error::query(format!("{place} takes a constant whole number in its range")))
}

pub(super) fn parameter_index(placeholder: &str) -> Option<usize> {
    placeholder.strip_prefix('$')?.parse::<usize>().ok()?.checked_sub(1)
}

/// Digits alone are an int, with a point a decimal, and with an exponent a float.
pub(super) fn number(digits: &str) -> Result<Value> {
    match digits.parse() {
        Ok(int) => Ok(Value::Int(int)),
        Err(_) if digits.contains(['x', 'X', 'o', 'O', 'b', 'B']) => {
            Err(outside(digits).with_hint("write a number in decimal, and bytes as `x'1f'`"))
        }
        Err(_) if digits.contains(['e', 'E']) => Value::parse(digits, &Type::Float),
        Err(_) => Value::parse(digits, &Type::BigNumeric),
    }
}

/// Quoin's own type names, and the usual SQL names for the same types.
pub(super) fn data_type(syntax: &ast::DataType) -> Result<Type> {
    let name = syntax.to_string().to_ascii_lowercase();
    Ok(match name.as_str() {
        "bigint" | "int8" | "int64" => Type::Int,
        "double" | "double precision" | "float8" | "float64" => Type::Float,
        "varchar" | "character varying" => Type::String,
        "timestamptz" | "timestamp with time zone" => Type::UtcDateTime,
        "timestamp without time zone" => Type::NaiveDateTime,
        "bytea" | "blob" => Type::Binary,
        "jsonb" => Type::Json,
        _ => match syntax {
            ast::DataType::Array(ast::ArrayElemTypeDef::SquareBracket(element, None))
                if !matches!(**element, ast::DataType::Array(_)) =>
            {
                Type::array(data_type(element)?)
            }
            _ => syntax.to_string().parse()?,
        },
    })
}
