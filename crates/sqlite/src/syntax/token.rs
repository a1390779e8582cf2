//! Splitting SQL into tokens, as far as telling names, strings, comments and brackets apart.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum TokenKind {
    /// A keyword, a bare name or a number.
    Word,
    QuotedName,
    Text,
    /// All from a bracket to the one that closes it.
    Group,
    Symbol,
    /// White space or a comment.
    Blank,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Token<'a> {
    pub(crate) kind: TokenKind,
    pub(crate) text: &'a str,
    pub(crate) start: usize,
}

impl<'a> Token<'a> {
    pub(crate) fn end(&self) -> usize {
        self.start + self.text.len()
    }

    /// Whether this is the keyword or symbol `word`.
    pub(crate) fn is(&self, word: &str) -> bool {
        self.text.eq_ignore_ascii_case(word)
    }

    pub(crate) fn is_any(&self, words: &[&str]) -> bool {
        words.iter().any(|word| self.is(word))
    }

    /// What stands between a group's brackets, or a quoted token's quotes.
    pub(crate) fn inside(&self) -> &'a str {
        self.text.get(1..self.text.len().saturating_sub(1)).unwrap_or_default()
    }

    /// The name that the token spells. SQLite takes a string where it expects a name.
    pub(crate) fn name(&self) -> String {
        match self.text.chars().next() {
            Some('[') => self.inside().into(),
            Some(quote @ ('"' | '`' | '\'')) => {
                self.inside().replace(&format!("{quote}{quote}"), &quote.to_string())
            }
            _ => self.text.into(),
        }
    }
}

/// Every piece of `sql`, blanks and single brackets included.
pub(super) fn pieces(sql: &str) -> impl Iterator<Item = Token<'_>> {
    let mut start = 0;
    std::iter::from_fn(move || {
        let rest = sql.get(start..)?;
        let (kind, length) = measure(rest)?;
        let token = Token { kind, text: rest.get(..length)?, start };
        start += length;
        Some(token)
    })
}

fn measure(rest: &str) -> Option<(TokenKind, usize)> {
    let through = |skipped: usize, end: &str| {
        rest.get(skipped..).and_then(|tail| tail.find(end)).map_or(rest.len(), |at| skipped + at + end.len())
    };
    let is_word = |c: char| c.is_ascii_alphanumeric() || matches!(c, '_' | '$') || !c.is_ascii();
    Some(match rest.chars().next()? {
        '-' if rest.starts_with("--") => (TokenKind::Blank, through(2, "\n")),
        '/' if rest.starts_with("/*") => (TokenKind::Blank, through(2, "*/")),
        '[' => (TokenKind::QuotedName, through(1, "]")),
        quote @ ('"' | '`' | '\'') => {
            let mark = rest.get(..1)?;
            let mut length = through(1, mark);
            while rest.get(length..)?.starts_with(quote) {
                length = through(length + 1, mark);
            }
            (if quote == '\'' { TokenKind::Text } else { TokenKind::QuotedName }, length)
        }
        c if c.is_ascii_whitespace() => (TokenKind::Blank, 1),
        c if is_word(c) => (TokenKind::Word, rest.find(|c| !is_word(c)).unwrap_or(rest.len())),
        _ => (TokenKind::Symbol, 1),
    })
}

/// The tokens at every depth, with each bracket a symbol.
pub(crate) fn flat_tokens(sql: &str) -> impl Iterator<Item = Token<'_>> {
    pieces(sql).filter(|token| token.kind != TokenKind::Blank)
}

/// The outermost tokens, with all that stands in brackets as one.
pub(crate) fn tokens(sql: &str) -> Vec<Token<'_>> {
    let (mut found, mut depth, mut opened) = (Vec::new(), 0_usize, 0);
    for token in flat_tokens(sql) {
        match (token.text, depth) {
            ("(", 0) => (depth, opened) = (1, token.start),
            ("(", _) => depth += 1,
            (")", 1) => {
                depth = 0;
                found.push(Token { kind: TokenKind::Group, text: &sql[opened..token.end()], start: opened });
            }
            (")", 2..) => depth -= 1,
            (_, 0) => found.push(token),
            _ => {}
        }
    }
    found
}

/// The items between the outermost commas, each with the blanks around it.
pub(crate) fn split_list(sql: &str) -> Vec<&str> {
    let commas = tokens(sql).into_iter().filter(|token| token.is(",")).map(|comma| comma.start);
    let mut start = 0;
    commas.chain([sql.len()]).map(|end| &sql[std::mem::replace(&mut start, end + 1)..end]).collect()
}

/// Whether `sql` has `name` where a column or table could stand.
pub(crate) fn mentions(sql: &str, name: &str) -> bool {
    const KEYWORDS: &str = "and as asc between case collate desc else end escape false from glob in is like \
                            match not null or regexp select then true when where";
    let all: Vec<Token<'_>> = flat_tokens(sql).collect();
    all.iter().enumerate().any(|(at, token)| {
        let before = at.checked_sub(1).and_then(|at| all.get(at));
        let after = all.get(at + 1);
        let is_name = match token.kind {
            TokenKind::QuotedName => true,
            TokenKind::Word => {
                let starts_blob =
                    after.is_some_and(|next| next.kind == TokenKind::Text && next.start == token.end());
                let is_number = token.text.starts_with(|c: char| c.is_ascii_digit());
                !(starts_blob || is_number || KEYWORDS.split(' ').any(|word| token.is(word)))
            }
            _ => false,
        };
        is_name
            && token.name().eq_ignore_ascii_case(name)
            && !before.is_some_and(|before| before.is_any(&["collate", "as"]))
            && !after.is_some_and(|after| after.is("("))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn commas_in_strings_names_comments_and_brackets_do_not_split() {
        let list = "a 'x,''y', \"b,\"\"\" /* , */, [c,] (1, (2)) -- ,\n, `d,`";
        assert_eq!(split_list(list).len(), 4);
        assert_eq!(split_list(list).join(","), list);
    }

    #[test]
    fn only_names_are_mentions() {
        assert!(mentions("lower([Name]) <> ''", "name"));
        for (sql, name) in [
            ("a = 'name'", "name"),
            ("length(a)", "length"),
            ("a desc", "desc"),
            ("x'00'", "x"),
            ("cast(a as text)", "text"),
        ] {
            assert!(!mentions(sql, name), "{sql}");
        }
    }

    #[test]
    fn unfinished_text_is_no_panic() {
        for sql in ["'", "\"é", "/*", "[", "((", "))", "--", "''''", "é'é"] {
            tokens(sql).iter().for_each(|token| drop(token.name()));
            assert_eq!(pieces(sql).map(|piece| piece.text).collect::<String>(), sql);
        }
    }
}
