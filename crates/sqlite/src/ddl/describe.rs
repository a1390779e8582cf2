//! A table's structure, from SQLite's pragmas and the statement that made it.

use std::sync::Arc;

use quoin_core::ddl::{Column, Constraint, Index, Reference, Table, TableKind};
use quoin_core::query::{Expr, Order, fragment, now, val};
use quoin_core::{TableName, Type};
use rusqlite::Connection;

use super::catalog::{attached, creation};
use super::foreign_key::foreign_keys_in;
use super::index::declared_name;
use super::types::{PLAIN_INT_KEY, declared_type, type_of};
use super::view::ViewSql;
use crate::driver::NAME;
use crate::error::Outcome;
use crate::query::STORED_NOW;
use crate::syntax::{ClauseKind, Note, TableSql, Token, TokenKind, flat_tokens, split_list, tokens};
use crate::value::decode;

pub(super) fn describe(db: &Connection, name: &TableName) -> Outcome<Option<Table>> {
    let Some((kind, sql)) = creation(db, &name.name)? else { return Ok(None) };
    let mut table = Table::new(name);
    table.kind = kind;
    if kind == TableKind::View {
        let Note { types, comment, .. } = ViewSql::parse(&name.name, &sql)?.note;
        let note = |at: usize, _: &str| Note { ty: types.get(at).cloned(), ..Note::default() };
        table.columns = columns(db, &name.name, kind, note)?.into_iter().map(Arc::new).collect();
        table.comment = comment;
        return Ok(Some(table));
    }
    let parsed = TableSql::parse(&name.name, &sql)?.unwrap_or_default();
    let note = |_, name: &str| parsed.column(name).map(|column| column.note.clone()).unwrap_or_default();
    let mut columns = columns(db, &name.name, kind, note)?;
    if let Some(key) = rowid_alias(&parsed) {
        columns.iter_mut().filter(|column| column.name == key).for_each(|column| column.auto = true);
    }
    constraints(db, &parsed, &mut table, &mut columns)?;
    table.columns = columns.into_iter().map(Arc::new).collect();
    table.indexes = indexes(db, &parsed, &table)?;
    table.comment = parsed.note.comment;
    Ok(Some(table))
}

/// The column that stands for the row's id, and so gets the next one where a row has none.
pub(super) fn rowid_alias(table: &TableSql) -> Option<&str> {
    let named = table.named();
    let key = named.iter().find(|named| named.clause.kind == ClauseKind::PrimaryKey)?;
    let [name] = &key.columns[..] else { return None };
    let column = table.column(name)?;
    let is_integer = matches!(tokens(&column.ty)[..], [ty] if ty.name().eq_ignore_ascii_case("integer"));
    (is_integer && !table.has_option("rowid") && !key.clause.says(&["key", "desc"])).then_some(&column.name)
}

fn columns(
    db: &Connection,
    table: &str,
    kind: TableKind,
    note: impl Fn(usize, &str) -> Note,
) -> Outcome<Vec<Column>> {
    let sql = "SELECT name, type, \"notnull\", dflt_value, pk > 0, hidden > 1 FROM pragma_table_xinfo(?, 'main') WHERE hidden <> 1";
    let mut statement = db.prepare_cached(sql)?;
    let mut rows = statement.query([table])?;
    let mut columns = Vec::new();
    while let Some(row) = rows.next()? {
        let (name, declared): (String, String) = (row.get(0)?, row.get(1)?);
        let note = note(columns.len(), &name);
        let ty = match &note.ty {
            Some(ty) => ty.parse().unwrap_or_default(),
            // A view's column of mixed values reports this type too.
            None if kind == TableKind::View && declared == "BLOB" => Type::Unknown,
            None => type_of(&declared),
        };
        let mut column = Column::new(name, ty);
        (column.key, column.generated) = (row.get(4)?, row.get(5)?);
        column.required = column.key || row.get(2)?;
        (column.auto, column.comment) = (note.auto, note.comment);
        let is_own = note.ty.is_some()
            || declared.eq_ignore_ascii_case(&declared_type(&column.ty))
            || (column.key && declared == PLAIN_INT_KEY);
        column.native_type = (!is_own).then(|| declared.into());
        column.default = row.get::<_, Option<String>>(3)?.and_then(|sql| default(db, &sql, &column.ty));
        columns.push(column);
    }
    Ok(columns)
}

