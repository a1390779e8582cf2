//! Order, offset and limit.

use mongodb::bson::{Bson, Document, doc};
use quoin_core::query::{Comparison, Direction, Expr, ExprKind, Nulls, Order};
use quoin_core::{Result, Type};

use super::ops::{is_absent, keep, or_null};
use super::scope::Translator;
use crate::error::unsupported;

impl<'q> Translator<'q> {
    pub(super) fn order(&mut self, keys: &'q [Order]) -> Result<()> {
        if !keys.is_empty() {
            let sort = self.sort_keys(keys)?;
            self.push(doc! { "$sort": sort });
        }
        Ok(())
    }

    /// A sort document. Keys that are not plain fields are first worked out into temporary ones.
    pub(super) fn sort_keys(&mut self, keys: &'q [Order]) -> Result<Document> {
        let (mut sort, mut worked_out) = (Document::new(), Document::new());
        for key in keys {
            require_order(key.expr.ty())?;
            let direction = if key.direction == Direction::Asc { 1 } else { -1 };
            if moves_nulls(key) && !self.is_required(&key.expr) {
                let (field, value) = (self.temporary(), self.value(&key.expr)?);
                worked_out.insert(&field, is_absent(value));
                sort.insert(field, direction);
            }
            let field = match self.path(&key.expr) {
                Some(path) => path,
                None => {
                    let (field, value) = (self.temporary(), self.value(&key.expr)?);
                    worked_out.insert(&field, or_null(value));
                    field
                }
            };
            sort.entry(field).or_insert(Bson::Int32(direction));
        }
        if !worked_out.is_empty() {
            self.push(doc! { "$set": worked_out });
        }
        Ok(sort)
    }

    fn is_required(&self, expr: &Expr) -> bool {
        let Some(((table, false), column)) = self.stored_column(expr).zip(expr.as_column()) else {
            return false;
        };
        table.column(&column.name).is_some_and(|column| column.key || column.required && !table.open)
    }

    pub(super) fn page(&mut self, offset: Option<u64>, limit: Option<u64>) {
        // The server adds the two, in a long.
        let count = |rows: u64| i64::try_from(rows).unwrap_or(i64::MAX).min(i64::MAX / 2);
        if let Some(offset) = offset.filter(|offset| *offset > 0) {
            self.push(doc! { "$skip": count(offset) });
        }
        if let Some(limit) = limit {
            self.push(doc! { "$limit": count(limit.max(1)) });
        }
        if limit == Some(0) {
            self.push(keep(false.into()));
        }
    }
}

/// The server orders binaries by length first, and has no way to reach their bytes.
pub(super) fn require_order(ty: &Type) -> Result<()> {
    if *ty != Type::Binary {
        return Ok(());
    }
    Err(unsupported("ordering `binary` values", "compare them for equality, or store them as hex text"))
}

/// [`require_order`], if `expr` itself is a comparison that needs one.
pub(super) fn require_comparable(expr: &Expr) -> Result<()> {
    match expr.kind() {
        ExprKind::Compare(_, Comparison::Eq | Comparison::Ne, _) => Ok(()),
        ExprKind::Compare(left, ..) => require_order(left.ty()),
        _ => Ok(()),
    }
}

/// Whether NULLs must go where MongoDB, to which they are least, does not put them.
pub(super) fn moves_nulls(key: &Order) -> bool {
    matches!(
        (key.direction, key.nulls),
        (Direction::Asc, Some(Nulls::Last)) | (Direction::Desc, Some(Nulls::First))
    )
}
