//! Changing a table in place. Every statement can be repeated, and what `describe` shows changes last.

use quoin_core::ddl::{Change, Column, Table, TableKind};
use quoin_core::query::{Expr, ExprKind};
use quoin_core::{Capability, Error, Field, Name, Result, Type, Value};
use serde_json::json;

use super::default::{default_sql, has_native_default};
use super::keys::{NativeKey, native_keys};
use super::options::{TableOptions, description_entry};
use super::plan::{described, typed_name};
use super::record::{column_description, pending_description, table_description};
use super::step::{Step, Steps};
use crate::config::Home;
use crate::driver::NAME;
use crate::names::{self, quoted, string};
use crate::query::inline;
use crate::value::{Number, column_type};
use crate::write::around_assigned;

const BY_A_NEW_COLUMN: &str = "add a new column, fill it with a backfill, and remove the old one";

pub(super) struct Alteration<'a> {
    home: &'a Home,
    pub before: &'a Table,
    pub after: &'a Table,
    pub steps: &'a mut Steps,
    /// The table's options as the changes so far leave them.
    options: TableOptions,
    /// What `SET OPTIONS` will set, in one statement at the end.
    entries: Vec<String>,
}

impl<'a> Alteration<'a> {
    pub(super) fn new(
        home: &'a Home,
        before: &'a Table,
        after: &'a Table,
        steps: &'a mut Steps,
    ) -> Result<Self> {
        Ok(Self {
            home,
            before,
            after,
            steps,
            options: TableOptions::of(&before.options)?,
            entries: Vec::new(),
        })
    }

    pub(super) fn statement(&self, action: &str) -> String {
        format!("ALTER TABLE {} {action}", self.home.table(&self.before.name))
    }

    pub(super) fn act(&mut self, action: &str) {
        self.steps.sql(self.statement(action));
    }

    fn act_on(&mut self, column: &Name, action: &str) {
        self.act(&format!("ALTER COLUMN {} {action}", quoted(column)));
    }

    /// The keys of `table` that do not last from the table before to the table after. None outlasts a rename.
    fn changed_keys(&self, table: &Table, other: &Table) -> Result<Vec<NativeKey>> {
        let kept = if table.name == other.name { native_keys(self.home, other)? } else { Vec::new() };
        Ok(native_keys(self.home, table)?.into_iter().filter(|key| !kept.contains(key)).collect())
    }

    pub(super) fn drop_changed_keys(&mut self) -> Result<()> {
        for key in self.changed_keys(self.before, self.after)?.iter().rev() {
            self.act(&key.drop_action());
            self.steps.restore.push(self.statement(&format!("ADD {}", key.definition)));
        }
        Ok(())
    }

    /// Adds the new keys, then sets the table's options and description.
    pub(super) fn finish(mut self) -> Result<()> {
        let name = self.home.table(&self.after.name);
        let added = self.changed_keys(self.after, self.before)?;
        let dropped = self.changed_keys(self.before, self.after)?;
        for key in added {
            if dropped.is_empty() {
                // An earlier attempt may have got this far.
                self.steps.sql(format!("ALTER TABLE {name} {}", key.drop_action()));
            }
            self.steps.sql(format!("ALTER TABLE {name} ADD {}", key.definition));
        }
        let description = table_description(self.after)?;
        let redescribed = description != table_description(self.before)?;
        if self.after.kind != TableKind::Table && redescribed {
            self.steps.list.push(Step::Patch(self.after.name.clone(), json!({"description": description})));
        } else if redescribed {
            self.entries.push(description_entry(description.as_deref()));
        }
        if !self.entries.is_empty() {
            let sort = match self.after.kind {
                TableKind::View => "VIEW",
                TableKind::MaterializedView => "MATERIALIZED VIEW",
                _ => "TABLE",
            };
            self.steps.sql(format!("ALTER {sort} {name} SET OPTIONS ({})", self.entries.join(", ")));
        }
        Ok(())
    }

    pub(super) fn refuse_layout(&self, column: &str, action: &str) -> Result<()> {
        if !self.options.lays_out_by(column)? {
            return Ok(());
        }
        let feature = format!("{action} `{column}`, by which the table is partitioned or clustered");
        Err(Error::unsupported(
            NAME,
            feature,
            "take it out of `cluster_by` first, or copy the rows to a new table",
        ))
    }

