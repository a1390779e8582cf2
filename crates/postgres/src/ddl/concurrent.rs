//! Index builds. A concurrent one that fails leaves an invalid index, which must never pass for a finished one.

use quoin_core::adapter::Options;
use quoin_core::{Name, Result, TableName};
use sqlparser::dialect::PostgreSqlDialect;
use sqlparser::keywords::Keyword;
use sqlparser::parser::Parser;
use sqlparser::tokenizer::Token;
use sqlx::Row;

use crate::connection::Connection;
use crate::error::translate;
use crate::names::{self, qualified};
use crate::session::{Effect, Session};
use crate::value::string_literal;

/// An index by its table and its name on the server.
#[derive(Debug, PartialEq)]
pub(super) struct NativeIndex {
    table: TableName,
    name: Name,
}

impl NativeIndex {
    pub(super) fn new(table: &TableName, name: &str) -> Self {
        Self { table: table.clone(), name: names::shortened(name).as_ref().into() }
    }

    /// Reads the start of `CREATE [UNIQUE] INDEX CONCURRENTLY [IF NOT EXISTS] [name] ON [ONLY] table`.
    pub(super) fn parse(sql: &str) -> Option<Self> {
        if !sql.to_ascii_lowercase().contains("concurrently") {
            return None;
        }
        let mut parser = Parser::new(&PostgreSqlDialect {}).try_with_sql(sql).ok()?;
        let identifier = |parser: &mut Parser<'_>| {
            let word = parser.parse_identifier().ok()?;
            Some(if word.quote_style.is_some() { word.value } else { word.value.to_ascii_lowercase() })
        };
        parser.expect_keyword(Keyword::CREATE).ok()?;
        let _ = parser.parse_keyword(Keyword::UNIQUE);
        parser.expect_keywords(&[Keyword::INDEX, Keyword::CONCURRENTLY]).ok()?;
        let _ = parser.parse_keywords(&[Keyword::IF, Keyword::NOT, Keyword::EXISTS]);
        let name = if parser.peek_keyword(Keyword::ON) { String::new() } else { identifier(&mut parser)? };
        parser.expect_keyword(Keyword::ON).ok()?;
        let _ = parser.parse_keyword(Keyword::ONLY);
        let first = identifier(&mut parser)?;
        let table = if parser.consume_token(&Token::Period) {
            TableName::new(identifier(&mut parser)?).with_prefix(first)
        } else {
            TableName::new(first)
        };
        Some(Self { table, name: name.into() })
    }

    /// Drops the index if it is an invalid leftover, and tells whether a valid one stands.
    pub(super) async fn clear_leftover(&self, connection: &mut Connection, manner: &str) -> Result<bool> {
        // It may run outside a transaction, where a pooler allows no prepared statement.
        let find = format!(
            "SELECT i.indisvalid, i.indexrelid::regclass::text \
             FROM pg_catalog.pg_index i JOIN pg_catalog.pg_class c ON c.oid = i.indexrelid \
             WHERE i.indrelid = to_regclass({}) AND c.relname = {} AND c.relkind = 'i'",
            string_literal(&qualified(&self.table))?,
            string_literal(&self.name)?,
        );
        let Some(row) = connection.script(&find).await?.pop() else { return Ok(false) };
        let (valid, name): (bool, &str) =
            (row.try_get(0).map_err(translate)?, row.try_get(1).map_err(translate)?);
        if !valid {
            connection.script(&format!("DROP INDEX {manner} IF EXISTS {name}")).await?;
        }
        Ok(valid)
    }
}

impl Session {
    /// Runs `statements`, of which the first builds `index` concurrently. If that is `optional`, it is skipped
    /// where the index stands already.
    pub(super) async fn build_concurrently(
        &self,
        index: &NativeIndex,
        statements: &[String],
        optional: bool,
        options: &Options,
    ) -> Result<()> {
        let built = self.with_connection(
            Effect::Script,
            options,
            (index, statements),
            |connection, (index, statements)| {
                Box::pin(async move {
                    let stands = index.clear_leftover(connection, "CONCURRENTLY").await?;
                    for statement in statements.iter().skip(usize::from(stands && optional)) {
                        connection.script(statement).await?;
                    }
                    Ok(())
                })
            },
        );
        let Err(error) = built.await else { return Ok(()) };
        // An invalid unique index would go on refusing writes. If this fails too, the next attempt clears it.
        let cleared = self.with_connection(Effect::Script, options, index, |connection, index| {
            Box::pin(index.clear_leftover(connection, "CONCURRENTLY"))
        });
        let _ = cleared.await;
        Err(error)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_native_concurrent_build_is_recognised() {
        let sql = "-- why\ncreate UNIQUE index concurrently if not exists Big on app.\"Users\" (email)";
        assert_eq!(
            NativeIndex::parse(sql),
            Some(NativeIndex::new(&TableName::new("Users").with_prefix("app"), "big"))
        );
        assert_eq!(NativeIndex::parse("create index a on b (c) -- not concurrently"), None);
    }
}
