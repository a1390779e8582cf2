//! Changes to a table's columns, and renames.

use std::sync::Arc;

use super::column::valid_name;
use super::command::exists_already;
use super::scope::Checker;
use crate::ddl::{Catalog, Change, Column, Existence, Reference, Rule, Table};
use crate::query::{ColumnRef, Expr, ExprKind};
use crate::{Error, ErrorKind, Field, Name, Result, TableName, Type};

impl Checker<'_> {
    /// Gives the table after the changes, and drops the lenient ones whose work is done.
    pub(super) fn alter(&mut self, before: &Table, changes: &mut Vec<Change>) -> Result<Table> {
        let mut table = before.clone();
        for mut change in std::mem::take(changes) {
            match &mut change {
                Change::Add(column, existence) => match table
                    .columns
                    .iter()
                    .find(|known| known.name.eq_ignore_ascii_case(&column.name))
                {
                    Some(known) if known.name == column.name && *existence == Existence::Lenient => continue,
                    Some(known) => return Err(exists_already(format!("`{}.{}`", table.name, known.name))),
                    None => self.add(&mut table, column)?,
                },
                Change::Remove(name, Existence::Lenient) if table.column(name).is_none() && !table.open => {
                    continue;
                }
                Change::Remove(name, _) => remove(&mut table, name)?,
                Change::Modify(column) => {
                    once_a_step(changes, &table, &column.name)?;
                    changes.extend(self.modify(&mut table, column)?);
                }
                Change::Repoint(name, target) => self.repoint(&mut table, name, target.as_mut())?,
                Change::AddField(path, field) => {
                    valid_name(&field.name)?;
                    self.declarable(&field.ty)?;
                    let (name, inside) = path
                        .split_first()
                        .ok_or_else(|| Error::query("a field is added to a column, and none is named"))?;
                    let mut column = Column::clone(table.require_column(name)?);
                    column.ty = with_field(&column.ty, inside, field).map_err(|error| {
                        error.context(format_args!("`{}.{}`", table.name, path.join(".")))
                    })?;
                    replace(&mut table, column);
                }
                Change::Comment(comment) => table.comment.clone_from(comment),
                Change::Options(options) => {
                    options.iter().for_each(|(backend, options)| {
                        table.options.entry(backend.clone()).or_default().extend(options.clone())
                    });
                }
            }
            changes.push(change);
        }
        Ok(table)
    }

    fn add(&mut self, table: &mut Table, column: &mut Column) -> Result<()> {
        if column.key {
            return Err(fixed_key(table, &column.name));
        }
        self.declare(table, column)
    }

    pub(super) fn declare(&mut self, table: &mut Table, column: &mut Column) -> Result<()> {
        replace(table, column.clone());
        self.column(column, table)?;
        replace(table, column.clone());
        Ok(())
    }
}

pub(super) fn replace(table: &mut Table, column: Column) {
    match table.columns.iter_mut().find(|known| known.name == column.name) {
        Some(known) => *known = Arc::new(column),
        None => table.columns.push(Arc::new(column)),
    }
}

pub(super) fn fixed_key(table: &Table, column: &Name) -> Error {
    Error::query(format!("the key of `{}` cannot gain or lose `{column}`", table.name))
        .with_hint("create a table with the new key, and copy the rows")
}

fn remove(table: &mut Table, name: &Name) -> Result<()> {
    super::assign::column_type(table, name)?;
    if table.key().any(|key| key.name == *name) {
        return Err(fixed_key(table, name));
    }
    table.columns.retain(|column| column.name != *name);
    if table.columns.is_empty() && !table.open {
        return Err(Error::query(format!("`{name}` is the last column of `{}`", table.name))
            .with_hint("drop the table instead"));
    }
    table.indexes.retain(|index| !index.uses(name));
    table.constraints.retain(|constraint| !constraint.rule.uses(name));
    Ok(())
}

