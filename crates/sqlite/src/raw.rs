//! Native SQL: any number of statements, each with its result.

use quoin_core::adapter::{Options, ResultSet};
use quoin_core::{Error, Name, Record, Result, Type, Value, distinct_names};
use rusqlite::config::DbConfig;
use rusqlite::fallible_iterator::FallibleIterator;
use rusqlite::{Batch, Connection, Statement};

use crate::connection::{Dangling, Session, without_foreign_keys};
use crate::ddl::{referring_keys, type_of};
use crate::error::{Failure, Outcome};
use crate::executor::SqliteExecutor;
use crate::syntax::{Token, flat_tokens, refuse_nul};
use crate::value::{Cells, decode};

impl SqliteExecutor {
    pub(crate) async fn script(
        &self,
        sql: &str,
        parameters: &[Value],
        options: &Options,
    ) -> Result<Vec<ResultSet>> {
        refuse_nul(sql)?;
        let (sql, parameters, is_pool) = (sql.to_owned(), Cells::of(parameters)?, self.is_pool());
        let seat = self.seat(options).await?;
        let only_reads =
            is_one_statement(&sql) && flat_tokens(&sql).next().is_some_and(|word| word.is("select"));
        // On the pool, SQLite's own lock does the queueing for SQL that may not write at all.
        let turn = if is_pool || only_reads { None } else { Some(self.turn(&seat, None).await?) };
        let work = move |session: &mut Session<'_>| {
            let _turn = turn;
            let outcome = run(session, &sql, &parameters);
            if !is_pool {
                // Some of its statements may have run, so even a cancelled script spoils a transaction.
                return outcome.inspect_err(|_| session.spoil());
            }
            let left_open = !session.db().is_autocommit();
            let outcome = outcome.map_err(|failure| failure.into_error(Some(session.db())).into());
            session.reset();
            if left_open && outcome.is_ok() {
                let error = Error::query("the SQL left a transaction open, which has been rolled back");
                return Err(error
                    .with_hint("use the repo's `transaction`, or `checkout` a connection")
                    .into());
            }
            outcome
        };
        seat.submit(work).await
    }
}

fn run(session: &mut Session<'_>, sql: &str, parameters: &Cells) -> Outcome<Vec<ResultSet>> {
    let db = session.db();
    let mut batch = Batch::new(db, sql);
    let mut binder = Binder { parameters, used: 0, is_alone: is_one_statement(sql) };
    let mut results = Vec::new();
    while let Some(mut statement) = batch.next()? {
        let text = statement.expanded_sql().unwrap_or_default();
        let words: Vec<Token<'_>> = flat_tokens(&text).take(4).collect();
        binder.bind(&mut statement)?;
        results.push(match &words[..] {
            // SQLite's recipe for altering a table starts with this, which it ignores inside a transaction.
            [pragma, name, _, value]
                if pragma.is("pragma") && name.is("foreign_keys") && session.in_transaction() =>
            {
                session.check_foreign_keys_at_commit()?;
                let on = ["on", "true", "yes", "1"].contains(&value.name().to_ascii_lowercase().as_str());
                db.set_db_config(DbConfig::SQLITE_DBCONFIG_ENABLE_FKEY, on)?;
                ResultSet::default()
            }
            [drop, table, ..] if drop.is("drop") && table.is("table") => {
                let name = flat_tokens(&text).filter(|token| !token.is(";")).last().map(|token| token.name());
                drop_table(session, &name.unwrap_or_default(), || result_of(db, &mut statement, &words))?
            }
            _ => result_of(db, &mut statement, &words)?,
        });
        if session.in_transaction() && db.is_autocommit() {
            return Err(quoin_sql::ended_by_native_sql().into());
        }
    }
    binder.require_all_used().map(|()| results)
}

/// SQLite deletes a table's rows before it drops it, and with foreign keys on those deletes cascade. Here they
/// never do: the rows that point to it must have a target again by the end of the transaction.
fn drop_table<T>(session: &mut Session<'_>, name: &str, drop: impl FnOnce() -> Outcome<T>) -> Outcome<T> {
    let db = session.db();
    if !db.db_config(DbConfig::SQLITE_DBCONFIG_ENABLE_FKEY)? || referring_keys(db, name)?.is_empty() {
        return drop();
    }
    if session.in_transaction() {
        session.check_foreign_keys_at_commit()?;
        return without_foreign_keys(db, drop);
    }
    session.atomically(|db| {
        let before = Dangling::around(db, name)?;
        let dropped = without_foreign_keys(db, drop)?;
        before.require_no_more(db).map(|()| dropped)
    })
}

fn is_one_statement(sql: &str) -> bool {
    flat_tokens(sql).skip_while(|token| !token.is(";")).all(|token| token.is(";"))
}

struct Binder<'a> {
    parameters: &'a Cells,
    used: usize,
    is_alone: bool,
}

impl Binder<'_> {
    /// `?2` and `$2` take the second value. Any other placeholder takes the next.
    fn bind(&mut self, statement: &mut Statement<'_>) -> Outcome<()> {
        let names: Vec<Option<usize>> = (1..=statement.parameter_count())
            .map(|index| statement.parameter_name(index)?.strip_prefix(['?', '$'])?.parse().ok())
            .collect();
        let is_numbered = names.iter().any(Option::is_some);
        for (skipped, number) in names.into_iter().enumerate() {
            let number = number.unwrap_or(if is_numbered { skipped } else { self.used } + 1);
            self.used = self.used.max(number);
            if number == 0 || number > self.parameters.len() {
                return Err(self.miscounted());
            }
            self.parameters.bind(statement, number - 1..number, skipped)?;
        }
        if self.is_alone { self.require_all_used() } else { Ok(()) }
    }

    fn require_all_used(&self) -> Outcome<()> {
        if self.used == self.parameters.len() { Ok(()) } else { Err(self.miscounted()) }
    }

    fn miscounted(&self) -> Failure {
        Error::query(format!("the placeholders do not match the {} value(s) given", self.parameters.len()))
            .with_hint("write `?` for each value, or `?1`, `?2` and so on")
            .into()
    }
}

fn result_of(db: &Connection, statement: &mut Statement<'_>, words: &[Token<'_>]) -> Outcome<ResultSet> {
    let mut result = ResultSet::default();
    let mut stored = Cells::default();
    stored.push_result(statement)?;
    // Only now are the columns certain: a change of schema recompiles the statement at its first step.
    let columns: Vec<_> = statement.columns().collect();
    let types: Vec<Type> =
        columns.iter().map(|column| column.decl_type().map(type_of).unwrap_or_default()).collect();
    result.columns = distinct_names(columns.iter().map(|column| Name::from(column.name())));
    for start in (0..stored.len()).step_by(types.len().max(1)) {
        let field = |((name, ty), index): ((&Name, &Type), usize)| {
            let value =
                decode(stored.get(index), ty).or_else(|_| decode(stored.get(index), &Type::Unknown))?;
            Ok((name.clone(), value.into_owned()))
        };
        result
            .rows
            .push(result.columns.iter().zip(&types).zip(start..).map(field).collect::<Result<Record>>()?);
    }
    let writes_rows =
        words.first().is_some_and(|word| word.is_any(&["insert", "replace", "update", "delete", "with"]));
    if writes_rows && !statement.readonly() {
        result.affected = db.changes();
    }
    Ok(result)
}
