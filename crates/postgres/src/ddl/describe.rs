//! A table's structure from the catalog.

use std::sync::Arc;

use quoin_core::adapter::Options;
use quoin_core::ddl::{Column, Constraint, Details, Index, OnDelete, Reference, Table, TableKind};
use quoin_core::query::Order;
use quoin_core::{Error, Name, Result, TableName, Type};
use serde::Deserialize;
use sqlx::Row;

use super::expression;
use super::facts::{ColumnFacts, Domain, Enum, KeyFacts, TableFacts};
use super::record::{CONSTRAINT_PREFIX, Record};
use crate::driver::NAME;
use crate::error::translate;
use crate::names;
use crate::session::Session;
use crate::value::{Native, column_type, request};

#[derive(Deserialize)]
struct Found {
    kind: String,
    server: u32,
    comment: Option<String>,
    columns: Vec<FoundColumn>,
    constraints: Vec<FoundConstraint>,
    indexes: Vec<FoundIndex>,
}

#[derive(Deserialize)]
struct FoundColumn {
    name: String,
    #[serde(rename = "type")]
    native_type: String,
    /// An enum's.
    labels: Option<Vec<String>>,
    domain: Option<Domain>,
    collation: Option<String>,
    generated: bool,
    /// Whether it is an array of a domain.
    of_domains: bool,
    required: bool,
    identity: bool,
    default: Option<String>,
    comment: Option<String>,
}

#[derive(Deserialize)]
struct FoundConstraint {
    name: String,
    kind: char,
    validated: bool,
    condition: Option<String>,
    comment: Option<String>,
    columns: Vec<String>,
    target: Option<FoundTarget>,
}

#[derive(Deserialize)]
struct FoundTarget {
    name: String,
    schema: String,
    beside: bool,
    visible: bool,
    clauses: Option<String>,
    on_delete: char,
    columns: Vec<String>,
}

#[derive(Deserialize)]
struct FoundIndex {
    name: String,
    unique: bool,
    constrains: bool,
    method: String,
    filter: Option<String>,
    comment: Option<String>,
    keys: Vec<FoundKey>,
}

#[derive(Deserialize)]
struct FoundKey {
    column: Option<String>,
    expression: String,
    descending: bool,
    nulls_first: bool,
}

pub(super) fn kind(relkind: &str) -> TableKind {
    match relkind {
        "v" => TableKind::View,
        "m" => TableKind::MaterializedView,
        _ => TableKind::Table,
    }
}

pub(super) async fn describe(session: &Session, name: &TableName) -> Result<Option<Table>> {
    names::check_table(name)?;
    let query = request(include_str!("describe.sql"), &[names::qualified(name).into()])?;
    let Some(row) = session.rows(query, &Options::default()).await?.pop() else { return Ok(None) };
    let json = row.try_get(0).map_err(translate)?;
    session.server().note_structure(name, json);
    let found: Found =
        serde_json::from_str(json).map_err(|error| Error::decode("a table's structure", error))?;
    found.into_table(name).map(Some).map_err(|error| error.context(format_args!("describing `{name}`")))
}

impl Found {
    fn into_table(self, name: &TableName) -> Result<Table> {
        let mut table = Table::new(name);
        (table.kind, table.comment) = (kind(&self.kind), self.comment);
        let foreign_keys = self.constraints.iter().filter_map(|found| {
            let clauses = found.target.as_ref()?.clauses.clone().unwrap_or_default();
            Some((found.name.clone(), KeyFacts { clauses, comment: found.comment.clone() }))
        });
        let (partitioned, foreign_keys) = (self.kind == "p", foreign_keys.collect());
        let constraint_indexes =
            self.indexes.iter().filter(|index| index.constrains).map(|index| index.name.clone()).collect();
        table.details =
            Details::new(TableFacts { partitioned, server: self.server, foreign_keys, constraint_indexes });
        let (records, mut constraints): (Vec<_>, Vec<_>) = self
            .constraints
            .into_iter()
            .partition(|constraint| constraint.name.starts_with(CONSTRAINT_PREFIX));
        for mut found in self.columns {
            let covers = |constraint: &FoundConstraint| constraint.columns == [found.name.as_str()];
            let record = match records.iter().rfind(|record| covers(record)) {
                Some(record) => Record::from_constraint(record.condition.as_deref().unwrap_or(""))?,
                None if table.kind == TableKind::Table => None,
                None => Record::parse(found.comment.as_deref().unwrap_or(""))?,
            };
            let own_key = table.foreign_key_name(&found.name);
            let own_key = constraints.iter().position(|constraint| {
                constraint.kind == 'f'
                    && constraint.validated
                    && covers(constraint)
                    && constraint.name == names::shortened(&own_key)
            });
            found.comment.take_if(|_| record.is_some() && table.kind != TableKind::Table);
            let is_key = constraints.iter().any(|key| key.kind == 'p' && key.columns.contains(&found.name));
            let mut column = found.into_column(record);
            column.key = is_key;
            column.references = own_key
                .and_then(|at| constraints.remove(at).target)
                .map(|target| target.into_reference(name));
            table.columns.push(Arc::new(column));
        }
        for found in constraints {
            table.constraints.extend(found.into_constraint(name)?);
        }
        table.indexes =
            self.indexes.into_iter().map(|found| found.into_index(&table)).collect::<Result<_>>()?;
        Ok(table)
    }
}

