//! Reading TOML values so that every fault names its line and what was expected.

use quoin_core::files::TextFile;
use quoin_core::{Error, ErrorKind, Name, Place, Record, Result, Value, did_you_mean};
use toml::Spanned;
use toml::de::DeValue;

/// A value, with the key that it stands under.
#[derive(Clone, Copy)]
pub(super) struct Node<'a> {
    file: &'a TextFile,
    pub(super) key: &'a str,
    value: &'a Spanned<DeValue<'a>>,
}

impl<'a> Node<'a> {
    pub(super) fn root(file: &'a TextFile, value: &'a Spanned<DeValue<'a>>) -> Self {
        Self { file, key: "", value }
    }

    pub(super) fn raw(self) -> &'a DeValue<'a> {
        self.value.get_ref()
    }

    pub(super) fn place(self) -> Place {
        self.file.place(self.value.span().start)
    }

    pub(super) fn error(self, message: impl Into<String>) -> Error {
        Error::new(ErrorKind::Migration, message).at(self.place())
    }

    /// Gives another parser's error this node's key and line.
    pub(super) fn blame(self, error: Error) -> Error {
        error.with_kind(ErrorKind::Migration).context(format_args!("`{}`", self.key)).at(self.place())
    }

    pub(super) fn expected(self, what: &str) -> Error {
        self.error(format!("`{}`: expected {what}, found a TOML {}", self.key, self.raw().type_str()))
    }

    pub(super) fn text(self) -> Result<&'a str> {
        self.raw().as_str().ok_or_else(|| self.expected("a string"))
    }

    pub(super) fn name(self) -> Result<Name> {
        match self.text()? {
            "" => Err(self.error(format!("`{}`: expected a name, found an empty string", self.key))),
            name => Ok(name.into()),
        }
    }

    /// Names joined by dots. One in double quotes may hold dots of its own.
    pub(super) fn path(self) -> Result<Vec<Name>> {
        let (mut parts, mut part, mut quoted) = (Vec::new(), String::new(), false);
        let mut letters = self.text()?.chars().peekable();
        while let Some(letter) = letters.next() {
            match letter {
                '"' if quoted && letters.next_if_eq(&'"').is_some() => part.push('"'),
                '"' if quoted || part.is_empty() => quoted = !quoted,
                '.' if !quoted => parts.push(Name::from(std::mem::take(&mut part))),
                _ => part.push(letter),
            }
        }
        parts.push(part.into());
        if quoted || parts.iter().any(|part| part.is_empty()) {
            let error = self.error(format!("`{}`: expected names joined by dots", self.key));
            return Err(error.with_hint("put a name that holds a dot in double quotes"));
        }
        Ok(parts)
    }

    pub(super) fn bool(self) -> Result<bool> {
        self.raw().as_bool().ok_or_else(|| self.expected("true or false"))
    }

    /// The entry of `choices` that this string names.
    pub(super) fn choice<T: Copy>(self, choices: &[(&str, T)]) -> Result<T> {
        let text = self.text()?;
        choices.iter().find(|(word, _)| *word == text).map(|(_, choice)| *choice).ok_or_else(|| {
            self.error(format!("unknown value `{text}` for `{}`", self.key))
                .with_hint(did_you_mean(text, choices.iter().map(|(word, _)| word)))
        })
    }

    pub(super) fn items(self) -> Result<Vec<Self>> {
        let items = self.raw().as_array().ok_or_else(|| self.expected("a list"))?;
        Ok(items.iter().map(|value| Self { value, ..self }).collect())
    }

    /// A table's entries, in the order of the file.
    pub(super) fn entries(self) -> Result<Vec<Self>> {
        let table = self.raw().as_table().ok_or_else(|| self.expected("a table such as { name = \"…\" }"))?;
        let mut entries: Vec<_> =
            table.iter().map(|(key, value)| Self { key: key.get_ref(), value, ..self }).collect();
        entries.sort_by_key(|entry| entry.value.span().start);
        Ok(entries)
    }

    /// Refuses anything but a table whose keys are among `valid`.
    pub(super) fn expect_keys(self, valid: &[&[&str]]) -> Result<()> {
        let valid = valid.concat();
        match self.entries()?.into_iter().find(|entry| !valid.contains(&entry.key)) {
            Some(entry) => Err(entry.unknown_key(&valid)),
            None => Ok(()),
        }
    }

    pub(super) fn unknown_key(self, valid: &[&str]) -> Error {
        self.error(format!("unknown key `{}`", self.key)).with_hint(did_you_mean(self.key, valid))
    }

    pub(super) fn get(self, key: &'a str) -> Option<Self> {
        self.raw().get(key).map(|value| Self { key, value, ..self })
    }

    pub(super) fn require(self, key: &'a str) -> Result<Self> {
        self.get(key).ok_or_else(|| self.error(format!("expected the key `{key}` in this `{}`", self.key)))
    }

    /// Reads an optional key.
    pub(super) fn read<T>(self, key: &'a str, read: impl FnOnce(Self) -> Result<T>) -> Result<Option<T>> {
        self.get(key).map(read).transpose()
    }

    /// Reads each item of an optional list.
    pub(super) fn list<T>(self, key: &'a str, read: impl FnMut(Self) -> Result<T>) -> Result<Vec<T>> {
        self.read(key, Self::items)?.into_iter().flatten().map(read).collect()
    }

    pub(super) fn flag(self, key: &'a str) -> Result<bool> {
        Ok(self.read(key, Self::bool)?.unwrap_or(false))
    }

    pub(super) fn value(self) -> Result<Value> {
        let too_large = || self.error(format!("`{}`: the number is too large; put it in quotes", self.key));
        Ok(match self.raw() {
            DeValue::String(text) => text.as_ref().into(),
            DeValue::Integer(int) => {
                i64::from_str_radix(int.as_str(), int.radix()).map_err(|_| too_large())?.into()
            }
            DeValue::Float(float) => float.as_str().parse::<f64>().map_err(|_| too_large())?.into(),
            DeValue::Boolean(flag) => (*flag).into(),
            DeValue::Datetime(moment) => moment.to_string().into(),
            DeValue::Array(_) => {
                Value::Array(self.items()?.into_iter().map(Self::value).collect::<Result<_>>()?)
            }
            DeValue::Table(_) => {
                let field = |entry: Self| Ok((entry.key, entry.value()?));
                Value::Struct(self.entries()?.into_iter().map(field).collect::<Result<Record>>()?)
            }
        })
    }
}
