//! The SQL that declares tables, columns, constraints, indexes and views.

use quoin_core::ddl::{BackendOptions, Column, Constraint, Index, OnDelete, Reference, Rule, Table};
use quoin_core::query::{Direction, Expr, Order, Query};
use quoin_core::{Error, Name, Result, Type};

use super::types::{PLAIN_INT_KEY, declared_type, strict_type, type_of};
use crate::driver::NAME;
use crate::error::unsupported;
use crate::query::{stored_expr, stored_query};
use crate::syntax::{Clause, ColumnSql, Note, TableSql, quote, quote_all};

const NEW_LINE: &str = "\n  ";

pub(super) fn table(table: &Table) -> Result<TableSql> {
    refuse_options(&table.options)?;
    if table.open {
        return Err(unsupported(
            "tables with undeclared columns",
            "declare each column, or add a `json` one",
        ));
    }
    let heading = format!("CREATE TABLE {} ", quote(&table.name.name));
    let mut sql =
        TableSql { name: table.name.name.to_string(), heading, closing: "\n".into(), ..TableSql::default() };
    sql.note.comment.clone_from(&table.comment);
    let key: Vec<&Name> = table.key().map(|column| &column.name).collect();
    for declared in &table.columns {
        let mut column = column(declared, &sql)?;
        if declared.key && key.len() == 1 {
            // Without AUTOINCREMENT, the key of a deleted last row would be given out again.
            let counts = declared.auto && declared.ty == Type::Int;
            column
                .clauses
                .insert(0, Clause::new(if counts { " PRIMARY KEY AUTOINCREMENT" } else { " PRIMARY KEY" }));
        }
        sql.columns.push(column);
    }
    if key.len() > 1 {
        sql.constraints.push(Clause::new(format!("{NEW_LINE}PRIMARY KEY ({})", quote_all(key))));
    }
    for declared in &table.constraints {
        sql.constraints.push(constraint(declared)?);
    }
    Ok(sql)
}

/// A column for `table`, without its part in the key.
pub(super) fn column(column: &Column, table: &TableSql) -> Result<ColumnSql> {
    let ty = match &column.ty {
        ty if table.has_option("strict") => strict_type(ty).into(),
        Type::Int if column.key && !column.auto => PLAIN_INT_KEY.into(),
        ty => declared_type(ty),
    };
    let note = Note {
        ty: (type_of(&ty) != column.ty).then(|| column.ty.to_string()),
        auto: column.auto && column.ty != Type::Int,
        comment: column.comment.clone(),
        ..Note::default()
    };
    let mut clauses = Vec::new();
    if column.required {
        clauses.push(Clause::new(" NOT NULL"));
    }
    clauses.extend(column.default.as_ref().filter(|_| !column.generated).map(default).transpose()?);
    // It has no name of its own, so that its name follows the table's and the column's.
    clauses.extend(column.references.as_ref().map(references).transpose()?.map(Clause::new));
    let opening = format!("{NEW_LINE}{}", quote(&column.name));
    Ok(ColumnSql { name: column.name.to_string(), opening, note, ty, clauses, closing: String::new() })
}

pub(super) fn default(default: &Expr) -> Result<Clause> {
    let sql = stored_expr(default)?;
    Ok(Clause::new(if default.as_value().is_some() {
        format!(" DEFAULT {sql}")
    } else {
        format!(" DEFAULT ({sql})")
    }))
}

pub(super) fn constraint(constraint: &Constraint) -> Result<Clause> {
    let rule = match &constraint.rule {
        Rule::Check(condition) => format!("CHECK ({})", stored_expr(condition)?),
        Rule::ForeignKey(columns, reference) => {
            format!("FOREIGN KEY ({}){}", quote_all(columns), references(reference)?)
        }
        _ => return Err(unsupported("this sort of constraint", "use a native statement")),
    };
    Ok(Clause::new(format!("{NEW_LINE}CONSTRAINT {} {rule}", quote(&constraint.name))))
}

pub(super) fn references(reference: &Reference) -> Result<String> {
    Ok(format!(" REFERENCES {}{}", target(reference), on_delete(reference)?))
}

pub(super) fn target(reference: &Reference) -> String {
    format!("{} ({})", quote(&reference.table.name), quote_all(&reference.columns))
}

pub(super) fn on_delete(reference: &Reference) -> Result<&'static str> {
    match reference.on_delete {
        None => Ok(""),
        Some(OnDelete::Cascade) => Ok(" ON DELETE CASCADE"),
        Some(OnDelete::Nullify) => Ok(" ON DELETE SET NULL"),
        Some(_) => Err(unsupported("this `on_delete` action", "use a native statement")),
    }
}

pub(super) fn index(table: &str, index: &Index) -> Result<String> {
    refuse_options(&index.options)?;
    if index.keys.is_empty() {
        return Err(unsupported("an index with no column", "name the other backends in the step's `only`"));
    }
    // SQLite reads an index's NULLs first or last as a query asks, so it takes no placement here.
    let key = |key: &Order| {
        Ok(stored_expr(&key.expr)? + if key.direction == Direction::Desc { " DESC" } else { "" })
    };
    let keys = index.keys.iter().map(key).collect::<Result<Vec<_>>>()?.join(", ");
    let unique = if index.unique { "UNIQUE " } else { "" };
    let filter = index.filter.as_ref().map(stored_expr).transpose()?;
    let filter = filter.map(|condition| format!(" WHERE {condition}")).unwrap_or_default();
    let note = Note { name: index.stored_as.as_ref().map(|_| index.name.to_string()), ..Note::default() };
    Ok(format!(
        "CREATE {unique}INDEX {}{note} ON {} ({keys}){filter}",
        quote(index.stored_name()),
        quote(table)
    ))
}

pub(super) fn view(name: &str, query: &Query) -> Result<String> {
    let note =
        Note { types: query.columns().map(|(_, expr)| expr.ty().to_string()).collect(), ..Note::default() };
    let columns = quote_all(query.columns().map(|(name, _)| name));
    Ok(format!("CREATE VIEW {}{note} ({columns}) AS {}", quote(name), stored_query(query)?))
}

pub(super) fn refuse_options(options: &BackendOptions) -> Result<()> {
    match options.get(NAME).and_then(|options| options.keys().next()) {
        Some(key) => {
            Err(Error::config(format!("unknown {NAME} option `{key}`"))
                .with_hint("it takes none: leave it out"))
        }
        None => Ok(()),
    }
}
