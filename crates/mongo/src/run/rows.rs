//! Rows to insert as documents, with their defaults.

use std::borrow::Cow;

use mongodb::bson::raw::{CStr, cstr};
use mongodb::bson::spec::ElementType;
use mongodb::bson::{Document, RawBsonRef, RawDocument, RawDocumentBuf, doc, oid};
use quoin_core::ddl::{Column, Table};
use quoin_core::query::{Expr, ExprKind};
use quoin_core::{ConstraintKind, Error, Name, Result, Type, Value, Violation};

use super::counter;
use crate::error::{malformed, unreadable};
use crate::link::Link;
use crate::names::{self, ID};
use crate::query;
use crate::value::{append, decode};

pub(super) type Cells = Vec<Option<Value>>;

/// One field of the documents.
struct Slot<'a> {
    name: &'a Name,
    field: &'a CStr,
    column: Option<&'a Column>,
    /// Where the rows have it, if they do.
    cell: Option<usize>,
    /// For the rows that leave it out: one value for them all, or one each.
    fallback: Cow<'a, [Value]>,
}

impl Slot<'_> {
    fn given<'r>(&self, row: &'r Cells) -> Option<&'r Value> {
        self.cell.and_then(|cell| row.get(cell)?.as_ref())
    }

    fn is_id(&self) -> bool {
        self.field.as_str() == ID
    }
}

/// How rows become documents.
pub(super) struct Mould<'a> {
    table: &'a Table,
    slots: Vec<Slot<'a>>,
}

impl<'a> Mould<'a> {
    pub(super) fn new(table: &'a Table, columns: &'a [Name]) -> Result<Self> {
        let declared = table.columns.iter().map(|column| &column.name);
        let slot = |name: &'a Name| {
            let column = table.column(name).map(|column| &**column);
            let constant = column.and_then(|column| column.default.as_ref()?.as_value());
            Ok(Slot {
                name,
                field: names::field_of(table, name)?.try_into().map_err(malformed)?,
                column,
                cell: columns.iter().position(|given| given == name),
                fallback: constant.map(std::slice::from_ref).unwrap_or_default().into(),
            })
        };
        let undeclared = columns.iter().filter(|name| table.column(name).is_none());
        let mut slots: Vec<Slot<'a>> = declared.chain(undeclared).map(slot).collect::<Result<_>>()?;
        // The server would move `_id` to the front.
        slots.sort_by_key(|slot| !slot.is_id());
        if slots.get(1).is_some_and(Slot::is_id) {
            return Err(Error::query(format!(
                "the key of `{}` is stored as `_id`, and is given twice",
                table.name
            )));
        }
        Ok(Self { table, slots })
    }

    /// Gets what only the server knows: the next `auto` ints, and the defaults that are expressions.
    pub(super) async fn complete(&mut self, link: &mut Link<'_>, rows: &[Cells]) -> Result<()> {
        for slot in &mut self.slots {
            let Some(column) = slot.column else { continue };
            let counted = column.auto && column.ty == Type::Int;
            let computed = column.default.as_ref().filter(|default| default.as_value().is_none());
            if !counted && computed.is_none() {
                continue;
            }
            let lacking = rows.iter().filter(|row| slot.given(row).is_none()).count();
            if counted {
                let explicit = rows.iter().filter_map(|row| match slot.given(row) {
                    Some(Value::Int(number)) => Some(*number),
                    _ => None,
                });
                let greatest = explicit.max();
                let numbers =
                    Box::pin(counter::take(link, self.table, slot.field.as_str(), lacking, greatest));
                slot.fallback = numbers.await?.map(Value::Int).collect();
            } else if let Some(default) = computed.filter(|_| lacking > 0) {
                slot.fallback =
                    Box::pin(defaults(link, self.table, default, &column.ty, lacking)).await?.into();
            }
        }
        Ok(())
    }

    /// A declared column that has no value is stored as null, so that it is not taken for a missing field.
    pub(super) fn documents(&self, rows: &[Cells]) -> Result<Vec<RawDocumentBuf>> {
        let mut fallbacks: Vec<_> = self.slots.iter().map(|slot| slot.fallback.iter().cycle()).collect();
        let keyless = !self.slots.first().is_some_and(Slot::is_id);
        let mut last_size = 0;
        let document = |row: &Cells| {
            let mut document = empty_document(last_size)?;
            if keyless {
                document.append(cstr!("_id"), oid::ObjectId::new());
            }
            for (slot, fallback) in self.slots.iter().zip(&mut fallbacks) {
                match (slot.given(row).or_else(|| fallback.next()), slot.column) {
                    (None | Some(Value::Null), Some(column))
                        if slot.is_id() && column.ty == Type::Unknown =>
                    {
                        document.append(slot.field, oid::ObjectId::new());
                    }
                    (None, None) => {}
                    (value, column) => {
                        let ty = column.map_or(&Type::Unknown, |column| &column.ty);
                        append(&mut document, slot.field, value.unwrap_or(&Value::Null), ty).map_err(
                            |error| error.context(format_args!("`{}.{}`", self.table.name, slot.name)),
                        )?
                    }
                }
            }
            last_size = document.as_bytes().len();
            Ok(document)
        };
        rows.iter().map(document).collect()
    }
}

/// Room for about `size` bytes, which spares a small document from growing several times.
fn empty_document(size: usize) -> Result<RawDocumentBuf> {
    let mut bytes = Vec::with_capacity(size.min(1024) + 16);
    bytes.extend_from_slice(&[5, 0, 0, 0, 0]);
    RawDocumentBuf::from_bytes(bytes).map_err(malformed)
}

/// A default's value, once for all the rows. Only native syntax can give each a different one.
async fn defaults(
    link: &mut Link<'_>,
    table: &Table,
    default: &Expr,
    ty: &Type,
    rows: usize,
) -> Result<Vec<Value>> {
    let count = if default.has(&|part| matches!(part.kind(), ExprKind::Fragment(_))) { rows } else { 1 };
    let stages = vec![
        doc! { "$documents": [{ "n": { "$range": [0, count as i64] } }] },
        doc! { "$unwind": "$n" },
        doc! { "$project": { "value": query::row_value(table, default)? } },
    ];
    let database = names::database_of(&table.name, link.home())?;
    let results = link.gather(database, &query::aggregate(None, stages)).await?;
    let value = |result: &RawDocumentBuf| {
        let value = result.get("value").map_err(unreadable)?.unwrap_or(RawBsonRef::Null);
        Ok(decode(value, ty)?.into_owned())
    };
    results.iter().map(value).collect()
}

/// Refuses a document that lacks a required value. The validator would too, but it does not see a row that an
/// upsert skips, and not every collection has one.
pub(super) fn require(table: &Table, document: &RawDocument) -> Result<()> {
    for element in document.iter_elements() {
        let element = element.map_err(unreadable)?;
        if element.element_type() != ElementType::Null {
            continue;
        }
        let name = names::column_in(table, element.key().as_str());
        if table.column(&name).is_some_and(|column| column.required) {
            let mut violation = Violation::new(ConstraintKind::NotNull);
            (violation.table, violation.columns) = (Some(table.name.name.clone()), vec![name]);
            return Err(Error::constraint(violation));
        }
    }
    Ok(())
}

pub(super) fn parsed(document: &RawDocument) -> Result<Document> {
    Document::try_from(document).map_err(unreadable)
}