impl FoundColumn {
    fn into_column(self, record: Option<Record>) -> Column {
        let (ty, usual) = Native::classify(&self.native_type, self.labels.is_some());
        // Native SQL may have given the column another type since the record was made.
        let declared = record.and_then(|record| Some((record.ty?.parse::<Type>().ok()?, record.auto)));
        let declared = declared.filter(|(declared, _)| usual && column_type(declared) == column_type(&ty));
        let (ty, client_made) = declared.unwrap_or((ty, false));
        let serial =
            ty == Type::Int && self.default.as_ref().is_some_and(|default| default.starts_with("nextval("));
        let mut column = Column::new(self.name, ty);
        column.required = self.required;
        column.auto = client_made || self.identity || serial;
        column.generated = self.generated;
        column.default = self
            .default
            .as_ref()
            .filter(|_| !serial)
            .and_then(|default| expression::default(default, &column.ty));
        let is_computed = column.default.as_ref().is_some_and(|default| default.as_value().is_none());
        let element = self.native_type.strip_suffix("[]").unwrap_or(&self.native_type);
        let facts = ColumnFacts {
            labelled: self.labels.map(|labels| Arc::new(Enum { name: element.into(), labels })),
            domain: self.domain,
            collation: self.collation,
            computed_default: self.default.filter(|_| is_computed),
        };
        if facts != ColumnFacts::default() {
            column.details = Details::new(facts);
        }
        column.comment = self.comment;
        column.native_type = (!usual || self.of_domains).then(|| self.native_type.into());
        column
    }
}

/// The name as it was declared, if it had to be shortened or numbered, and the name that it then got in full.
fn declared_name(name: String, comment: Option<&str>) -> Result<(Name, Option<Name>)> {
    let Some(declared) = Record::parse(comment.unwrap_or(""))?.and_then(|record| record.name).map(Name::from)
    else {
        return Ok((name.into(), None));
    };
    let stored = Index::possible_names(&declared).find(|stored| names::shortened(stored) == name);
    Ok(match stored {
        Some(stored) if stored == declared => (declared, None),
        Some(stored) => (declared, Some(stored)),
        None => (name.into(), None),
    })
}

impl FoundConstraint {
    fn into_constraint(self, table: &TableName) -> Result<Option<Constraint>> {
        let (name, _) = declared_name(self.name, self.comment.as_deref())?;
        let constraint = match (self.condition, self.target) {
            (Some(condition), _) => Constraint::check(name, expression::native(&condition, Type::Bool)),
            (_, Some(target)) => Constraint::foreign_key(name, self.columns, target.into_reference(table)),
            _ => return Ok(None),
        };
        Ok(Some(if self.validated { constraint } else { constraint.not_validated() }))
    }
}

impl FoundTarget {
    fn into_reference(self, from: &TableName) -> Reference {
        let mut table = TableName::new(self.name);
        // Under a prefix, a name without one would mean a table beside it.
        let is_plain = self.visible && from.prefix.is_none();
        table.prefix = match &from.prefix {
            Some(prefix) if self.beside => Some(prefix.clone()),
            _ => (!is_plain).then(|| self.schema.into()),
        };
        let mut reference = Reference::to(table).columns(self.columns);
        reference.on_delete = match self.on_delete {
            'c' => Some(OnDelete::Cascade),
            'n' => Some(OnDelete::Nullify),
            _ => None,
        };
        reference
    }
}

impl FoundIndex {
    fn into_index(self, table: &Table) -> Result<Index> {
        let keys: Vec<Order> = self.keys.into_iter().map(|key| key.into_order(table)).collect();
        let (name, stored_as) = declared_name(self.name, self.comment.as_deref())?;
        let mut index = Index::new("", keys).named(name);
        (index.unique, index.stored_as) = (self.unique, stored_as);
        index.filter = self.filter.map(|filter| expression::native(&filter, Type::Bool));
        if self.method != "btree" {
            index.options.entry(NAME.into()).or_default().insert("using".into(), self.method.into());
        }
        Ok(index)
    }
}

impl FoundKey {
    fn into_order(self, table: &Table) -> Order {
        let key = match self.column.and_then(|name| table.column(&name)) {
            Some(column) => expression::column(Some(table.name.name.clone()), column),
            None => expression::native(&self.expression, Type::Unknown),
        };
        match (self.descending, self.nulls_first) {
            (false, false) => key.asc(),
            (false, true) => key.asc().nulls_first(),
            (true, true) => key.desc(),
            (true, false) => key.desc().nulls_last(),
        }
    }
}
