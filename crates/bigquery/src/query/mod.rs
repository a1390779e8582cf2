//! Checked queries into GoogleSQL.

mod cast;
mod dialect;
mod expr;
mod function;
mod number;
mod window;

use quoin_core::Result;
use quoin_core::query::{Query, SelectItem};
use quoin_sql::{Renderer, Sql};

pub(crate) use self::dialect::{GoogleSql, settled};
pub(crate) use self::number::stored;
use crate::api::{Effect, Expected, Request};
use crate::config::Home;
use crate::value::parameter;

/// A statement or script, and how to read what it did.
pub(crate) struct Prepared {
    pub sql: Sql,
    pub effect: Effect,
    pub outcome: Outcome,
}

pub(crate) enum Outcome {
    /// The job counts the rows written.
    Affected,
    /// There is a result row for each row read or written.
    Rows(Expected),
    /// The one result row is the count.
    Counted,
}

impl Prepared {
    pub(crate) fn request(&self) -> Request {
        let numbered = (1..).zip(&self.sql.parameters);
        let parameters =
            numbered.map(|(number, given)| parameter(Some(format!("p{number}")), &given.value, &given.ty));
        Request { parameters: parameters.collect(), ..Request::new(&self.sql.text, self.effect) }
    }
}

pub(crate) fn prepare(home: &Home, query: &Query) -> Result<Prepared> {
    let dialect = GoogleSql::new(home);
    let mut out = Renderer::new(&dialect);
    out.query(query)?;
    Ok(Prepared { sql: out.finish(), effect: Effect::Read, outcome: Outcome::Rows(expected(&query.select)) })
}

/// SQL with its constants written out, for DDL.
pub(crate) fn inline(home: &Home, write: impl FnOnce(&mut Renderer<'_>) -> Result<()>) -> Result<String> {
    let dialect = GoogleSql::new(home);
    let mut out = Renderer::inline(&dialect);
    write(&mut out)?;
    Ok(out.finish().text)
}

pub(crate) fn expected(items: &[SelectItem]) -> Expected {
    items.iter().filter_map(|item| Some((item.name()?, item.expr()?.ty().clone()))).collect()
}
