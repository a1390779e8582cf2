//! Window functions.
//!
//! `$setWindowFields` ranks and ranges over one ascending key only, and has no frames of tied rows. So each
//! row is first numbered within its partition, and the rest is built on that number.

use mongodb::bson::{Bson, Document, bson, doc};
use quoin_core::query::{Bound, Direction, Expr, ExprKind, Frame, FrameUnit, Window, WindowFunction};
use quoin_core::{Error, Result, Type};

use super::group::aggregated;
use super::number::divide_whole;
use super::ops::{bind, call, decimal, field, is_present, op, or_null, path, when};
use super::order::moves_nulls;
use super::scope::Translator;
use crate::error::unsupported;

/// The fields that place each row in a window's partitions and order.
#[derive(Clone)]
pub(super) struct Ordering<'q> {
    window: &'q Window,
    partition: String,
    number: String,
    /// Whether the row's sort keys differ from those of the row before it.
    leads_tie: Bson,
}

impl<'q> Translator<'q> {
    pub(super) fn window(&mut self, expr: &'q Expr) -> Result<()> {
        let ExprKind::Window(window_call) = expr.kind() else { return Ok(()) };
        let order = self.ordering(&window_call.window)?;
        let number = path(&order.number);
        let value = match &window_call.function {
            WindowFunction::RowNumber => number,
            WindowFunction::Rank => {
                path(&self.running(&order, "$max", when(order.leads_tie.clone(), number, 0)))
            }
            WindowFunction::DenseRank => path(&self.dense_rank(&order)),
            WindowFunction::Ntile(buckets) => {
                let rows = self.output_over(&order, &order.number, doc! { "$sum": 1 });
                ntile(number, path(&rows), *buckets)
            }
            WindowFunction::Lag(value, rows, default) => {
                self.shift(&order, value, -i64::from(*rows), default)?
            }
            WindowFunction::Lead(value, rows, default) => {
                self.shift(&order, value, i64::from(*rows), default)?
            }
            function => self.framed(function, &window_call.window, &order)?,
        };
        self.frame.computed.push((expr, value));
        Ok(())
    }

    fn ordering(&mut self, window: &'q Window) -> Result<Ordering<'q>> {
        let same = |known: &&Ordering<'_>| {
            known.window.partition_by == window.partition_by && known.window.order_by == window.order_by
        };
        if let Some(known) = self.frame.orderings.iter().find(same) {
            return Ok(known.clone());
        }
        let [partition, keys, before, number] = [(); 4].map(|()| self.temporary());
        let mut fields = field(&partition, self.tuple(window.partition_by.iter())?);
        fields.insert(&keys, self.tuple(window.order_by.iter().map(|key| &key.expr))?);
        self.push(doc! { "$set": fields });
        let sort =
            if window.order_by.is_empty() { field(&keys, 1) } else { self.sort_keys(&window.order_by)? };
        let mut output =
            field(&number, doc! { "$sum": 1_i64, "window": { "documents": ["unbounded", "current"] } });
        output.insert(&before, doc! { "$shift": { "output": path(&keys), "by": -1 } });
        self.push(doc! { "$setWindowFields": { "partitionBy": path(&partition), "sortBy": sort, "output": output } });
        let ordering =
            Ordering { window, partition, number, leads_tie: call("$ne", [path(&keys), path(&before)]) };
        self.frame.orderings.push(ordering.clone());
        Ok(ordering)
    }

    /// Several values as one, in which NULLs count as equal.
    fn tuple(&mut self, exprs: impl Iterator<Item = &'q Expr>) -> Result<Bson> {
        let mut tuple = Document::new();
        for (at, expr) in exprs.enumerate() {
            tuple.insert(format!("k{at}"), or_null(self.comparand(expr)?));
        }
        Ok(if tuple.is_empty() { 0.into() } else { tuple.into() })
    }

    fn over(&mut self, order: &Ordering<'_>, sort: &str, output: Document) {
        let partition = path(&order.partition);
        self.push(doc! { "$setWindowFields": { "partitionBy": partition, "sortBy": field(sort, 1), "output": output } });
    }

    fn output_over(&mut self, order: &Ordering<'_>, sort: &str, function: Document) -> String {
        let result = self.temporary();
        self.over(order, sort, field(&result, function));
        result
    }

    fn running(&mut self, order: &Ordering<'_>, operator: &str, argument: Bson) -> String {
        let mut function = field(operator, argument);
        function.insert("window", doc! { "documents": ["unbounded", "current"] });
        self.output_over(order, &order.number, function)
    }

    fn dense_rank(&mut self, order: &Ordering<'_>) -> String {
        self.running(order, "$sum", when(order.leads_tie.clone(), 1_i64, 0_i64))
    }

