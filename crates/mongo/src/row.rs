//! Rows read in place from the server's reply.

use std::sync::Arc;

use mongodb::bson::{RawBsonRef, RawDocument, RawDocumentBuf};
use quoin_core::ddl::Table;
use quoin_core::{Error, Name, Record, Result, Row, RowSink, Type, ValueRef};

use crate::error::unreadable;
use crate::names;
use crate::value::decode;

/// One result column.
#[derive(Debug)]
pub(crate) struct Output {
    pub(crate) name: Name,
    /// The top-level field of the result document that holds it.
    pub(crate) field: Name,
    pub(crate) ty: Type,
    /// Whether it is a table's own column, so that its absence means that the document lacks it.
    pub(crate) stored: bool,
}

/// How a result document becomes a row.
#[derive(Debug)]
pub(crate) enum Layout {
    Columns(Vec<Output>),
    /// Whatever fields each document has, after the columns that its table declares.
    Whole(Option<Arc<Table>>),
}

impl Layout {
    /// Hands each document to `sink`.
    pub(crate) fn feed<'a>(
        &self,
        documents: impl Iterator<Item = Result<&'a RawDocument>>,
        sink: &mut dyn RowSink,
    ) -> Result<()> {
        let outputs = match self {
            Self::Columns(outputs) => outputs,
            Self::Whole(table) => {
                return documents
                    .into_iter()
                    .try_for_each(|document| sink.accept(&whole(table.as_deref(), document?)?));
            }
        };
        let repeats =
            (1..outputs.len()).any(|at| outputs[..at].iter().any(|it| it.field == outputs[at].field));
        let mut row = Borrowed { outputs, slots: vec![None; outputs.len()] };
        for document in documents {
            row.load(document?, repeats)?;
            sink.accept(&row)?;
        }
        Ok(())
    }

    /// A row that outlives its batch.
    pub(crate) fn owned(self: &Arc<Self>, document: &RawDocument) -> Result<Box<dyn Row + Send>> {
        Ok(match &**self {
            Self::Columns(_) => Box::new(Owned { layout: self.clone(), document: document.to_owned() }),
            Self::Whole(table) => Box::new(whole(table.as_deref(), document)?),
        })
    }

    fn outputs(&self) -> &[Output] {
        match self {
            Self::Columns(outputs) => outputs,
            Self::Whole(_) => &[],
        }
    }
}

struct Borrowed<'l, 'a> {
    outputs: &'l [Output],
    slots: Vec<Option<RawBsonRef<'a>>>,
}

impl<'a> Borrowed<'_, 'a> {
    /// Finds every column in one pass. Fields usually come in the columns' order, so that is tried first.
    fn load(&mut self, document: &'a RawDocument, repeats: bool) -> Result<()> {
        self.slots.fill(None);
        let mut next = 0;
        for element in document.iter_elements() {
            let element = element.map_err(unreadable)?;
            let field = element.key().as_str();
            let expected = !repeats && self.outputs.get(next).is_some_and(|output| output.field == field);
            for at in if expected { next..next + 1 } else { 0..self.outputs.len() } {
                if expected || self.outputs[at].field == field {
                    self.slots[at] = Some(element.value().map_err(unreadable)?);
                    next = at + 1;
                }
            }
        }
        Ok(())
    }
}

impl Row for Borrowed<'_, '_> {
    fn width(&self) -> usize {
        self.outputs.len()
    }

    fn name(&self, index: usize) -> &str {
        self.outputs.get(index).map_or("", |output| &output.name)
    }

    fn value(&self, index: usize) -> Result<ValueRef<'_>> {
        let output = output(self.outputs, index)?;
        self.slots[index].map_or(Ok(ValueRef::Null), |stored| decode(stored, &output.ty))
    }

    fn is_missing(&self, index: usize) -> bool {
        self.outputs.get(index).is_some_and(|output| output.stored && self.slots[index].is_none())
    }
}

struct Owned {
    layout: Arc<Layout>,
    document: RawDocumentBuf,
}

impl Row for Owned {
    fn width(&self) -> usize {
        self.layout.outputs().len()
    }

    fn name(&self, index: usize) -> &str {
        self.layout.outputs().get(index).map_or("", |output| &output.name)
    }

    fn value(&self, index: usize) -> Result<ValueRef<'_>> {
        let output = output(self.layout.outputs(), index)?;
        let stored = self.document.get(&output.field).map_err(unreadable)?;
        stored.map_or(Ok(ValueRef::Null), |stored| decode(stored, &output.ty))
    }

    fn is_missing(&self, index: usize) -> bool {
        let lacks = |output: &Output| output.stored && matches!(self.document.get(&output.field), Ok(None));
        self.layout.outputs().get(index).is_some_and(lacks)
    }
}

fn output(outputs: &[Output], index: usize) -> Result<&Output> {
    outputs.get(index).ok_or_else(|| Error::decode(format_args!("{} columns", index + 1), outputs.len()))
}

fn whole(table: Option<&Table>, document: &RawDocument) -> Result<Record> {
    let mut record: Record = table
        .iter()
        .flat_map(|table| &table.columns)
        .map(|column| (&column.name, quoin_core::Value::Null))
        .collect();
    for entry in document {
        let (field, stored) = entry.map_err(unreadable)?;
        let name =
            table.map_or_else(|| field.as_str().into(), |table| names::column_in(table, field.as_str()));
        let column = table.and_then(|table| Some((table, table.column(&name)?)));
        let ty = match column {
            // A stray field that has the name of the key must not replace the key.
            Some((table, column)) if names::stored(table, column) != field.as_str() => continue,
            Some((_, column)) => &column.ty,
            None => &Type::Unknown,
        };
        let value = decode(stored, ty).map_err(|error| error.context(format_args!("column `{name}`")))?;
        record.set(name, value.into_owned());
    }
    Ok(record)
}
