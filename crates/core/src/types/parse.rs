//! The spelling of types.

use std::collections::HashSet;
use std::str::FromStr;

use super::{Field, Type};
use crate::{Error, Name, Result, did_you_mean};

const MAX_NESTING: usize = 15;
const MAX_DIGITS: u16 = 1000;

/// A type's first entry is the spelling that it prints as.
pub(super) static SCALARS: [(&str, Type); 23] = [
    ("string", Type::String),
    ("text", Type::String),
    ("int", Type::Int),
    ("integer", Type::Int),
    ("float", Type::Float),
    ("bool", Type::Bool),
    ("boolean", Type::Bool),
    ("decimal", Type::Decimal(None)),
    ("numeric", Type::Decimal(None)),
    ("bignumeric", Type::BigNumeric),
    ("date", Type::Date),
    ("time", Type::Time),
    ("naive_datetime", Type::NaiveDateTime),
    ("utc_datetime", Type::UtcDateTime),
    ("datetime", Type::UtcDateTime),
    ("timestamp", Type::UtcDateTime),
    ("binary", Type::Binary),
    ("bytes", Type::Binary),
    ("uuid", Type::Uuid),
    ("object_id", Type::ObjectId),
    ("json", Type::Json),
    ("map", Type::Json),
    ("geography", Type::Geography),
];

pub(super) fn is_word_char(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

impl FromStr for Type {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let mut parser = Parser { text, rest: text };
        let ty = parser.ty(0)?;
        if parser.rest.trim().is_empty() { Ok(ty) } else { Err(parser.expected("nothing more")) }
    }
}

struct Parser<'a> {
    text: &'a str,
    rest: &'a str,
}

impl<'a> Parser<'a> {
    fn ty(&mut self, depth: usize) -> Result<Type> {
        if depth > MAX_NESTING {
            return Err(Error::invalid(format!("a type nests at most {MAX_NESTING} levels deep")));
        }
        let word = self.word("a type")?;
        match word.to_ascii_lowercase().as_str() {
            "array" => {
                let close = if self.eat('[') { ']' } else { self.expect('<').map(|()| '>')? };
                let element = self.ty(depth + 1)?;
                self.expect(close).map(|()| Type::array(element))
            }
            "struct" => self.fields(depth),
            "decimal" | "numeric" if self.eat('(') => self.precision(),
            lower => {
                SCALARS.iter().find(|(name, _)| *name == lower).map(|(_, ty)| ty.clone()).ok_or_else(|| {
                    let names = SCALARS.iter().map(|(name, _)| *name).chain(["array", "struct"]);
                    Error::invalid(format!("unknown type `{word}`")).with_hint(did_you_mean(word, names))
                })
            }
        }
    }

    fn fields(&mut self, depth: usize) -> Result<Type> {
        self.expect('<')?;
        let (mut fields, mut seen) = (Vec::new(), HashSet::new());
        loop {
            let name = self.field_name()?;
            if !seen.insert(name.to_ascii_lowercase()) {
                return Err(Error::invalid(format!("the field `{name}` stands twice in `{}`", self.text)));
            }
            self.eat(':');
            fields.push(Field::new(name, self.ty(depth + 1)?));
            if !self.eat(',') {
                return self.expect('>').map(|()| Type::structure(fields));
            }
        }
    }

    fn field_name(&mut self) -> Result<Name> {
        if !self.eat('"') {
            return self.word("a field name").map(Name::from);
        }
        let mut name = String::new();
        loop {
            let (part, rest) = self.rest.split_once('"').ok_or_else(|| self.expected("a closing quote"))?;
            name.push_str(part);
            self.rest = rest.strip_prefix('"').unwrap_or(rest);
            if !rest.starts_with('"') {
                return Ok(name.into());
            }
            name.push('"');
        }
    }

    fn precision(&mut self) -> Result<Type> {
        let digits = self.number()?;
        let scale = if self.eat(',') { self.number()? } else { 0 };
        self.expect(')')?;
        if !(1..=MAX_DIGITS).contains(&digits) || scale > digits {
            let hint = format!("give 1 to {MAX_DIGITS} digits in all, then at most as many after the point");
            return Err(
                Error::invalid(format!("`decimal({digits},{scale})` is no valid precision")).with_hint(hint)
            );
        }
        Ok(Type::decimal(digits, scale))
    }

    fn number(&mut self) -> Result<u16> {
        let before = Self { text: self.text, rest: self.rest };
        self.word("a number of digits")?.parse().map_err(|_| before.expected("a number of digits"))
    }

