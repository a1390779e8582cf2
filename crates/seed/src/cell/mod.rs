//! Reading one cell as its column's type, in the forms that people and their programs write.

mod clock;
mod date;
mod extended;
mod geojson;
mod habit;
mod json;
mod number;
#[cfg(test)]
mod tests;

pub(crate) use habit::Habits;
pub(crate) use json::{Members, json_fault};
use quoin_core::{Error, Result, Type, Value};

use crate::Format;
use crate::names::shown;

/// Reads the cells of one column.
pub(crate) struct Cells<'a> {
    pub(crate) format: &'a Format,
    pub(crate) habits: &'a mut Habits,
    /// Whether the file is separated by semicolons, as it is where people write decimal commas.
    pub(crate) semicolons: bool,
}

impl Cells<'_> {
    /// Reads text as `ty`. Only a string keeps the spaces around it, and only strings and bytes can be empty.
    pub(crate) fn text(&mut self, text: &str, ty: &Type) -> Result<Value> {
        if matches!(ty, Type::String | Type::Unknown) {
            return Ok(text.into());
        }
        let text = text.trim();
        match ty {
            Type::Binary => binary(text),
            _ if text.is_empty() || text.eq_ignore_ascii_case("null") => Ok(Value::Null),
            Type::Bool => boolean(text),
            Type::Int | Type::Float | Type::Decimal(_) | Type::BigNumeric => self.number(text, ty),
            Type::Date | Type::NaiveDateTime | Type::UtcDateTime => self.moment(text, ty),
            Type::Time => clock::time(text).map(Value::Time).ok_or_else(|| {
                expected(ty, text).with_hint("write it as 13:45:00 or 1:45 PM, to the microsecond at most")
            }),
            Type::Array(element) if !text.starts_with('[') => self.list(text, ty, element),
            Type::Json | Type::Array(_) | Type::Struct(_) => self.json_text(text, ty),
            Type::Geography if text.starts_with('{') => self.json_text(text, ty),
            Type::ObjectId => {
                let inner = text.strip_prefix("ObjectId(").and_then(|rest| rest.strip_suffix(')'));
                let digits = inner.map_or(text, |inner| inner.trim_matches(['"', '\'']));
                Value::parse(digits, ty).map_err(|_| expected(ty, text).with_hint("write 24 hex digits"))
            }
            _ => Value::parse(text, ty).map_err(|error| restated(&error, ty, text)),
        }
    }

    fn list(&mut self, text: &str, ty: &Type, element: &Type) -> Result<Value> {
        let Some(separator) = self.format.list_separator else {
            return Err(expected(ty, text).with_hint(
                r#"write it as JSON, such as ["a","b"], or name what parts the elements with --list-separator"#,
            ));
        };
        let items = text.split(separator).map(|item| self.text(item.trim(), element));
        items.collect::<Result<_>>().map(Value::Array)
    }
}

fn expected(ty: &Type, text: &str) -> Error {
    Error::invalid(format!("expected {ty}, found `{}`", shown(text)))
}

/// Core's refusal of a value, with the cell as the file spells it.
fn restated(error: &Error, ty: &Type, text: &str) -> Error {
    match error.hint() {
        Some(hint) if error.message().starts_with("expected") => expected(ty, text).with_hint(hint),
        Some(hint) => expected(ty, text).with_hint(format!("{}; {hint}", error.message())),
        None => expected(ty, text),
    }
}

fn boolean(text: &str) -> Result<Value> {
    let among = |words: [&str; 6]| words.iter().any(|word| word.eq_ignore_ascii_case(text));
    if among(["true", "t", "yes", "y", "1", "on"]) {
        Ok(Value::Bool(true))
    } else if among(["false", "f", "no", "n", "0", "off"]) {
        Ok(Value::Bool(false))
    } else {
        Err(expected(&Type::Bool, text).with_hint("write true or false, yes or no, or 1 or 0"))
    }
}

/// Base64, or hex as PostgreSQL writes it. `0x…` is not taken for hex, because it is base64 too.
fn binary(text: &str) -> Result<Value> {
    let bytes = match text.strip_prefix("\\x") {
        Some(digits) => hex::decode(digits).ok().map(Value::Binary),
        None => Value::parse(text, &Type::Binary).ok(),
    };
    bytes.ok_or_else(|| expected(&Type::Binary, text).with_hint("write it in base64, or in hex after \\x"))
}
