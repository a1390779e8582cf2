//! Expressions and assignments that only MongoDB has. On another backend, a statement with one is refused.

use quoin_core::query::{Assignment, Expr, Fragment, IntoList, fragment, set};
use quoin_core::{Name, Type};

use crate::driver::NAME;

/// A filter for the rows in which a column, or a field of one, matches a PCRE pattern. `options` holds any
/// of `i`, `m`, `s` and `x`. A pattern that starts with `^` can use an index.
///
/// ```
/// use quoin_core::query::{col, from};
///
/// let query = from("users").filter(quoin_mongo::regex(col("email"), r"@example\.(com|org)$", "i"));
/// ```
pub fn regex(column: impl Into<Expr>, pattern: &str, options: &str) -> Expr {
    let test = fragment(NAME, r#"{?: {"$regex": ?, "$options": ?}}"#);
    test.bind(column).bind(pattern).bind(options).returning(Type::Bool)
}

/// Calls a JavaScript function in the server, for each row. The source is a constant so that a user's input
/// cannot become code: it goes in `arguments`.
///
/// ```
/// use quoin_core::Type;
/// use quoin_core::query::{col, from, val};
///
/// let longer = quoin_mongo::javascript("function (name, n) { return name.length > n }", (col("name"), val(3.0)));
/// let query = from("users").filter(longer.returning(Type::Bool));
/// ```
pub fn javascript(source: &'static str, arguments: impl IntoList<Expr>) -> Fragment {
    let arguments = arguments.into_list();
    let body = serde_json::Value::from(source).to_string().replace('?', r"\u003f");
    let placeholders = vec!["?"; arguments.len()].join(", ");
    let text = format!(r#"{{"$function": {{"body": {body}, "args": [{placeholders}], "lang": "js"}}}}"#);
    arguments.into_iter().fold(fragment(NAME, text), Fragment::bind)
}

/// Sets one key of a `json` or `struct` column, and leaves the others as they are. A NULL column counts as
/// empty.
///
/// ```
/// use quoin_core::query::{Update, from};
///
/// let update = Update::new(from("users"), quoin_mongo::set_key("settings", "theme", "dark"));
/// ```
pub fn set_key(column: impl Into<Name>, key: &str, value: impl Into<Expr>) -> Assignment {
    let text =
        r#"{"$setField": {"input": {"$ifNull": [?, {}]}, "field": ?, "value": {"$ifNull": [?, null]}}}"#;
    amend(column.into(), text, [key.into(), value.into()])
}

/// Removes one key of a `json` column.
pub fn remove_key(column: impl Into<Name>, key: &str) -> Assignment {
    amend(column.into(), r#"{"$unsetField": {"input": ?, "field": ?}}"#, [key.into()])
}

/// Sets the element of an array column at `index`, counted from 0. An array too short to have it stays as it is.
pub fn set_element(column: impl Into<Name>, index: u32, value: impl Into<Expr>) -> Assignment {
    let text = r#"{"$let": {"vars": {"all": ?, "at": ?, "new": ?}, "in": {"$cond": [{"$isArray": ["$$all"]}, {"$map": {
        "input": {"$range": [0, {"$size": "$$all"}]},
        "in": {"$cond": [{"$eq": ["$$this", "$$at"]}, "$$new", {"$arrayElemAt": ["$$all", "$$this"]}]}
    }}, "$$all"]}}}"#;
    amend(column.into(), text, [index.into(), value.into()])
}

fn amend<const N: usize>(column: Name, text: &str, arguments: [Expr; N]) -> Assignment {
    let start = fragment(NAME, text).bind(Expr::column(None, column.clone()));
    set(column, arguments.into_iter().fold(start, Fragment::bind))
}
