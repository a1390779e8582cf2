//! Native syntax inside a portable query.

use super::{Expr, ExprKind};
use crate::{Name, Type};

/// Native syntax with bound arguments, offered for one backend or several.
///
/// Each `?` stands for the next argument, and `\?` is a plain question mark. The text is SQL, or Extended
/// JSON on MongoDB. It is sent as written, so a user's input belongs in the arguments.
///
/// ```
/// use quoin_core::query::{col, fragment};
///
/// let reversed = fragment("postgres", "reverse(?)").or("bigquery", "REVERSE(?)").bind(col("name"));
/// ```
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
#[must_use]
pub struct Fragment {
    /// The text for each backend. Checking keeps only the one that applies.
    pub forms: Vec<(Name, String)>,
    /// The arguments, in order.
    pub arguments: Vec<Expr>,
}

/// A piece of a fragment.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum FragmentPart<'a> {
    /// Native text.
    Text(&'a str),
    /// An argument.
    Argument(&'a Expr),
}

/// Native syntax for `backend`. On a backend that has no text, the query is refused.
pub fn fragment(backend: impl Into<Name>, text: impl Into<String>) -> Fragment {
    Fragment { forms: vec![(backend.into(), text.into())], arguments: Vec::new() }
}

impl Fragment {
    /// Offers the text for another backend.
    pub fn or(mut self, backend: impl Into<Name>, text: impl Into<String>) -> Self {
        self.forms.push((backend.into(), text.into()));
        self
    }

    /// Binds the next `?` to a value or an expression.
    pub fn bind(mut self, argument: impl Into<Expr>) -> Self {
        self.arguments.push(argument.into());
        self
    }

    /// The fragment as an expression of a stated type, so that it compares and decodes as one.
    pub fn returning(self, ty: Type) -> Expr {
        let mut expr = Expr::from(self);
        expr.ty = ty;
        expr
    }

    /// A checked fragment's text and arguments, in order.
    pub fn parts(&self) -> Vec<FragmentPart<'_>> {
        let mut arguments = self.arguments.iter();
        let part = |piece| match piece {
            Some(text) => Some(FragmentPart::Text(text)),
            None => arguments.next().map(FragmentPart::Argument),
        };
        self.pieces().into_iter().filter_map(part).collect()
    }

    /// The first form's text, with `None` for each placeholder.
    pub(crate) fn pieces(&self) -> Vec<Option<&str>> {
        let mut rest = self.forms.first().map_or("", |(_, text)| text);
        let mut pieces = Vec::new();
        while let Some((before, after)) = rest.split_once('?') {
            match before.strip_suffix('\\') {
                Some(before) => pieces.extend([Some(before), Some("?")]),
                None => pieces.extend([Some(before), None]),
            }
            rest = after;
        }
        pieces.push(Some(rest));
        pieces
    }
}

impl From<Fragment> for Expr {
    fn from(fragment: Fragment) -> Self {
        Self::new(ExprKind::Fragment(Box::new(fragment)))
    }
}