fn with_field(ty: &Type, path: &[Name], added: &Field) -> Result<Type> {
    let mut fields = match ty {
        Type::Array(element) => return with_field(element, path, added).map(Type::array),
        Type::Struct(fields) => fields.to_vec(),
        _ => return Err(Error::query(format!("only a struct takes a field, and this is {ty}"))),
    };
    match path.split_first() {
        None if fields.iter().any(|field| field.name.eq_ignore_ascii_case(&added.name)) => {
            return Err(exists_already(format!("the field `{}`", added.name)));
        }
        None => fields.push(added.clone()),
        Some((name, inside)) => {
            let field = fields.iter_mut().find(|field| field.name == *name);
            let field = field.ok_or_else(|| {
                Error::new(ErrorKind::Undefined, format!("the struct has no field `{name}`"))
            })?;
            field.ty = with_field(&field.ty, inside, added)?;
        }
    }
    Ok(Type::structure(fields))
}

/// Renames a table throughout the catalog, and gives its new name.
pub(super) fn rename_table(catalog: &mut Catalog, from: &TableName, to: &Name) -> TableName {
    let renamed = TableName::new(to).or_prefix(from.prefix.as_ref());
    amend(
        catalog,
        from,
        |reference| reference.table = renamed.clone(),
        |table| {
            table.name = renamed.clone();
            each_column_ref(table, &mut |column| column.binding = Some(to.clone()));
        },
    );
    renamed
}

/// Renames a column throughout the catalog, and gives its table's name.
pub(super) fn rename_column(catalog: &mut Catalog, name: &TableName, from: &Name, to: &Name) -> TableName {
    let rename = |column: &mut Name| {
        if column == from {
            *column = to.clone();
        }
    };
    amend(
        catalog,
        name,
        |reference| reference.columns.iter_mut().for_each(rename),
        |table| {
            table.columns.iter_mut().for_each(|column| rename(&mut Arc::make_mut(column).name));
            let columns = table.columns.clone();
            each_column_ref(table, &mut |column| {
                rename(&mut column.name);
                column.declared = columns.iter().find(|known| known.name == column.name).cloned();
            });
            for constraint in &mut table.constraints {
                if let Rule::ForeignKey(columns, _) = &mut constraint.rule {
                    columns.iter_mut().for_each(rename);
                }
            }
        },
    );
    name.clone()
}

/// Changes a table, and every reference to it.
fn amend(
    catalog: &mut Catalog,
    name: &TableName,
    reference: impl Fn(&mut Reference),
    own: impl Fn(&mut Table),
) {
    let touched = |table: &&Arc<Table>| {
        table.name == *name || table.references().any(|reference| reference.table == *name)
    };
    for mut table in catalog.tables().filter(touched).map(|table| Table::clone(table)).collect::<Vec<_>>() {
        catalog.remove(&table.name);
        let of_columns =
            table.columns.iter_mut().filter_map(|column| Arc::make_mut(column).references.as_mut());
        let of_constraints =
            table.constraints.iter_mut().filter_map(|constraint| match &mut constraint.rule {
                Rule::ForeignKey(_, reference) => Some(reference),
                Rule::Check(_) => None,
            });
        of_columns.chain(of_constraints).filter(|reference| reference.table == *name).for_each(&reference);
        if table.name == *name {
            own(&mut table);
        }
        catalog.insert(table);
    }
}

fn each_column_ref(table: &mut Table, visit: &mut dyn FnMut(&mut ColumnRef)) {
    fn walk(expr: &mut Expr, visit: &mut dyn FnMut(&mut ColumnRef)) {
        if let ExprKind::Column(column) = &mut expr.kind {
            visit(column);
        }
        expr.each_child_mut(|child| walk(child, visit));
    }
    for index in &mut table.indexes {
        index
            .keys
            .iter_mut()
            .map(|key| &mut key.expr)
            .chain(&mut index.filter)
            .for_each(|expr| walk(expr, visit));
    }
    for constraint in &mut table.constraints {
        if let Rule::Check(condition) = &mut constraint.rule {
            walk(condition, visit);
        }
    }
}

/// Where DDL has no transaction, a second conversion could fail with the values already converted once.
fn once_a_step(earlier: &[Change], table: &Table, name: &Name) -> Result<()> {
    if !earlier.iter().any(|change| matches!(change, Change::Modify(it) if it.name == *name)) {
        return Ok(());
    }
    Err(Error::query(format!("`{}.{name}` is modified twice in one step", table.name))
        .with_hint("join the two changes, or give each a step of its own"))
}
