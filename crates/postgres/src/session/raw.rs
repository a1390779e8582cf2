//! Native SQL.

use futures_util::StreamExt;
use quoin_core::adapter::{NativeStatement, Options, ResultSet};
use quoin_core::{Error, FromRow, Name, Record, Result, Value, distinct_names};
use quoin_sql::ended_by_native_sql;
use sqlx::postgres::PgRow;
use sqlx::{AssertSqlSafe, Column, Either, Row};

use super::{Effect, Session};
use crate::connection::{Connection, Request, TransactionState};
use crate::error;
use crate::query::check_parameter_count;
use crate::value::{Output, WireRow, arguments, oid, wire_type};

const NOT_IN_A_TRANSACTION: &str = "25001";
const COMMITS_BY_ITSELF: &str = "2D000";

/// One statement's rows and count.
type Reply = (Vec<PgRow>, u64);

impl Session {
    pub(super) async fn run_raw(
        &self,
        statement: &NativeStatement,
        options: &Options,
    ) -> Result<Vec<ResultSet>> {
        let replies = self.run_native(statement, options).await?;
        replies.into_iter().map(|(rows, count)| result_set(rows, count, &statement.text)).collect()
    }

    /// Without parameters the text may hold several statements, which the server runs as one transaction.
    pub(crate) async fn run_native(
        &self,
        statement: &NativeStatement,
        options: &Options,
    ) -> Result<Vec<Reply>> {
        let NativeStatement { text, parameters, .. } = statement;
        if text.contains('\0') {
            return Err(Error::query("native SQL cannot hold a NUL character"));
        }
        let request = if parameters.is_empty() { None } else { Some(prepared(text, parameters)?) };
        // Behind a pooler, only a statement in a transaction can be given a timeout or a search path.
        let has_settings = options.timeout.is_some() || self.server().config.search_path.is_some();
        let wrapped = has_settings && !has_word(text, &["concurrently", "vacuum", "database", "call"]);
        let effect =
            if request.is_some() || (wrapped && !may_begin(text)) { Effect::Write } else { Effect::Script };
        // Only a transaction can keep what a statement does to its session from the pooler's other clients.
        if self.is_unpinned().await? {
            match self.send_native(Effect::Atomic, text, request.clone(), options).await {
                Err(error)
                    if matches!(error::code(&error), Some(NOT_IN_A_TRANSACTION | COMMITS_BY_ITSELF)) => {}
                replies => return replies,
            }
            return self.send_native(Effect::Script, text, request, options).await;
        }
        self.send_native(effect, text, request, options).await
    }

    async fn send_native(
        &self,
        effect: Effect,
        text: &str,
        request: Option<Request>,
        options: &Options,
    ) -> Result<Vec<Reply>> {
        let state = (text, request, self.level.is_some());
        let replies = self.with_connection(effect, options, state, |connection, (text, request, held)| {
            Box::pin(async move {
                let guarded = connection.in_transaction() && may_end(text);
                let began = if guarded { Some(transaction_start(connection).await?) } else { None };
                let replies = exchange(connection, text, request.clone()).await;
                if replies.is_ok() && guarded && Some(transaction_start(connection).await?) != began {
                    connection.fail_transaction();
                    return Err(ended_by_native_sql());
                }
                if !*held {
                    refuse_open_transaction(connection, replies.is_ok()).await?;
                }
                replies
            })
        });
        replies.await
    }
}

/// A NULL takes the type that its place demands.
fn prepared(text: &str, parameters: &[Value]) -> Result<Request> {
    check_parameter_count(parameters.len())?;
    let fitted = |value: &Value| {
        let ty = value.natural_type();
        let wire = if value.is_null() { oid::UNSPECIFIED } else { wire_type(&ty) };
        Ok((value.clone().coerce(&ty)?, wire))
    };
    let fitted: Vec<(Value, u32)> = parameters.iter().map(fitted).collect::<Result<_>>()?;
    // The line break keeps it from matching a cached statement whose parameters have other types.
    let sql = AssertSqlSafe(format!("{text}\n"));
    Ok(Request::new(sql, arguments(fitted.iter().map(|(value, wire)| (value, *wire)))?).uncached())
}

async fn exchange(connection: &mut Connection, text: &str, request: Option<Request>) -> Result<Vec<Reply>> {
    if connection.transaction == TransactionState::None && may_begin(text) {
        connection.transaction = TransactionState::Unknown;
    }
    connection.note_statement(text);
    let (mut sets, mut rows, mut failure) = (Vec::new(), Vec::new(), None);
    let mut replies = match request {
        Some(request) => connection.send(request),
        None => connection.send_script(AssertSqlSafe(text)),
    };
    while let Some(reply) = replies.next().await {
        match reply {
            Ok(Either::Left(done)) => sets.push((std::mem::take(&mut rows), done.rows_affected())),
            Ok(Either::Right(row)) => rows.push(row),
            Err(error) => failure = Some(error),
        }
    }
    drop(replies);
    if has_word(text, &["alter", "drop"]) {
        connection.note_alteration();
    }
    failure.map_or(Ok(sets), |error| Err(connection.fail(error)))
}

async fn refuse_open_transaction(connection: &mut Connection, succeeded: bool) -> Result<()> {
    if !succeeded || connection.transaction != TransactionState::Unknown {
        return Ok(());
    }
    if !connection.has_transaction().await? {
        connection.transaction = TransactionState::None;
        return Ok(());
    }
    connection.rollback().await?;
    Err(Error::query("the native SQL left a transaction open, so it was rolled back")
        .with_hint("commit in the same text, or use the repo's own transactions"))
}

/// What tells one transaction from the next, in a form that no setting changes.
async fn transaction_start(connection: &mut Connection) -> Result<String> {
    let rows = connection.script("SELECT extract(epoch FROM now())::text").await?;
    Ok(rows.first().and_then(|row| row.try_get(0).ok()).unwrap_or_default())
}

fn may_end(text: &str) -> bool {
    has_word(text, &["commit", "end", "rollback", "abort", "prepare"])
}

fn may_begin(text: &str) -> bool {
    has_word(text, &["begin", "start"])
}

/// It errs on the side of yes: a word inside a literal counts too.
fn has_word(text: &str, words: &[&str]) -> bool {
    let mut written = text.split(|c: char| !c.is_ascii_alphanumeric() && c != '_');
    written.any(|written| words.iter().any(|word| written.eq_ignore_ascii_case(word)))
}

fn result_set(rows: Vec<PgRow>, count: u64, text: &str) -> Result<ResultSet> {
    let mut set = ResultSet::default();
    let columns = rows.first().map(Row::columns).unwrap_or_default();
    set.columns = distinct_names(columns.iter().map(|column| Name::from(column.name())));
    // The server counts the rows of a query too, and sqlx does not tell which sort of statement it counted.
    set.affected = if rows.is_empty() || has_word(text, &["returning"]) { count } else { 0 };
    let outputs: Vec<Output> = set.columns.iter().cloned().map(Output::untyped).collect();
    let record = |row| Record::from_row(&WireRow { row, outputs: outputs.as_slice() });
    set.rows = rows.into_iter().map(record).collect::<Result<_>>()?;
    Ok(set)
}
