//! Finding the semicolon that ends a statement, past those inside its blocks.

use quoin_core::adapter::ScriptSyntax;

use super::lexer::{Fault, Token};

/// How many of `tokens` make the first statement, without its semicolon.
pub(super) fn statement_length(tokens: &[Token<'_>], syntax: ScriptSyntax) -> Result<usize, Fault> {
    let mut blocks = Blocks { starts_statement: true, ..Blocks::default() };
    let mut parentheses = Vec::new();
    for (at, token) in tokens.iter().enumerate() {
        match token.text {
            "(" => parentheses.push(token.start),
            ")" => _ = parentheses.pop(),
            _ if !parentheses.is_empty() => {}
            ";" if blocks.open.is_empty() => return Ok(at),
            _ if syntax.procedural => blocks.follow_script(tokens, at, token),
            _ => blocks.follow_routine(tokens, at, token, syntax),
        }
    }
    match (parentheses.first(), blocks.open.first()) {
        (Some(start), _) => Err((*start, "this parenthesis is never closed")),
        (_, Some(start)) => Err((*start, "this block has no END")),
        _ => Ok(tokens.len()),
    }
}

/// Whether the statements after this one need its variables, temporary objects or transaction.
pub(super) fn starts_script(tokens: &[Token<'_>]) -> bool {
    let word = |at: usize, words: &[&str]| tokens.get(at).is_some_and(|token| token.is_any(words));
    word(0, &["declare", "set"])
        || word(0, &["begin"]) && word(1, &["transaction", ";"])
        || creates(tokens, &["temp", "temporary"])
}

fn creates(tokens: &[Token<'_>], what: &[&str]) -> bool {
    let mut words = tokens.iter();
    let is_modifier = |token: &Token<'_>| token.is_any(&["or", "replace", "temp", "temporary"]);
    words.next().is_some_and(|first| first.is("create"))
        && words
            .find(|token| token.is_any(what) || !is_modifier(token))
            .is_some_and(|token| token.is_any(what))
}

#[derive(Default)]
struct Blocks {
    /// Where each open block starts.
    open: Vec<usize>,
    /// How many CASE expressions are open, each of which ends in END too.
    cases: usize,
    starts_statement: bool,
}

impl Blocks {
    /// The body of a trigger or of a `BEGIN ATOMIC` routine holds whole statements, and then END.
    fn follow_routine(&mut self, tokens: &[Token<'_>], at: usize, token: &Token<'_>, syntax: ScriptSyntax) {
        let before = tokens.get(at.wrapping_sub(1));
        let follows = |words: &[&str]| before.is_some_and(|before| before.is_any(words));
        if !self.open.is_empty() {
            if token.is("end") && follows(&[";", "atomic"]) {
                self.open.clear();
            }
        } else if token.is("atomic") && follows(&["begin"]) && creates(tokens, &["function", "procedure"])
            || token.is("begin") && !syntax.dollar_quotes && creates(tokens, &["trigger"])
        {
            self.open.push(token.start);
        }
    }

    /// In a procedural script, blocks nest, and open only where a statement could start.
    fn follow_script(&mut self, tokens: &[Token<'_>], at: usize, token: &Token<'_>) {
        let neighbour = |at: usize, words: &[&str]| tokens.get(at).is_some_and(|token| token.is_any(words));
        let at_start = std::mem::take(&mut self.starts_statement);
        if neighbour(at.wrapping_sub(1), &["."]) {
            return;
        }
        if token.is("begin") && !neighbour(at + 1, &["transaction", ";"]) && at + 1 < tokens.len() {
            if at_start || self.open.is_empty() && creates(tokens, &["procedure"]) {
                self.open.push(token.start);
                self.starts_statement = true;
            }
        } else if at_start && token.is_any(&["if", "case", "while", "for", "loop", "repeat"]) {
            self.open.push(token.start);
            self.starts_statement = token.is_any(&["loop", "repeat"]);
        } else if token.is("case") && !neighbour(at.wrapping_sub(1), &["end"]) {
            self.cases += 1;
        } else if token.is("end") {
            match self.cases.checked_sub(1) {
                Some(cases) => self.cases = cases,
                None => _ = self.open.pop(),
            }
        } else if self.cases == 0 {
            self.starts_statement = token.is_any(&[";", ":", "then", "else", "do"]);
        }
    }
}