    fn shift(&mut self, order: &Ordering<'_>, value: &'q Expr, by: i64, default: &'q Expr) -> Result<Bson> {
        // Wrapping the value tells a NULL in a row from there being no row.
        let output = doc! { "value": or_null(self.value(value)?) };
        let by = by.clamp(-i64::from(i32::MAX), i32::MAX.into());
        let row = self.output_over(order, &order.number, doc! { "$shift": { "output": output, "by": by } });
        Ok(when(is_present(path(&row)), path(&format!("{row}.value")), self.value(default)?))
    }

    fn framed(
        &mut self,
        function: &'q WindowFunction,
        window: &'q Window,
        order: &Ordering<'_>,
    ) -> Result<Bson> {
        let frame = window.frame.ok_or_else(|| Error::query("a window function has no frame"))?;
        let (sort, bounds) = self.bounds(frame, window, order)?;
        let (argument, operator) = match function {
            WindowFunction::Aggregate(aggregate) => (aggregate.argument.as_ref(), ""),
            WindowFunction::FirstValue(value) => (Some(value), "$min"),
            WindowFunction::LastValue(value) => (Some(value), "$max"),
            _ => return Err(unsupported("this window function", "use a raw pipeline")),
        };
        let argument = argument.map(|argument| self.value(argument)).transpose()?;
        let mut output = Document::new();
        let mut accumulate = |operator: &str, argument: Bson| {
            let (result, mut function) = (self.temporary(), field(operator, argument));
            function.insert("window", bounds.clone());
            output.insert(&result, function);
            path(&result)
        };
        let value = match function {
            WindowFunction::Aggregate(aggregate) => aggregated(aggregate, argument, &mut accumulate)?,
            _ => {
                let numbered = bson!({ "number": path(&order.number), "value": or_null(argument.into()) });
                bind([("row", accumulate(operator, numbered))], "$$row.value".into())
            }
        };
        // The server refuses a frame that ends before it starts, which in SQL is empty.
        if offset(frame.start).zip(offset(frame.end)).is_none_or(|(start, end)| start <= end) {
            self.over(order, &sort, output);
        }
        Ok(value)
    }

    /// The field to sort by, and the frame over it.
    fn bounds(
        &mut self,
        frame: Frame,
        window: &'q Window,
        order: &Ordering<'_>,
    ) -> Result<(String, Document)> {
        let ends = [frame.start, frame.end].map(offset);
        let bound = |end: Option<i64>| match frame.unit {
            FrameUnit::Rows => end.map(|rows| rows.clamp(-(1 << 30), 1 << 30)),
            _ => end,
        };
        let bounds = ends.map(|end| bound(end).map_or("unbounded".into(), Bson::Int64)).to_vec();
        if frame.unit == FrameUnit::Rows || ends == [None, None] {
            return Ok((order.number.clone(), doc! { "documents": bounds }));
        }
        let sort = match window.order_by.as_slice() {
            [key] if ends.iter().flatten().any(|offset| *offset != 0) => {
                let value = self.value(&key.expr)?;
                let value = if *key.expr.ty() == Type::Int { op("$toDecimal", value) } else { value };
                let ascending = key.direction == Direction::Asc;
                let value = if ascending { value } else { call("$multiply", [value, (-1).into()]) };
                // NULLs stand so far out that no offset moves them, so they are in range only of each other.
                let null = decimal(if ascending == moves_nulls(key) { "1E+6000" } else { "-1E+6000" });
                let sort = self.temporary();
                self.push(doc! { "$set": field(&sort, call("$ifNull", [value, null])) });
                sort
            }
            _ => self.dense_rank(order),
        };
        Ok((sort, doc! { "range": bounds }))
    }
}

fn offset(bound: Bound) -> Option<i64> {
    match bound {
        Bound::Unbounded => None,
        Bound::Preceding(rows) => Some(-i64::from(rows)),
        Bound::CurrentRow => Some(0),
        Bound::Following(rows) => Some(rows.into()),
    }
}

/// The first `extra` buckets hold one row more than `size`.
fn ntile(number: Bson, rows: Bson, buckets: u32) -> Bson {
    let buckets = Bson::Int64(buckets.into());
    let operands = [
        ("before", call("$subtract", [number, 1.into()])),
        ("size", divide_whole(rows.clone(), buckets.clone())),
        ("extra", call("$mod", [rows, buckets])),
    ];
    let larger = bson!({ "$add": ["$$size", 1] });
    let bucket = when(
        bson!({ "$lt": ["$$before", { "$multiply": ["$$extra", &larger] }] }),
        divide_whole("$$before".into(), larger),
        divide_whole(bson!({ "$subtract": ["$$before", "$$extra"] }), "$$size".into()),
    );
    bind(operands, call("$add", [bucket, 1.into()]))
}
