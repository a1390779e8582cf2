//! The live structure as a flat list, for people to read and to compare.

use std::fmt;

use quoin_core::ddl::{BackendOptions, Table, TableKind};
use quoin_core::{Name, Result, TableName, Type, serde_json};
use quoin_repo::Repo;

use crate::spelling;

/// A table, or one thing that it has.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Part {
    /// The table or view.
    pub table: Name,
    /// What this is.
    pub kind: PartKind,
    /// Its name. A nested field's is its dotted path.
    pub name: String,
    /// The type of a column or a field, in the spelling of migrations.
    pub ty: Option<String>,
    /// Whatever else is declared about it.
    pub details: String,
}

/// What a [`Part`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum PartKind {
    /// A table or collection.
    Table,
    /// A view, materialized or not.
    View,
    /// A column.
    Column,
    /// A field of a struct.
    Field,
    /// An index.
    Index,
    /// A named constraint.
    Constraint,
}

/// Describes these tables or, with none named, all under the repo's prefix but Quoin's own.
pub async fn structure(repo: &Repo, tables: &[Name]) -> Result<Vec<Part>> {
    let mut names: Vec<TableName> = tables.iter().map(TableName::new).collect();
    if names.is_empty() {
        names = repo.tables().await?.into_iter().map(|(name, _)| TableName::new(name)).collect();
        names.retain(|table| !table.is_internal());
    }
    let names: Vec<_> = names.into_iter().map(|name| name.or_prefix(repo.prefix())).collect();
    let catalog = repo.catalog(&names).await?;
    let mut parts = Vec::new();
    for name in &names {
        add_table(catalog.require(name)?, &mut parts);
    }
    Ok(parts)
}

fn add_table(table: &Table, parts: &mut Vec<Part>) {
    let mut add = |kind, name: &str, ty: Option<String>, details: Vec<String>| {
        let details = details.into_iter().filter(|detail| !detail.is_empty()).collect::<Vec<_>>().join(", ");
        parts.push(Part { table: table.name.name.clone(), kind, name: name.into(), ty, details });
    };
    let when = |holds: bool, text: &str| if holds { text.to_owned() } else { String::new() };
    let kind = if table.kind == TableKind::Table { PartKind::Table } else { PartKind::View };
    let details = vec![
        when(table.kind == TableKind::MaterializedView, "materialized"),
        when(table.open, "may have other fields"),
        table
            .comment
            .as_ref()
            .map(|comment| format!("comment {}", spelling::quoted(comment)))
            .unwrap_or_default(),
        options(&table.options),
    ];
    add(kind, &table.name.name, None, details);
    for column in &table.columns {
        let native =
            column.native_type.as_ref().map(|native| format!("stored as {native}")).unwrap_or_default();
        add(
            PartKind::Column,
            &column.name,
            Some(outer(&column.ty)),
            vec![spelling::properties(column), native],
        );
        each_field(&column.name, &column.ty, &mut |path, ty| {
            add(PartKind::Field, path, Some(outer(ty)), Vec::new())
        });
    }
    let mut indexes: Vec<_> = table.indexes.iter().collect();
    indexes.sort_by_key(|index| &index.name);
    for index in indexes {
        add(PartKind::Index, &index.name, None, vec![spelling::index(index), options(&index.options)]);
    }
    let mut constraints: Vec<_> = table.constraints.iter().collect();
    constraints.sort_by_key(|constraint| &constraint.name);
    for constraint in constraints {
        add(PartKind::Constraint, &constraint.name, None, vec![spelling::constraint(constraint)]);
    }
}

/// A type without its fields, which get lines of their own.
fn outer(ty: &Type) -> String {
    match ty {
        Type::Struct(_) => "struct".into(),
        Type::Array(element) => format!("array<{}>", outer(element)),
        scalar => scalar.to_string(),
    }
}

fn each_field(path: &str, ty: &Type, visit: &mut dyn FnMut(&str, &Type)) {
    match ty {
        Type::Array(element) => each_field(path, element, visit),
        Type::Struct(fields) => fields.iter().for_each(|field| {
            let path = format!("{path}.{}", field.name);
            visit(&path, &field.ty);
            each_field(&path, &field.ty, visit);
        }),
        _ => {}
    }
}

fn options(options: &BackendOptions) -> String {
    let spell = |(key, value): (_, &serde_json::Value)| format!("{key} = {value}");
    options.values().flatten().map(spell).collect::<Vec<_>>().join(", ")
}

impl fmt::Display for PartKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Table => "table",
            Self::View => "view",
            Self::Column => "column",
            Self::Field => "field",
            Self::Index => "index",
            Self::Constraint => "constraint",
        })
    }
}
