//! A span for each operation, under OpenTelemetry's names for databases.

use std::time::{Duration, Instant};

use quoin_core::adapter::NativeStatement;
use quoin_core::{Result, TableName};
use tracing::field::{Empty, debug};
use tracing::{Instrument, Span};

use super::Repo;

#[derive(Clone)]
pub(super) struct Settings {
    values: bool,
    slow: Option<Duration>,
}

impl Default for Settings {
    fn default() -> Self {
        Self { values: false, slow: Some(Duration::from_secs(1)) }
    }
}

impl Repo {
    /// Warns of each operation that takes at least `threshold`, which is a second unless set. `None` never warns.
    #[must_use]
    pub fn with_slow_threshold(&self, threshold: impl Into<Option<Duration>>) -> Self {
        self.with(|settings| settings.tracing.slow = threshold.into())
    }

    /// Puts each statement's native text and its values in its span. They may be secret, so they are
    /// otherwise left out.
    #[must_use]
    pub fn with_traced_values(&self) -> Self {
        self.with(|settings| settings.tracing.values = true)
    }

    pub(crate) fn trace(&self, operation: &'static str, table: Option<&TableName>) -> Trace {
        let backend = self.driver().system_name();
        let span = tracing::info_span!(
            target: "quoin",
            "quoin",
            otel.name = table.map_or(operation.to_owned(), |table| format!("{operation} {table}")),
            otel.kind = "client",
            db.system.name = backend,
            db.operation.name = operation,
            db.collection.name = table.map(|table| table.name.as_str()),
            db.namespace = table.and_then(|table| table.prefix.as_deref()),
            db.response.returned_rows = Empty,
            db.client.operation.duration = Empty,
            db.query.text = Empty,
            db.query.parameters = Empty,
            "error.type" = Empty,
        );
        Trace { span, backend, operation, table: table.cloned(), slow: self.settings.tracing.slow }
    }

    pub(super) fn traces_values(&self) -> bool {
        self.settings.tracing.values
    }

    /// Records a statement in the operation's span, if the repo asks for that.
    pub(super) fn trace_values(&self, statement: impl FnOnce() -> Option<NativeStatement>) {
        if self.traces_values()
            && let Some(statement) = statement()
        {
            let span = Span::current();
            span.record("db.query.text", &statement.text);
            span.record("db.query.parameters", debug(&statement.parameters));
        }
    }
}

pub(crate) struct Trace {
    span: Span,
    backend: &'static str,
    operation: &'static str,
    table: Option<TableName>,
    slow: Option<Duration>,
}

impl Trace {
    pub(crate) async fn run<T>(
        self,
        work: impl Future<Output = Result<T>>,
        rows: fn(&T) -> Option<u64>,
    ) -> Result<T> {
        let started = Instant::now();
        let outcome = work.instrument(self.span.clone()).await;
        self.finish(started.elapsed(), outcome.as_ref().map(rows));
        outcome
    }

    fn finish(&self, took: Duration, outcome: Result<Option<u64>, &quoin_core::Error>) {
        self.span.record("db.client.operation.duration", took.as_secs_f64());
        match outcome {
            Ok(rows) => self.span.record("db.response.returned_rows", rows),
            // The message may quote a value.
            Err(error) => self.span.record("error.type", debug(error.kind())),
        };
        if self.slow.is_some_and(|slow| took >= slow) {
            tracing::warn!(
                target: "quoin",
                parent: &self.span,
                {
                    db.system.name = self.backend,
                    db.operation.name = self.operation,
                    db.collection.name = self.table.as_ref().map(|table| table.name.as_str()),
                    db.client.operation.duration = took.as_secs_f64(),
                },
                "slow query"
            );
        }
    }
}
