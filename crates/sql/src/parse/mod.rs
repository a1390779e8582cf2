//! Portable SQL into the query tree.
//!
//! Syntax nodes are taken apart field by field, with no `..`, so that a clause which a new `sqlparser`
//! learns fails to compile here and is never dropped.

mod expr;
mod function;
mod interval;
mod literal;
mod query;
mod select;
mod source;
#[cfg(test)]
mod tests;
mod tokens;
mod window;

use std::fmt::Display;

use quoin_core::query::{Expr, MAX_DEPTH, Order, Query};
use quoin_core::{Error, ErrorKind, Result, Value};
use sqlparser::dialect::GenericDialect;
use sqlparser::keywords::Keyword;
use sqlparser::parser::{Parser, ParserError, ParserOptions};
use sqlparser::tokenizer::Token;

use self::tokens::{number_placeholders, tokenize};

/// Parses one `SELECT` in portable SQL. `$1`, `$2`, … or each `?` in turn stands for one of `parameters`.
///
/// ```
/// use quoin_core::query::{col, from};
///
/// let parsed = quoin_sql::parse_query("select name from users where age > $1", &[18.into()])?;
/// assert_eq!(parsed, from("users").filter(col("age").gt(18)).select(col("name")));
/// # Ok::<(), quoin_core::Error>(())
/// ```
pub fn parse_query(sql: &str, parameters: &[Value]) -> Result<Query> {
    parse(sql, parameters, |parser, reader| {
        if let Token::Word(word) = &parser.peek_token_ref().token
            && matches!(
                word.keyword,
                Keyword::INSERT
                    | Keyword::UPDATE
                    | Keyword::DELETE
                    | Keyword::MERGE
                    | Keyword::CREATE
                    | Keyword::ALTER
                    | Keyword::DROP
                    | Keyword::TRUNCATE
            )
        {
            return Err(outside(&word.value.to_uppercase())
                .with_hint("it only reads: write through a repo, a migration or a native query"));
        }
        let query = reader.query(&*parser.parse_query().map_err(syntax)?)?;
        while parser.consume_token(&Token::SemiColon) {}
        Ok(query)
    })
}

/// Parses an expression, such as a file's `where` or a default.
pub fn parse_expr(sql: &str) -> Result<Expr> {
    parse(sql, &[], |parser, reader| reader.expr(&parser.parse_expr().map_err(syntax)?))
}

/// Parses a sort key, such as `inserted_at desc nulls last`.
pub fn parse_order(sql: &str) -> Result<Order> {
    parse(sql, &[], |parser, reader| {
        reader.order(&parser.parse_order_by_expr().map_err(syntax)?, Reader::expr)
    })
}

/// Turns syntax into the tree.
struct Reader<'a> {
    parameters: &'a [Value],
    depth: usize,
}

impl Reader<'_> {
    fn nested<T>(&mut self, read: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if self.depth >= MAX_DEPTH {
            return Err(too_deep());
        }
        self.depth += 1;
        let outcome = read(self);
        self.depth -= 1;
        outcome
    }
}

fn parse<T: Send>(
    sql: &str,
    parameters: &[Value],
    read: impl FnOnce(&mut Parser<'_>, &mut Reader<'_>) -> Result<T> + Send,
) -> Result<T> {
    let mut tokens = tokenize(sql)?;
    number_placeholders(&mut tokens, parameters.len())?;
    with_stack_for(tokens.len(), move || {
        let mut parser = Parser::new(&GenericDialect)
            .with_recursion_limit(2 * MAX_DEPTH)
            .with_options(ParserOptions::new().with_trailing_commas(false))
            .with_tokens_with_locations(tokens);
        let parsed = read(&mut parser, &mut Reader { parameters, depth: 0 })?;
        match parser.peek_token() {
            end if end.token == Token::EOF => Ok(parsed),
            extra => Err(Error::query(format!(
                "expected the SQL to end, found `{}`{}",
                extra.token, extra.span.start
            ))),
        }
    })
}

/// A chain of operators parses into a tree as deep as the chain is long, and dropping that recurses.
fn with_stack_for<T: Send>(tokens: usize, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    const FITS_ANY_STACK: usize = 32;
    if tokens <= FITS_ANY_STACK {
        return work();
    }
    let failed = || Error::new(ErrorKind::Io, "cannot run the thread that parses long SQL");
    std::thread::scope(|scope| {
        let thread =
            std::thread::Builder::new().stack_size((64 << 20) + tokens * 1024).spawn_scoped(scope, work);
        thread.map_err(|error| failed().with_source(error))?.join().map_err(|_| failed())?
    })
}

fn syntax(error: ParserError) -> Error {
    match error {
        ParserError::RecursionLimitExceeded => too_deep(),
        ParserError::TokenizerError(message) | ParserError::ParserError(message) => {
            Error::query(format!("the SQL does not parse: {message}"))
        }
    }
}

fn too_deep() -> Error {
    Error::query(format!("the SQL nests deeper than {MAX_DEPTH} levels"))
        .with_hint("flatten it, or split it into several queries")
}

/// Refuses a construct, quoting its start.
fn outside(construct: &(impl Display + ?Sized)) -> Error {
    const LONGEST: usize = 80;
    let text = construct.to_string();
    let start: String = text.trim().chars().take(LONGEST).collect();
    let cut = if text.trim().len() > start.len() { "…" } else { "" };
    Error::new(ErrorKind::Unsupported, format!("`{start}{cut}` is not part of portable SQL"))
        .with_hint("rewrite it, or use a native query")
}

/// Refuses the first of `clauses` that is present.
fn refuse(clauses: &[(bool, &str)]) -> Result<()> {
    clauses.iter().find(|(present, _)| *present).map_or(Ok(()), |(_, name)| Err(outside(name)))
}
