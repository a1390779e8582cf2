//! The functions that give SQLite the meaning which the other backends have.
//!
//! Each is named `quoin_…`. One that works on several types takes their names as its last arguments.

mod aggregate;
mod cast;
mod date;
mod nested;
mod number;
mod pack;
mod text;

use std::sync::Arc;

use quoin_core::{Error, ErrorKind, FromValue, Result, Type, Value};
use rusqlite::Connection;
use rusqlite::functions::{Context, FunctionFlags};
use rusqlite::types::{Value as Owned, ValueRef as Stored};

pub(crate) use self::number::operator_name;
pub(crate) use self::pack::pack;
pub(crate) use self::text::{PatternPart, pattern_parts};
use crate::error::EVALUATION_MARK;
use crate::value::{decode, encode};

const PURE: FunctionFlags = FunctionFlags::SQLITE_UTF8
    .union(FunctionFlags::SQLITE_DETERMINISTIC)
    .union(FunctionFlags::SQLITE_INNOCUOUS);

pub(crate) fn register(db: &Connection) -> rusqlite::Result<()> {
    aggregate::register(db)?;
    cast::register(db)?;
    date::register(db)?;
    nested::register(db)?;
    number::register(db)?;
    pack::register(db)?;
    text::register(db)
}

/// Registers a function that any NULL argument makes NULL.
fn strict(
    db: &Connection,
    name: &str,
    arity: i32,
    function: impl Fn(&Arguments<'_>) -> Result<Value> + Send + 'static,
) -> rusqlite::Result<()> {
    lenient(db, name, arity, move |arguments| {
        let any_null = (0..arguments.0.len()).any(|index| arguments.stored(index) == Stored::Null);
        if any_null { Ok(Value::Null) } else { function(arguments) }
    })
}

/// Registers a function that sees NULL arguments.
fn lenient(
    db: &Connection,
    name: &str,
    arity: i32,
    function: impl Fn(&Arguments<'_>) -> Result<Value> + Send + 'static,
) -> rusqlite::Result<()> {
    db.create_scalar_function(format!("quoin_{name}").as_str(), arity, PURE, move |context| {
        output(function(&Arguments(context)))
    })
}

fn output(result: Result<Value>) -> rusqlite::Result<Owned> {
    result.and_then(|value| Ok(encode(&value)?.into_owned())).map_err(raise)
}

/// SQLite keeps only an error's message, up to its first NUL.
fn raise(error: Error) -> rusqlite::Error {
    rusqlite::Error::UserFunctionError(format!("{EVALUATION_MARK}{error}").replace('\0', "\\0").into())
}

fn evaluation(message: impl Into<String>) -> Error {
    Error::new(ErrorKind::Evaluation, message)
}

struct Arguments<'a>(&'a Context<'a>);

impl Arguments<'_> {
    /// SQLite has checked the number of arguments against the function's arity.
    fn stored(&self, index: usize) -> Stored<'_> {
        self.0.get_raw(index)
    }

    fn value(&self, index: usize, ty: &Type) -> Result<Value> {
        Ok(decode(self.stored(index), ty)?.into_owned())
    }

    fn get<T: FromValue>(&self, index: usize, ty: &Type) -> Result<T> {
        T::from_value(decode(self.stored(index), ty)?)
    }

    fn text(&self, index: usize) -> Result<&str> {
        self.stored(index).as_str().map_err(|_| Error::decode("text", self.stored(index).data_type()))
    }

    /// A type's name, parsed once for the statement.
    fn ty(&self, index: u8) -> Result<Arc<Type>> {
        let parse = |_: Stored<'_>| match self.text(index.into())? {
            "unknown" => Ok(Type::Unknown),
            "array<unknown>" => Ok(Type::array(Type::Unknown)),
            name => name.parse(),
        };
        self.0.get_or_create_aux(index.into(), parse).map_err(|error| evaluation(error.to_string()))
    }
}
