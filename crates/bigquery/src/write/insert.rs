//! Inserts and upserts as SQL.

use quoin_core::ddl::{Column, Table};
use quoin_core::query::{Assignment, ConflictAction, EXCLUDED, Expr, Insert, InsertRows, Query, SelectItem};
use quoin_core::{Name, Result, Type};
use quoin_sql::Renderer;

use super::rows::{self, Carried, Cells, given_columns, known_value, table_of};
use super::{Scope, changed_row, read_back, returned_columns, set};
use crate::api::Effect;
use crate::names;
use crate::query::{GoogleSql, Outcome, Prepared, stored};

/// The rows that an insert gives itself.
pub(super) fn rows_of(insert: &Insert) -> &[Cells] {
    match &insert.rows {
        InsertRows::Values(rows) => rows,
        InsertRows::Query(_) => &[],
    }
}

/// The columns by which an upsert matches. None makes it a plain insert.
pub(super) fn conflict_target(insert: &Insert) -> Vec<Name> {
    match (&insert.on_conflict, &insert.table) {
        (Some(rule), Some(table)) if rule.target.is_empty() => {
            table.key().map(|key| key.name.clone()).collect()
        }
        (Some(rule), _) => rule.target.clone(),
        (None, _) => Vec::new(),
    }
}

/// The columns that are returned, with their places in a row, if the client knows every value that will be
/// stored in them. The server rewrites JSON and shapes, so it must be asked for those.
pub(super) fn known_returning<'a>(
    insert: &'a Insert,
    rows: &[Cells],
) -> Option<Vec<(&'a Column, Option<usize>)>> {
    if matches!(insert.rows, InsertRows::Query(_)) || !conflict_target(insert).is_empty() {
        return None;
    }
    let known = |item: &SelectItem| {
        let column = &**insert.table.as_ref()?.column(&item.expr()?.as_column()?.name)?;
        let at = insert.columns.iter().position(|name| *name == column.name);
        let rewritten = column.ty.contains(&|ty| matches!(ty, Type::Json | Type::Geography | Type::Unknown));
        let settled = |row: &Cells| {
            known_value(column, at.and_then(|at| row.get(at)?.as_ref()))
                .is_some_and(|value| value.is_null() || !rewritten)
        };
        rows.iter().all(settled).then_some((column, at))
    };
    insert.returning.iter().map(known).collect()
}

/// The columns that are written: those given, then those with a default, which the server may not hold.
pub(super) fn written_columns(insert: &Insert) -> Result<Vec<&Column>> {
    let table = table_of(insert)?;
    let mut columns = given_columns(insert)?;
    let left_out = table.columns.iter().filter(|column| !insert.columns.contains(&column.name));
    columns.extend(left_out.filter(|column| column.default.is_some()).map(|column| &**column));
    if columns.is_empty() {
        columns.extend(table.columns.first().map(|column| &**column));
    }
    Ok(columns)
}

/// The one statement or script of an insert that is not split.
pub(crate) fn insert(scope: Scope<'_>, insert: &Insert) -> Result<Prepared> {
    let rows = rows_of(insert);
    insert_run(scope, insert, rows, known_returning(insert, rows).is_some())
}

/// One statement or script for a run of the rows. It returns none if they are all `known` to the client.
pub(super) fn insert_run(scope: Scope<'_>, insert: &Insert, rows: &[Cells], known: bool) -> Result<Prepared> {
    let dialect = GoogleSql::new(scope.home);
    let mut out = Renderer::new(&dialect);
    let target = conflict_target(insert);
    let parts =
        Parts { scope, insert, rows, table: table_of(insert)?, written: written_columns(insert)?, target };
    let from_values = matches!(insert.rows, InsertRows::Values(_));
    let silent = insert.returning.is_empty();
    let (effect, outcome) = match parts.target.is_empty() {
        true if silent || known => {
            parts.insert_into(&mut out)?;
            parts.proposed(&mut out, &parts.written, false)?;
            (Effect::Atomic, Outcome::Affected)
        }
        true => (Effect::AtomicThenRead, parts.insert_script(&mut out)?),
        false if silent && from_values && scope.script.is_none() => {
            parts.merge(&mut out)?;
            (Effect::Atomic, Outcome::Affected)
        }
        false => (Effect::AtomicThenRead, parts.upsert_script(&mut out)?),
    };
    Ok(Prepared { sql: out.finish(), effect, outcome })
}

