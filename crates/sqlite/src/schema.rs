//! Inserting and truncating.

use std::collections::HashMap;

use quoin_core::adapter::{Options, Schema, async_trait};
use quoin_core::check::Checked;
use quoin_core::query::{Insert, InsertRows};
use quoin_core::{Name, Result, RowSink, TableName};
use rusqlite::Connection;

use crate::connection::{Dangling, in_savepoint, with_checks_put_off};
use crate::ddl::{foreign_keys, refuse_prefix, truncate};
use crate::error::{Failure, Outcome};
use crate::executor::SqliteExecutor;
use crate::query::{InsertSql, Run};
use crate::value::{Cells, Columns, Rows};

/// Past this a longer statement is no faster. At 2,000 columns, SQLite's most, it is still within its parameters.
const ROWS_A_STATEMENT: usize = 16;

#[async_trait]
impl Schema for SqliteExecutor {
    async fn insert(
        &self,
        insert: &Checked<Insert>,
        returned: &mut dyn RowSink,
        options: &Options,
    ) -> Result<u64> {
        let sql = InsertSql::new(insert)?;
        let table = insert.into.name.clone();
        let rows = match &insert.rows {
            InsertRows::Values(rows) if rows.is_empty() => return Ok(0),
            InsertRows::Values(rows) => rows.len(),
            InsertRows::Query(_) => {
                let suspects = move |db: &Connection| foreign_keys(db, &table);
                return self.change(sql.whole(), &insert.returning, suspects, returned, options).await;
            }
        };
        let points_to_itself =
            insert.table.iter().flat_map(|table| table.references()).any(|to| to.table == insert.into);
        let program = Program::new(table, &sql, insert.returning.is_empty())?;
        let run = move |db: &Connection| {
            if points_to_itself && rows > 1 { program.run_in_any_order(db) } else { program.run(db) }
        };
        let (written, cells) = self.write(options, run).await?;
        Rows::new(Columns::of(&insert.returning), cells).feed(returned).map(|()| written)
    }

    async fn truncate(&self, tables: &[TableName], options: &Options) -> Result<()> {
        tables.iter().try_for_each(|table| refuse_prefix(table.prefix.as_ref()))?;
        let tables = tables.to_vec();
        self.write(options, move |db| truncate(db, &tables)).await
    }
}

/// The statements that insert some rows, with their values.
#[derive(Default)]
struct Program {
    table: Name,
    shapes: Vec<Shape>,
    /// Which shape to run next, and how many times.
    steps: Vec<(usize, usize)>,
    /// The values that every statement takes, in its conflict rule and what it returns.
    shared: Cells,
    values: Cells,
}

struct Shape {
    sql: String,
    columns: Vec<Name>,
    rows: usize,
}

impl Program {
    /// Rows that are returned go one to a statement, since `RETURNING` promises no order.
    fn new(table: Name, sql: &InsertSql<'_>, may_group: bool) -> Result<Self> {
        let mut program = Self { table, shared: Cells::of(&sql.tail.parameters)?, ..Self::default() };
        let mut known = HashMap::new();
        for run in sql.runs() {
            run.values().try_for_each(|value| program.values.push_value(value))?;
            let Run { columns, rows } = run;
            let groups = if may_group && !columns.is_empty() { rows.len() / ROWS_A_STATEMENT } else { 0 };
            let singles = rows.len() - groups * ROWS_A_STATEMENT;
            for (rows, times) in
                [(ROWS_A_STATEMENT, groups), (1, singles)].into_iter().filter(|(_, times)| *times > 0)
            {
                let shape = *known.entry((columns.clone(), rows)).or_insert_with(|| {
                    let sql = sql.statement(&columns, rows, program.shared.len());
                    program.shapes.push(Shape { sql, columns: columns.clone(), rows });
                    program.shapes.len() - 1
                });
                program.steps.push((shape, times));
            }
        }
        Ok(program)
    }

    fn run(&self, db: &Connection) -> Outcome<(u64, Cells)> {
        let (mut written, mut returned, mut next) = (0, Cells::default(), 0);
        for &(shape, times) in &self.steps {
            let shape = &self.shapes[shape];
            let mut statement = db.prepare_cached(&shape.sql)?;
            self.shared.bind(&mut statement, 0..self.shared.len(), 0)?;
            for _ in 0..times {
                let end = next + shape.rows * shape.columns.len();
                self.values.bind(&mut statement, next..end, self.shared.len())?;
                if let Err(error) = returned.push_result(&mut statement) {
                    return Err(self.name_foreign_key(db, shape, next, error.into())?);
                }
                written += db.changes();
                next = end;
            }
        }
        Ok((written, returned))
    }

    /// Lets a row point to a later one, as it could if they were all in one statement.
    fn run_in_any_order(&self, db: &Connection) -> Outcome<(u64, Cells)> {
        match in_savepoint(db, || self.run(db)) {
            Err(failure) if failure.broke_a_foreign_key() && !db.is_autocommit() => {}
            outcome => return outcome,
        }
        let before = Dangling::everywhere(db)?;
        with_checks_put_off(db, || {
            self.run(db).and_then(|written| before.require_no_more(db).map(|()| written))
        })
    }

    /// SQLite does not tell which foreign key failed, so each is tried with the rows that start at `first`.
    fn name_foreign_key(
        &self,
        db: &Connection,
        shape: &Shape,
        first: usize,
        failure: Failure,
    ) -> Outcome<Failure> {
        if !failure.broke_a_foreign_key() {
            return Ok(failure);
        }
        let keys = foreign_keys(db, &self.table)?;
        for key in &keys {
            let place = |name: &String| shape.columns.iter().position(|column| column == name.as_str());
            let Some(places) = key.columns.iter().map(place).collect::<Option<Vec<_>>>() else { continue };
            for start in (0..shape.rows).map(|row| first + row * shape.columns.len()) {
                let values: Vec<_> = places.iter().map(|place| self.values.get(start + place)).collect();
                if key.would_dangle(db, &values)? {
                    return Ok(key.violated().into());
                }
            }
        }
        Ok(if let [only] = &keys[..] { only.violated().into() } else { failure })
    }
}
