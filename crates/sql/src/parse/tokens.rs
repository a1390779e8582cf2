//! SQL text into words and symbols, within the limits.

use std::any::TypeId;

use quoin_core::query::MAX_DEPTH;
use quoin_core::{Error, Result};
use sqlparser::dialect::{Dialect, GenericDialect};
use sqlparser::tokenizer::{Token, TokenWithSpan, Tokenizer};

use super::literal::parameter_index;
use super::{syntax, too_deep};

const MAX_BYTES: usize = 16 << 20;
const MAX_TOKENS: usize = 500_000;

/// The generic dialect's tokens, except that `/*! … */` is a comment and `0x10` is a number, not bytes.
#[derive(Debug)]
struct Lexicon;

macro_rules! as_in_the_generic_dialect {
    ($($question:ident)*) => {$(
        fn $question(&self) -> bool {
            GenericDialect.$question()
        }
    )*};
}

impl Dialect for Lexicon {
    fn dialect(&self) -> TypeId {
        TypeId::of::<GenericDialect>()
    }

    fn is_identifier_start(&self, character: char) -> bool {
        GenericDialect.is_identifier_start(character)
    }

    fn is_identifier_part(&self, character: char) -> bool {
        GenericDialect.is_identifier_part(character)
    }

    fn supports_non_decimal_integer_literals(&self) -> bool {
        true
    }

    as_in_the_generic_dialect! {
        supports_literal_prefix_in_qualified_name
        supports_nested_comments
        supports_pipe_operator
        supports_quote_delimited_string
        supports_string_escape_constant
        supports_tilde_like_match_operator
        supports_unicode_string_literal
    }
}

pub(super) fn tokenize(sql: &str) -> Result<Vec<TokenWithSpan>> {
    let too_long = || {
        Error::query("the SQL passes 16 MiB or 500,000 words and symbols")
            .with_hint("pass long lists as one array parameter")
    };
    if sql.len() > MAX_BYTES {
        return Err(too_long());
    }
    let mut tokens =
        Tokenizer::new(&Lexicon, sql).tokenize_with_location().map_err(|error| syntax(error.into()))?;
    // Comments go too, so that none is read as a hint.
    tokens.retain(|token| !matches!(token.token, Token::Whitespace(_)));
    if tokens.len() > MAX_TOKENS {
        return Err(too_long());
    }
    // Each `[]` after a type is one more level of a tree that the parser's own limit does not count.
    let is_bracket =
        |token: &TokenWithSpan| matches!(token.token, Token::LBracket | Token::RBracket | Token::Number(..));
    if tokens.split(|token| !is_bracket(token)).any(|brackets| brackets.len() > 3 * MAX_DEPTH) {
        return Err(too_deep());
    }
    tokens.windows(2).try_for_each(refuse_letters_in_a_number)?;
    Ok(tokens)
}

/// The parser would take `1_000` for a 1 with the alias `_000`.
fn refuse_letters_in_a_number(pair: &[TokenWithSpan]) -> Result<()> {
    if let [number, word] = pair
        && matches!((&number.token, &word.token), (Token::Number(..), Token::Word(_)))
        && number.span.end == word.span.start
    {
        let message = format!("`{}{}` is not a number{}", number.token, word.token, number.span.start);
        return Err(
            Error::query(message).with_hint("write only its digits, and a space before the next word")
        );
    }
    Ok(())
}

/// Spells each `?` as `$n`, and checks that the placeholders and the parameters match.
pub(super) fn number_placeholders(tokens: &mut [TokenWithSpan], given: usize) -> Result<()> {
    let mut used = vec![false; given];
    let (mut bare, mut numbered) = (0, false);
    for token in tokens {
        let Token::Placeholder(text) = &mut token.token else { continue };
        if text == "?" {
            bare += 1;
            *text = format!("${bare}");
        } else {
            numbered = true;
        }
        let slot = parameter_index(text).and_then(|at| used.get_mut(at));
        *slot.ok_or_else(|| {
            Error::query(format!("`{text}` has no value: {given} parameter(s) were given"))
        })? = true;
    }
    if bare > 0 && numbered {
        return Err(Error::query("the SQL mixes `?` with numbered placeholders").with_hint("use one sort"));
    }
    used.iter()
        .position(|used| !used)
        .map_or(Ok(()), |at| Err(Error::query(format!("parameter {} has no placeholder", at + 1))))
}