struct Parts<'a> {
    scope: Scope<'a>,
    insert: &'a Insert,
    rows: &'a [Cells],
    table: &'a Table,
    written: Vec<&'a Column>,
    target: Vec<Name>,
}

impl Parts<'_> {
    fn assignments(&self) -> &[Assignment] {
        match self.insert.on_conflict.as_ref().map(|rule| &rule.action) {
            Some(ConflictAction::Update(assignments)) => assignments,
            _ => &[],
        }
    }

    /// The columns that are written, returned, matched or read from the proposed row.
    fn staged(&self) -> Vec<&Column> {
        let returned: Vec<&Column> = returned_columns(self.table, &self.insert.returning).collect();
        let read = |name: &Name| {
            let reads = |part: &Expr| part.as_column().is_some_and(|column| column.name == *name);
            self.target.contains(name)
                || self.assignments().iter().any(|assignment| assignment.value.has(&reads))
        };
        let needed = |column: &&Column| {
            self.written.contains(column) || returned.contains(column) || read(&column.name)
        };
        self.table.columns.iter().map(|column| &**column).filter(needed).collect()
    }

    fn written_names(&self) -> String {
        names::list(self.written.iter().map(|column| &column.name))
    }

    fn insert_into(&self, out: &mut Renderer<'_>) -> Result<()> {
        out.push("INSERT INTO ").table(&self.insert.into)?;
        out.display(format_args!(" ({}) ", self.written_names()));
        Ok(())
    }

    /// Writes a query of these columns of the proposed rows, perhaps with each row's `quoin_place`.
    fn proposed(&self, out: &mut Renderer<'_>, columns: &[&Column], placed: bool) -> Result<()> {
        let position = |column: &Column| self.insert.columns.iter().position(|name| *name == column.name);
        let InsertRows::Query(query) = &self.insert.rows else {
            let carried = Carried::new(&given_columns(self.insert)?, self.rows);
            out.push("SELECT ").list(columns, |out, column| {
                carried.value(out, position(column).unwrap_or(usize::MAX), column)?;
                out.push(" AS ").name(&column.name)
            })?;
            out.push(if placed { ", quoin_row.place AS quoin_place FROM " } else { " FROM " });
            return carried.source(out);
        };
        let mut inner = Query::clone(query);
        let ctes = std::mem::take(&mut inner.ctes);
        let given: Vec<Expr> = inner
            .columns()
            .map(|(name, expr)| {
                Expr::typed(Expr::column(Some("quoin_row".into()), name).kind().clone(), expr.ty().clone())
            })
            .collect();
        out.ctes(&crate::query::settled(ctes)?)?;
        out.push("SELECT ").list(columns, |out, column| {
            match position(column).and_then(|at| given.get(at)) {
                Some(value) => stored(out, value, &column.ty),
                None => rows::default(out, column),
            }?;
            out.push(" AS ").name(&column.name)
        })?;
        out.push(if placed { ", ROW_NUMBER() OVER () AS quoin_place FROM " } else { " FROM " })
            .subquery(&inner)?;
        out.template(" AS quoin_row", &[])
    }

    /// Writes the table, bound by its name.
    fn stored_row(&self, out: &mut Renderer<'_>) -> Result<()> {
        out.table(&self.insert.into)?;
        out.push(" AS ").binding(&self.table.name.name)
    }

    fn matches(&self, out: &mut Renderer<'_>) -> Result<()> {
        out.separated("", " AND ", &self.target, |out, name| {
            let side = |binding: &str| Expr::column(Some(binding.into()), name);
            out.infix(&side(&self.table.name.name), "=", &side(EXCLUDED))
        })
    }

    fn insert_script(&self, out: &mut Renderer<'_>) -> Result<Outcome> {
        let kept = self.scope.temporary("written");
        self.proposed(out.display(format_args!("CREATE TEMP TABLE {kept} AS ")), &self.staged(), true)?;
        self.insert_into(out.push(";\n"))?;
        out.display(format_args!("SELECT {} FROM {kept};\n", self.written_names()));
        read_back(out, &kept, &self.insert.returning, " ORDER BY quoin_place")
    }

    fn merge(&self, out: &mut Renderer<'_>) -> Result<()> {
        self.stored_row(out.push("MERGE INTO "))?;
        self.proposed(out.push(" USING ("), &self.staged(), false)?;
        self.matches(out.display(format_args!(") AS {EXCLUDED} ON ")))?;
        if !self.assignments().is_empty() {
            set(out.push(" WHEN MATCHED THEN UPDATE"), self.table, self.assignments())?;
        }
        out.display(format_args!(" WHEN NOT MATCHED THEN INSERT ({}) VALUES ", self.written_names()));
        let proposed = |column: &&Column| Expr::column(Some(EXCLUDED.into()), &column.name);
        out.call("", &self.written.iter().map(proposed).collect::<Vec<_>>())
    }

    /// Inside a transaction every statement sees one snapshot, so an update and an insert make a merge,
    /// and they can tell which rows were new.
    fn upsert_script(&self, out: &mut Renderer<'_>) -> Result<Outcome> {
        let (proposed, kept) = (self.scope.temporary("proposed"), self.scope.temporary("written"));
        let (staged, assignments) = (self.staged(), self.assignments());
        out.push(self.scope.begin());
        self.proposed(out.display(format_args!("CREATE TEMP TABLE {proposed} AS ")), &staged, true)?;
        out.push(";\n");
        let first_of_each = self.settle_repeats(out, &proposed);

        out.display(format_args!(
            "CREATE TEMP TABLE {kept} AS SELECT TRUE AS quoin_new, {EXCLUDED}.quoin_place"
        ));
        changed_row(out, self.table, staged.iter().copied(), &EXCLUDED.into(), &[])?;
        self.stored_row(
            out.display(format_args!(" FROM {proposed} AS {EXCLUDED} WHERE NOT EXISTS (SELECT 1 FROM ")),
        )?;
        self.matches(out.push(" WHERE "))?;
        out.push(")").push(&first_of_each);
        if !assignments.is_empty() {
            out.display(format_args!(" UNION ALL SELECT FALSE, {EXCLUDED}.quoin_place"));
            changed_row(out, self.table, staged.iter().copied(), &self.table.name.name, assignments)?;
            self.stored_row(out.display(format_args!(" FROM {proposed} AS {EXCLUDED} JOIN ")))?;
            self.matches(out.push(" ON "))?;
            self.stored_row(out.push(";\nUPDATE "))?;
            set(out, self.table, assignments)?;
            self.matches(out.display(format_args!(" FROM {proposed} AS {EXCLUDED} WHERE ")))?;
        }
        self.insert_into(out.push(";\n"))?;
        out.display(format_args!("SELECT {} FROM {kept} WHERE quoin_new;\n", self.written_names()));
        read_back(out.push(self.scope.commit()), &kept, &self.insert.returning, " ORDER BY quoin_place")
    }

    /// Checking has dealt with repeats among given rows, but cannot see a query's. An update refuses them;
    /// otherwise this gives the condition that keeps the first of each.
    fn settle_repeats(&self, out: &mut Renderer<'_>, proposed: &str) -> String {
        if matches!(self.insert.rows, InsertRows::Values(_)) {
            return String::new();
        }
        let keys = names::list(&self.target);
        let whole = self.target.iter().map(|name| format!("{} IS NOT NULL", names::quoted(name)));
        let whole = whole.collect::<Vec<_>>().join(" AND ");
        if self.assignments().is_empty() {
            let first = format!("SELECT MIN(quoin_place) FROM {proposed} GROUP BY {keys}");
            return format!(" AND (NOT ({whole}) OR {EXCLUDED}.quoin_place IN ({first}))");
        }
        // `ASSERT` is not among the statements that a transaction is documented to take.
        out.display(format_args!(
            "SELECT IF(COUNT(*) > 0, ERROR('quoin: two rows of one upsert have the same key'), 0) \
             FROM (SELECT 1 FROM {proposed} WHERE {whole} GROUP BY {keys} HAVING COUNT(*) > 1);\n"
        ));
        String::new()
    }
}
