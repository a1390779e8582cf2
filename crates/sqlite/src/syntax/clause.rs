//! The constraints of a column or a table, each with its text.

use super::token::{Token, TokenKind, mentions, split_list, tokens};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ClauseKind {
    PrimaryKey,
    Nullability,
    Unique,
    Check,
    Default,
    Collate,
    ForeignKey,
    Generated,
    Other,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Clause {
    pub(crate) kind: ClauseKind,
    /// The name after `CONSTRAINT`.
    pub(crate) name: Option<String>,
    /// The clause as written, with the blanks before it.
    pub(crate) text: String,
}

impl Clause {
    pub(crate) fn new(text: impl Into<String>) -> Self {
        let text = text.into();
        let all = tokens(&text);
        let (name, rest) = match &all[..] {
            [first, name, rest @ ..] if first.is("constraint") => (Some(name.name()), rest),
            rest => (None, rest),
        };
        Self { kind: rest.first().and_then(kind_of).unwrap_or(ClauseKind::Other), name, text }
    }

    /// Divides `sql` into what comes before its first clause, its clauses, and the blanks after them.
    pub(super) fn split(sql: &str) -> (&str, Vec<Self>, &str) {
        let all = tokens(sql);
        let end_before = |at: usize| at.checked_sub(1).and_then(|at| all.get(at)).map_or(0, Token::end);
        let mut cuts: Vec<usize> =
            (0..all.len()).filter(|at| starts_clause(&all, *at)).map(end_before).collect();
        let end = end_before(all.len());
        cuts.push(end);
        let clauses = cuts.windows(2).map(|cut| Self::new(&sql[cut[0]..cut[1]])).collect();
        (&sql[..cuts.first().copied().unwrap_or(end)], clauses, &sql[end..])
    }

    /// What stands in a check's brackets.
    pub(crate) fn condition(&self) -> &str {
        tokens(&self.text).iter().find(|token| token.kind == TokenKind::Group).map_or("", Token::inside)
    }

    /// The columns that a table's key, unique or foreign key clause lists.
    pub(crate) fn columns(&self) -> Vec<String> {
        let all = tokens(&self.text);
        let mut own = all.iter().take_while(|token| !token.is("references"));
        own.find(|token| token.kind == TokenKind::Group).map(names).unwrap_or_default()
    }

    /// The table and the columns that a foreign key points to.
    pub(crate) fn target(&self) -> Option<(String, Vec<String>)> {
        let all = tokens(&self.text);
        let mut rest = all.iter().skip_while(|token| !token.is("references")).skip(1);
        let table = rest.next()?.name();
        Some((
            table,
            rest.next().filter(|token| token.kind == TokenKind::Group).map(names).unwrap_or_default(),
        ))
    }

    /// Gives a foreign key another target, as `table (columns)`, and keeps the rest of its text.
    pub(crate) fn retarget(&mut self, target: &str) {
        let all = tokens(&self.text);
        let Some(at) = all.iter().position(|token| token.is("references")) else { return };
        let Some(table) = all.get(at + 1) else { return };
        let end = all.get(at + 2).filter(|token| token.kind == TokenKind::Group).unwrap_or(table).end();
        self.text.replace_range(table.start..end, target);
    }

    /// Gives a foreign key another ` ON DELETE …`, or none, and keeps the rest of its text.
    pub(crate) fn set_on_delete(&mut self, action: &str) {
        let all = tokens(&self.text);
        let end_of = |at: usize| all.get(at).map_or(self.text.len(), Token::end);
        let range = match all.windows(2).position(|pair| pair[0].is("on") && pair[1].is("delete")) {
            Some(at) => {
                let has_two_words = all.get(at + 2).is_some_and(|word| word.is_any(&["set", "no"]));
                end_of(at.saturating_sub(1))..end_of(at + 2 + usize::from(has_two_words))
            }
            None => {
                let table =
                    all.iter().position(|token| token.is("references")).map_or(all.len(), |at| at + 1);
                let lists = all.get(table + 1).is_some_and(|token| token.kind == TokenKind::Group);
                let end = end_of(table + usize::from(lists));
                end..end
            }
        };
        self.text.replace_range(range, action);
    }

    /// Whether these keywords stand in it, one after the other.
    pub(crate) fn says(&self, words: &[&str]) -> bool {
        tokens(&self.text)
            .windows(words.len())
            .any(|run| run.iter().zip(words).all(|(token, word)| token.is(word)))
    }

    /// Whether it reads or lists `column`.
    pub(crate) fn uses(&self, column: &str) -> bool {
        match self.kind {
            ClauseKind::Check => mentions(self.condition(), column),
            ClauseKind::PrimaryKey | ClauseKind::Unique | ClauseKind::ForeignKey => {
                self.columns().iter().any(|name| name.eq_ignore_ascii_case(column))
            }
            _ => false,
        }
    }
}

fn names(group: &Token<'_>) -> Vec<String> {
    split_list(group.inside()).into_iter().filter_map(|item| tokens(item).first().map(Token::name)).collect()
}

fn kind_of(token: &Token<'_>) -> Option<ClauseKind> {
    Some(match token.text.to_ascii_lowercase().as_str() {
        "primary" => ClauseKind::PrimaryKey,
        "not" | "null" => ClauseKind::Nullability,
        "unique" => ClauseKind::Unique,
        "check" => ClauseKind::Check,
        "default" => ClauseKind::Default,
        "collate" => ClauseKind::Collate,
        "foreign" | "references" => ClauseKind::ForeignKey,
        "generated" | "as" => ClauseKind::Generated,
        "constraint" => ClauseKind::Other,
        _ => return None,
    })
}

/// The keywords that start clauses also stand inside them, as in `ON DELETE SET NULL`.
fn starts_clause(all: &[Token<'_>], at: usize) -> bool {
    let back = |count: usize, words: &[&str]| {
        at.checked_sub(count).and_then(|at| all.get(at)).is_some_and(|token| token.is_any(words))
    };
    let Some(token) = all.get(at).filter(|token| kind_of(token).is_some()) else { return false };
    let is_operand = back(1, &["constraint", "collate", "references", "not", "always"])
        || (back(1, &["set"]) && back(2, &["delete", "update", "insert"]))
        || (back(1, &["default"]) && !back(2, &["set"]));
    let continues = (back(2, &["constraint"]) && !token.is("constraint"))
        || (token.is("references") && back(3, &["foreign"]))
        || (token.is("not") && all.get(at + 1).is_some_and(|next| next.is("deferrable")));
    !is_operand && !continues
}
