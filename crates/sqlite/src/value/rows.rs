//! Results, as rows that decode on demand.

use std::sync::Arc;

use quoin_core::query::SelectItem;
use quoin_core::{Error, Name, Result, Row, RowSink, Type, ValueRef};

use super::{Cells, decode};

/// A result's column names and types.
#[derive(Clone, Debug)]
pub(crate) struct Columns(Arc<[(Name, Type)]>);

impl Columns {
    /// The columns of a checked select list.
    pub(crate) fn of(items: &[SelectItem]) -> Self {
        let column = |item: &SelectItem| match item {
            SelectItem::Expr(expr, name) => (name.clone().unwrap_or_default(), expr.ty().clone()),
            _ => Default::default(),
        };
        Self(items.iter().map(column).collect())
    }
}

/// A batch of a result's rows.
#[derive(Debug)]
pub(crate) struct Rows {
    columns: Columns,
    cells: Cells,
}

impl Rows {
    pub(crate) fn new(columns: Columns, cells: Cells) -> Self {
        Self { columns, cells }
    }

    fn starts(&self) -> impl Iterator<Item = usize> + use<> {
        (0..self.cells.len()).step_by(self.columns.0.len().max(1))
    }

    pub(crate) fn feed(&self, sink: &mut dyn RowSink) -> Result<()> {
        self.starts().try_for_each(|start| sink.accept(&RowAt { rows: self, start }))
    }

    pub(crate) fn into_shared(self) -> impl Iterator<Item = Box<dyn Row + Send>> {
        let rows = Arc::new(self);
        rows.starts().map(move |start| Box::new(RowAt { rows: rows.clone(), start }) as _)
    }
}

struct RowAt<R> {
    rows: R,
    start: usize,
}

impl<R: std::ops::Deref<Target = Rows>> Row for RowAt<R> {
    fn width(&self) -> usize {
        self.rows.columns.0.len()
    }

    fn name(&self, index: usize) -> &str {
        self.rows.columns.0.get(index).map_or("", |(name, _)| name)
    }

    fn value(&self, index: usize) -> Result<ValueRef<'_>> {
        match self.rows.columns.0.get(index) {
            Some((_, ty)) => decode(self.rows.cells.get(self.start + index), ty),
            None => Err(Error::decode(format_args!("{} columns", index + 1), self.width())),
        }
    }
}