    /// A table takes few metadata updates a second, so neighbouring additions or removals share a statement.
    pub(super) fn changes(&mut self, changes: &[Change]) -> Result<()> {
        let alike = |a: &Change, b: &Change| {
            matches!((a, b), (Change::Add(..), Change::Add(..)) | (Change::Remove(..), Change::Remove(..)))
        };
        let mut current = self.before.clone();
        for run in changes.chunk_by(alike) {
            let (mut added, mut removals) = (Vec::new(), Vec::new());
            for change in run {
                match change {
                    Change::Add(column, _) => added.push(column),
                    Change::Remove(name, _) => {
                        self.refuse_layout(name, "removing")?;
                        removals.push(format!("DROP COLUMN IF EXISTS {}", quoted(name)));
                        current.columns.retain(|column| column.name != *name);
                    }
                    Change::Modify(column) => {
                        self.modify(current.require_column(&column.name)?, column)?;
                        current.columns.retain(|old| old.name != column.name);
                        current = current.with(column.clone());
                    }
                    Change::AddField(path, field) => self.add_field(path, field)?,
                    Change::Comment(_) => {}
                    Change::Options(options) => self.set_options(TableOptions::of(options)?)?,
                    _ => return Err(Error::unsupported(NAME, "this change", "use an `execute` step")),
                }
            }
            if !removals.is_empty() {
                self.act(&removals.join(", "));
            }
            if !added.is_empty() {
                self.add(&added)?;
                current = added.into_iter().fold(current, |table, column| table.with(column.clone()));
            }
        }
        Ok(())
    }

    /// BigQuery adds a column without its default, so one that has a default stays hidden until it is filled.
    fn add(&mut self, columns: &[&Column]) -> Result<()> {
        let fills = |column: &Column| {
            column
                .default
                .as_ref()
                .is_some_and(|default| default.as_value() != Some(&Value::Array(Vec::new())))
        };
        let (mut additions, mut assignments, mut descriptions) = (Vec::new(), Vec::new(), Vec::new());
        for column in columns {
            if column.required {
                return Err(Error::lacks(NAME, Capability::AddRequiredColumns));
            }
            let description = column_description(column)?;
            let first = if fills(column) { pending_description() } else { description.clone() };
            additions.push(format!("ADD COLUMN IF NOT EXISTS {}{}", typed_name(column)?, described(first)));
            descriptions.push((column.name.clone(), description));
        }
        self.act(&additions.join(", "));
        for column in columns.iter().filter(|column| fills(column)) {
            let default = column.default.as_ref().map(default_sql).transpose()?.unwrap_or_default();
            if has_native_default(column) {
                self.declare_default(column)?;
            }
            let (before, after) = around_assigned(&column.ty);
            assignments.push(format!("{} = {before}{default}{after}", quoted(&column.name)));
        }
        if !assignments.is_empty() {
            self.update(&assignments.join(", "))?;
        }
        self.steps.list.push(Step::Describe(self.before.name.clone(), descriptions));
        Ok(())
    }

    /// A default is set through the tables API, since the emulator's `SET DEFAULT` takes only bare literals.
    fn declare_default(&mut self, column: &Column) -> Result<()> {
        let (table, name) = (self.before.name.clone(), column.name.clone());
        let step = match column.default.as_ref().filter(|_| has_native_default(column)) {
            Some(default) => Step::SetDefault { table, column: name, sql: default_sql(default)? },
            None => {
                let sql = self.statement(&format!("ALTER COLUMN {} DROP DEFAULT", quoted(&name)));
                Step::DropDefault { table, column: name, sql }
            }
        };
        self.steps.list.push(step);
        Ok(())
    }

    fn update(&mut self, assignments: &str) -> Result<()> {
        let (table, rows) = (self.home.table(&self.before.name), self.options.every_row(self.before)?);
        self.steps.sql(format!("UPDATE {table} SET {assignments} WHERE {rows}"));
        Ok(())
    }

    fn modify(&mut self, old: &Column, new: &Column) -> Result<()> {
        if new.required && !old.required {
            return Err(Error::lacks(NAME, Capability::AddRequiredColumns)
                .context(format_args!("`{}` cannot become required", new.name)));
        }
        if old.ty != new.ty {
            self.retype(old, &new.ty)?;
        }
        if old.required && !new.required && old.ty.element().is_none() {
            self.act_on(&new.name, "DROP NOT NULL");
        }
        let sql = |column: &Column| column.default.as_ref().map(default_sql).transpose();
        if sql(old)? != sql(new)? && (old.default.is_some() || has_native_default(new)) {
            self.declare_default(new)?;
        }
        self.redescribe(old, new)
    }