    fn word(&mut self, what: &str) -> Result<&'a str> {
        let rest = self.rest.trim_start();
        let (word, rest) = rest.split_at(rest.find(|c| !is_word_char(c)).unwrap_or(rest.len()));
        if word.is_empty() {
            return Err(self.expected(what));
        }
        self.rest = rest;
        Ok(word)
    }

    fn eat(&mut self, symbol: char) -> bool {
        self.rest.trim_start().strip_prefix(symbol).map(|rest| self.rest = rest).is_some()
    }

    fn expect(&mut self, symbol: char) -> Result<()> {
        if self.eat(symbol) { Ok(()) } else { Err(self.expected(&format!("`{symbol}`"))) }
    }

    fn expected(&self, what: &str) -> Error {
        let place = match self.rest.trim() {
            "" => "at the end".to_owned(),
            rest => format!("at `{rest}`"),
        };
        Error::invalid(format!("in the type `{}`, expected {what} {place}", self.text))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn aliases_print_in_one_spelling_that_parses_back() {
        for (written, printed) in [
            ("TEXT", "string"),
            ("timestamp", "utc_datetime"),
            ("numeric( 10 , 2 )", "decimal(10,2)"),
            ("array[map]", "array<json>"),
            (
                "ARRAY<STRUCT<a: bytes, \"b \"\"c\" array<int>>>",
                "array<struct<a binary, \"b \"\"c\" array<int>>>",
            ),
        ] {
            let ty: Type = written.parse().unwrap();
            assert_eq!(ty.to_string(), printed);
            assert_eq!(printed.parse::<Type>().unwrap(), ty);
        }
    }

    #[test]
    fn a_wrong_type_says_what_was_expected() {
        for (written, said) in [
            ("strng", "did you mean `string`?"),
            ("array<int", "expected `>` at the end"),
            ("struct<a int, A int>", "stands twice"),
            ("decimal(2,5)", "no valid precision"),
            ("int int", "expected nothing more"),
            ("decimal(x)", "expected a number of digits at `x)`"),
        ] {
            let message = written.parse::<Type>().unwrap_err().to_string();
            assert!(message.contains(said), "{message}");
        }
    }

    #[test]
    fn a_type_past_the_limits_is_refused() {
        let nested = |depth: usize| format!("{}int{}", "array<".repeat(depth), ">".repeat(depth));
        assert!(nested(15).parse::<Type>().is_ok() && "decimal(1000)".parse::<Type>().is_ok());
        for (written, said) in [
            (nested(16), "nests at most 15"),
            (nested(100_000), "nests at most 15"),
            ("decimal(1001)".to_owned(), "1 to 1000 digits"),
        ] {
            let message = written.parse::<Type>().unwrap_err().to_string();
            assert!(message.contains(said), "{message}");
        }
    }

    #[test]
    fn a_very_wide_struct_is_read_in_one_pass() {
        let fields: Vec<String> = (0..50_000).map(|at| format!("f{at} decimal(1)")).collect();
        let ty: Type = format!("struct<{}>", fields.join(",")).parse().unwrap();
        assert!(matches!(ty, Type::Struct(fields) if fields.len() == 50_000));
    }

    fn any_type() -> impl Strategy<Value = Type> {
        let scalar = prop_oneof![
            prop::sample::select(SCALARS.to_vec()).prop_map(|(_, ty)| ty),
            (1..=MAX_DIGITS, 0..=MAX_DIGITS)
                .prop_map(|(digits, scale)| Type::decimal(digits, scale.min(digits))),
        ];
        scalar.prop_recursive(4, 16, 3, |inner| {
            let name = r#"(["'`\\$.,:<> \x00]|int|(?s:.)){0,4}"#.prop_map(|name| name.to_ascii_lowercase());
            let fields = prop::collection::btree_map(name, inner.clone(), 1..4);
            prop_oneof![
                inner.prop_map(Type::array),
                fields.prop_map(|fields| Type::structure(
                    fields.into_iter().map(|(name, ty)| Field::new(name, ty))
                )),
            ]
        })
    }

    proptest! {
        #[test]
        fn any_type_parses_back_from_its_spelling(ty in any_type()) {
            prop_assert_eq!(ty.to_string().parse::<Type>().unwrap(), ty);
        }

        #[test]
        fn any_text_is_refused_or_is_a_type_that_parses_back(
            text in r#"(array[<\[]|struct<|decimal\(|int|TEXT|a |[0-9]{1,6}|[>\])",: ]|(?s:.)){0,10}"#,
        ) {
            match text.parse::<Type>() {
                Ok(ty) => prop_assert_eq!(ty.to_string().parse::<Type>().unwrap(), ty),
                Err(error) => prop_assert_eq!(error.kind(), crate::ErrorKind::Invalid),
            }
        }
    }
}
