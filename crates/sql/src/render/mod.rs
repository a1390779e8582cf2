//! Checked trees into SQL text and parameters.

mod ddl;
mod dialect;
mod expr;
mod query;
mod window;
mod write;

use std::collections::HashMap;
use std::fmt::{Display, Write};

pub use dialect::Dialect;
use quoin_core::adapter::NativeStatement;
use quoin_core::query::Expr;
use quoin_core::{Error, Name, Result, TableName, Type, Value};

/// Templates repeat operands, so nesting them could otherwise grow the text without bound.
const MAX_LENGTH: usize = 64 << 20;

/// A statement, and the values of its placeholders.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Sql {
    /// The text.
    pub text: String,
    /// The values, by number.
    pub parameters: Vec<Parameter>,
}

/// A value to bind, with the type to bind it as, which matters for NULL and for empty arrays.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Parameter {
    /// The value.
    pub value: Value,
    /// Its type.
    pub ty: Type,
}

impl From<Sql> for NativeStatement {
    fn from(sql: Sql) -> Self {
        Self::new(sql.text, sql.parameters.into_iter().map(|parameter| parameter.value).collect())
    }
}

/// Builds one statement from checked parts.
pub struct Renderer<'a> {
    dialect: &'a dyn Dialect,
    sql: Sql,
    inline: bool,
    qualified: bool,
    /// A server matches a selected expression with a grouping key only if their placeholders are the same.
    shared: Option<HashMap<String, usize>>,
}

impl<'a> Renderer<'a> {
    /// A renderer that sends constants as parameters.
    pub fn new(dialect: &'a dyn Dialect) -> Self {
        let sql = Sql { text: String::with_capacity(256), parameters: Vec::new() };
        Self { dialect, sql, inline: false, qualified: true, shared: None }
    }

    /// A renderer that writes constants as literals, for DDL.
    pub fn inline(dialect: &'a dyn Dialect) -> Self {
        Self { inline: true, ..Self::new(dialect) }
    }

    /// Whether constants are written as literals.
    pub fn is_inline(&self) -> bool {
        self.inline
    }

    /// The statement.
    pub fn finish(self) -> Sql {
        self.sql
    }

    /// Writes trusted text.
    #[inline]
    pub fn push(&mut self, text: &str) -> &mut Self {
        self.sql.text.push_str(text);
        self
    }

    /// Writes a number, or other trusted text.
    pub fn display(&mut self, item: impl Display) -> &mut Self {
        // Writing to a `String` cannot fail.
        let _ = write!(self.sql.text, "{item}");
        self
    }

    /// Writes `text` between two of `quote`, doubling any inside.
    #[inline]
    pub fn quoted(&mut self, text: &str, quote: char) -> &mut Self {
        self.sql.text.push(quote);
        if !quote.is_ascii() || text.bytes().any(|byte| char::from(byte) == quote) {
            self.sql.text.push_str(&text.replace(quote, &format!("{quote}{quote}")));
        } else {
            self.sql.text.push_str(text);
        }
        self.sql.text.push(quote);
        self
    }

    /// Writes a quoted name.
    pub fn name(&mut self, name: &str) -> Result<()> {
        if name.bytes().any(|byte| byte == 0) {
            return Err(Error::query(format!("the name {name:?} holds a NUL, which no backend allows")));
        }
        self.dialect.identifier(self, name)
    }

    /// Writes quoted names in parentheses.
    pub fn names<'n>(&mut self, names: impl IntoIterator<Item = &'n Name>) -> Result<()> {
        self.parenthesized(|out| out.list(names, |out, name| out.name(name)))
    }

    /// Writes a table's name.
    pub fn table(&mut self, table: &TableName) -> Result<()> {
        self.dialect.table(self, table)
    }

    /// Writes an expression.
    pub fn expr(&mut self, expr: &Expr) -> Result<()> {
        if self.sql.text.len() > MAX_LENGTH {
            return Err(Error::query("the statement's text passes 64 MiB")
                .with_hint("nest fewer functions, or split it"));
        }
        self.dialect.expr(self, expr)
    }

    /// Writes a constant: a placeholder or, inline, a literal.
    pub fn value(&mut self, value: Value, ty: &Type) -> Result<()> {
        if self.inline {
            return self.dialect.literal(self, &value, ty);
        }
        let next = self.sql.parameters.len() + 1;
        let number = self
            .shared
            .as_mut()
            .map_or(next, |shared| *shared.entry(format!("{ty} {value:?}")).or_insert(next));
        if number == next {
            self.sql.parameters.push(Parameter { value, ty: ty.clone() });
        }
        self.dialect.placeholder(self, number, ty)
    }

    /// Writes trusted text in which `{0}` to `{9}` stand for `operands`, each as often as it is needed.
    pub fn template(&mut self, template: &str, operands: &[&Expr]) -> Result<()> {
        let mut pieces = template.split('{');
        self.push(pieces.next().unwrap_or(""));
        for piece in pieces {
            match piece
                .split_once('}')
                .and_then(|(digit, rest)| Some((operands.get(digit.parse::<usize>().ok()?)?, rest)))
            {
                Some((operand, rest)) => self.expr(operand).map(|()| self.push(rest))?,
                None => self.push("{").push(piece),
            };
        }
        Ok(())
    }

    /// Writes `function(a, b, …)`.
    pub fn call<'e>(&mut self, function: &str, arguments: impl IntoIterator<Item = &'e Expr>) -> Result<()> {
        self.push(function).parenthesized(|out| out.list(arguments, Self::expr))
    }

    /// Writes items with commas between.
    pub fn list<T>(
        &mut self,
        items: impl IntoIterator<Item = T>,
        write: impl FnMut(&mut Self, T) -> Result<()>,
    ) -> Result<()> {
        self.separated("", ", ", items, write)
    }

    /// Writes items with `lead` before the first and `separator` before the others; nothing if there are none.
    pub fn separated<T>(
        &mut self,
        lead: &str,
        separator: &str,
        items: impl IntoIterator<Item = T>,
        mut write: impl FnMut(&mut Self, T) -> Result<()>,
    ) -> Result<()> {
        items
            .into_iter()
            .enumerate()
            .try_for_each(|(at, item)| write(self.push(if at == 0 { lead } else { separator }), item))
    }

    /// Puts parentheses around what `write` writes.
    pub fn parenthesized(&mut self, write: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        write(self.push("("))?;
        self.push(")");
        Ok(())
    }

    /// Writes columns without their binding while `write` runs, as an index or a check needs.
    pub fn unqualified(&mut self, write: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        let outer = std::mem::replace(&mut self.qualified, false);
        let outcome = write(self);
        self.qualified = outer;
        outcome
    }

    /// Refuses a form that this dialect has no spelling for.
    pub fn unsupported(&self, feature: impl Display) -> Error {
        Error::unsupported(self.dialect.name(), feature, "use a native fragment")
    }
}

impl std::fmt::Debug for Renderer<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Renderer").field("text", &self.sql.text).finish_non_exhaustive()
    }
}