fn default(db: &Connection, sql: &str, ty: &Type) -> Option<Expr> {
    if sql == STORED_NOW || (sql.eq_ignore_ascii_case("current_timestamp") && *ty == Type::UtcDateTime) {
        return Some(now());
    }
    let is_constant = |token: Token<'_>| match token.kind {
        TokenKind::Word => {
            token.text.starts_with(|c: char| c.is_ascii_digit())
                || token.is_any(&["x", "char", "true", "false", "null"])
        }
        kind => kind != TokenKind::QuotedName,
    };
    let read = |row: &rusqlite::Row<'_>| Ok(decode(row.get_ref(0)?, ty).map(|value| value.into_owned()));
    match flat_tokens(sql).all(is_constant).then(|| db.query_row(&format!("SELECT {sql}"), [], read)) {
        Some(Ok(Ok(value))) => (!value.is_null()).then(|| val(value)),
        _ => Some(native(sql)),
    }
}

fn native(sql: &str) -> Expr {
    // A comment at the end would swallow whatever is written after the fragment.
    let end = flat_tokens(sql).last().map_or(0, |token| token.end());
    fragment(NAME, sql[..end].trim().replace('?', "\\?")).into()
}

fn constraints(db: &Connection, parsed: &TableSql, table: &mut Table, columns: &mut [Column]) -> Outcome<()> {
    let mut keys = foreign_keys_in(db, parsed)?.into_iter();
    for named in parsed.named() {
        let validated = !parsed.note.unvalidated.contains(&named.name);
        let mut constraint = match named.clause.kind {
            ClauseKind::Check => Constraint::check(named.name, native(named.clause.condition())),
            ClauseKind::ForeignKey => {
                let Some(key) = keys.next() else { continue };
                let mut reference = Reference::to(&key.parent).columns(&key.parent_columns);
                reference.on_delete = key.on_delete();
                let owner = columns.iter_mut().find(|column| {
                    key.columns == [column.name.as_str()] && table.foreign_key_name(&column.name) == *key.name
                });
                if let Some(column) = owner.filter(|_| validated) {
                    column.references = Some(reference);
                    continue;
                }
                Constraint::foreign_key(key.name, key.columns, reference)
            }
            _ => continue,
        };
        constraint.validate = validated;
        table.constraints.push(constraint);
    }
    Ok(())
}

fn indexes(db: &Connection, parsed: &TableSql, table: &Table) -> Outcome<Vec<Index>> {
    let mut indexes = Vec::new();
    for named in parsed.named().into_iter().filter(|named| named.clause.kind == ClauseKind::Unique) {
        let keys: Vec<Order> = named.columns.iter().map(|name| Expr::column(None, name).asc()).collect();
        indexes.push(Index::new(&parsed.name, keys).named(named.name).unique());
    }
    for (name, sql) in attached(db, &table.name.name, "index")? {
        let all = tokens(&sql);
        let list = all.iter().find(|token| token.kind == TokenKind::Group).map_or("", Token::inside);
        let keys: Vec<Order> = split_list(list).into_iter().map(|key| index_key(key, table)).collect();
        let declared = declared_name(&sql);
        let mut index = Index::new(&parsed.name, keys).named(declared.as_ref().unwrap_or(&name));
        index.stored_as = declared.map(|_| name.into());
        index.unique = all.get(1).is_some_and(|token| token.is("unique"));
        index.filter = all.iter().find(|token| token.is("where")).map(|token| native(&sql[token.end()..]));
        indexes.push(index);
    }
    Ok(indexes)
}

fn index_key(sql: &str, table: &Table) -> Order {
    let mut all = tokens(sql);
    let direction = if all.len() > 1 { all.pop_if(|token| token.is_any(&["asc", "desc"])) } else { None };
    let column = match &all[..] {
        [name] => Some(name),
        [name, collate, _] if collate.is("collate") => Some(name),
        _ => None,
    };
    let column = column
        .and_then(|name| table.columns.iter().find(|known| known.name.eq_ignore_ascii_case(&name.name())));
    let expr = match column {
        Some(column) => Expr::column(None, &column.name),
        None => native(&sql[..all.last().map_or(0, Token::end)]),
    };
    if direction.is_some_and(|token| token.is("desc")) { expr.desc() } else { expr.asc() }
}
