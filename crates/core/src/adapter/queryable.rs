//! Running queries.

use std::any::Any;
use std::fmt;

use async_trait::async_trait;
use futures_util::future::BoxFuture;
use futures_util::stream::BoxStream;

use super::Options;
use crate::check::{Checked, Statement};
use crate::query::{Delete, Query, Update};
use crate::{Name, Record, Result, Row, RowSink, Value};

/// Rows that arrive as they are asked for, in constant memory.
pub type RowStream = BoxStream<'static, Result<Box<dyn Row + Send>>>;

/// Runs the query tree.
///
/// A value in a result has the variant of its column's type, and a decimal its
/// [canonical](crate::canonical_decimal) scale. A column of unknown type takes the nearest variant.
#[async_trait]
pub trait Queryable: Send + Sync {
    /// Hands every row to `rows`.
    async fn all(&self, query: &Checked<Query>, rows: &mut dyn RowSink, options: &Options) -> Result<()>;

    /// Gives the rows one by one. Dropping the stream ends the query.
    async fn stream(&self, query: &Checked<Query>, options: &Options) -> Result<RowStream>;

    /// Changes all the matching rows or none, and counts them whether or not their values changed.
    async fn update_all(
        &self,
        update: &Checked<Update>,
        returned: &mut dyn RowSink,
        options: &Options,
    ) -> Result<u64>;

    /// Deletes all the matching rows or none, and counts them.
    async fn delete_all(
        &self,
        delete: &Checked<Delete>,
        returned: &mut dyn RowSink,
        options: &Options,
    ) -> Result<u64>;

    /// What would be sent, with no round trip.
    fn native(&self, statement: Statement<'_>) -> Result<NativeStatement>;

    /// The server's plan. An analyzed write is rolled back.
    async fn explain(&self, statement: Statement<'_>, explain: &Explain, options: &Options)
    -> Result<String>;

    /// Sends native text with its parameters, and gives each result set that comes back.
    async fn raw(&self, statement: &NativeStatement, options: &Options) -> Result<Vec<ResultSet>>;

    /// Translates a lookup by key for [`look_up`](Self::look_up) to repeat, if that saves anything. Its only
    /// constants are the key's, in order.
    #[doc(hidden)]
    fn plan_lookup(&self, _query: &Checked<Query>) -> Option<Box<LookupPlan>> {
        None
    }

    /// Runs a planned lookup with another key of the same types, and counts its rows. `None` means
    /// that the plan is not this executor's.
    #[doc(hidden)]
    fn look_up<'a>(
        &'a self,
        _plan: &'a LookupPlan,
        _key: &'a [Value],
        _rows: &'a mut dyn RowSink,
        _options: &'a Options,
    ) -> Option<BoxFuture<'a, Result<u64>>> {
        None
    }
}

/// An adapter's own translation of a lookup by key.
#[doc(hidden)]
pub type LookupPlan = dyn Any + Send + Sync;

/// A statement in the backend's own language: SQL, or a MongoDB command as Extended JSON.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct NativeStatement {
    /// The text, with the backend's own placeholders.
    pub text: String,
    /// The placeholders' values, in order.
    pub parameters: Vec<Value>,
}

impl NativeStatement {
    /// Native text and its parameters.
    pub fn new(text: impl Into<String>, parameters: Vec<Value>) -> Self {
        Self { text: text.into(), parameters }
    }
}

impl fmt::Display for NativeStatement {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

/// The outcome of one native statement.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct ResultSet {
    /// The columns' names, distinct from each other, as far as the backend tells them.
    pub columns: Vec<Name>,
    /// The rows.
    pub rows: Vec<Record>,
    /// How many rows it wrote.
    pub affected: u64,
}

/// How to explain a statement.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
#[must_use]
pub struct Explain {
    /// Runs it too, and reports what really happened.
    pub analyze: bool,
    /// The backend's own options. It refuses one that it does not know.
    pub options: Record,
}

impl Explain {
    /// Asks for the plan alone.
    pub fn new() -> Self {
        Self::default()
    }

    /// Runs the statement too.
    pub fn analyze(self) -> Self {
        Self { analyze: true, ..self }
    }

    /// Sets one of the backend's own options, such as PostgreSQL's `buffers` or MongoDB's `verbosity`.
    pub fn option(mut self, name: impl Into<Name>, value: impl Into<Value>) -> Self {
        self.options.set(name, value);
        self
    }
}