    fn retype(&mut self, old: &Column, to: &Type) -> Result<()> {
        let column = quoted(&old.name);
        match (&old.ty, to) {
            (Type::Uuid | Type::ObjectId, Type::String) => return Ok(()),
            (Type::String, Type::Uuid | Type::ObjectId) => {
                let text = Expr::typed(Expr::column(None, &old.name).kind().clone(), Type::String);
                let cast = Expr::typed(ExprKind::Cast(Box::new(text), to.clone()), to.clone());
                return self.update(&format!("{column} = {}", inline(self.home, |out| out.expr(&cast))?));
            }
            (from, Type::Float) if Number::of(from) == Number::BigNumeric => {
                let feature = format!("changing `{}` from {from}, a BIGNUMERIC, to float", old.name);
                return Err(Error::unsupported(NAME, feature, BY_A_NEW_COLUMN));
            }
            (from, to) if widens(from, to) => self.refuse_layout(&old.name, "changing the type of")?,
            (from, to) => {
                let feature =
                    format!("changing `{}` from {from} to {to}, since its types only widen", old.name);
                return Err(Error::unsupported(NAME, feature, BY_A_NEW_COLUMN));
            }
        }
        if *to == Type::Float {
            let (table, rows) = (self.home.table(&self.before.name), self.options.every_row(self.before)?);
            let rounded = match old.ty {
                Type::Int => {
                    format!("SAFE_CAST(CAST({column} AS FLOAT64) AS INT64) IS DISTINCT FROM {column}")
                }
                _ => format!("CAST(CAST(CAST({column} AS FLOAT64) AS STRING) AS BIGNUMERIC) <> {column}"),
            };
            let message = string(&format!("quoin: a value of `{}` would be rounded as a float", old.name));
            self.steps.sql(format!(
                "ASSERT NOT EXISTS (SELECT 1 FROM {table} WHERE {rows} AND {rounded}) AS {message}"
            ));
        }
        self.act_on(&old.name, &format!("SET DATA TYPE {}", column_type(to)?));
        Ok(())
    }

    pub(super) fn redescribe(&mut self, old: &Column, new: &Column) -> Result<()> {
        let description = column_description(new)?;
        if description != column_description(old)? {
            self.act_on(&new.name, &format!("SET OPTIONS ({})", description_entry(description.as_deref())));
        }
        Ok(())
    }

    fn add_field(&mut self, path: &[Name], field: &Field) -> Result<()> {
        names::check_column(&field.name)?;
        column_type(&field.ty)?;
        // Planning fails if the field's record would not fit the column's description.
        path.first()
            .and_then(|name| self.after.column(name))
            .map(|column| column_description(column))
            .transpose()?;
        self.steps.list.push(Step::AddField {
            table: self.before.name.clone(),
            path: path.to_vec(),
            field: field.clone(),
        });
        Ok(())
    }

    fn set_options(&mut self, changed: TableOptions) -> Result<()> {
        if changed.partition_by.is_some() && changed.partition()? != self.options.partition()? {
            let way_round = "create a table with the new `partition_by`, and copy the rows";
            return Err(Error::unsupported(NAME, "changing how a table is partitioned", way_round));
        }
        TableOptions::of(&self.after.options)?.check(self.after)?;
        self.entries.extend(changed.entries()?);
        if let Some(columns) = changed.cluster_by {
            let clustering = (!columns.is_empty()).then(|| json!({"fields": columns}));
            self.steps.list.push(Step::Patch(self.before.name.clone(), json!({"clustering": clustering})));
            self.options.cluster_by = Some(columns);
        }
        Ok(())
    }
}

/// Whether BigQuery changes a column from the one type to the other.
fn widens(from: &Type, to: &Type) -> bool {
    let digits = |ty: &Type| match ty {
        Type::Int => (19, 0),
        Type::Decimal(Some(precision)) => (precision.digits.saturating_sub(precision.scale), precision.scale),
        ty => Number::of(ty).digits(),
    };
    let ((before, after), (room_before, room_after)) = (digits(from), digits(to));
    (*from == Type::Int || from.is_decimal())
        && (*to == Type::Float || (to.is_decimal() && before <= room_before && after <= room_after))
}
