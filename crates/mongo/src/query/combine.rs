//! Set operations.

use std::mem;

use mongodb::bson::{Bson, Document, doc};
use quoin_core::Result;
use quoin_core::query::{Query, SetOperator};

use super::logic::normalized;
use super::ops::{field, or_null, path};
use super::scope::{Pipeline, Translator, slot};
use crate::error::unsupported;

impl<'q> Translator<'q> {
    pub(super) fn combine(&mut self, query: &'q Query) -> Result<()> {
        let operator = query.combinations.first().map_or(SetOperator::UnionAll, |first| first.operator);
        let mut operands = vec![self.nested(|inner| inner.operand(query))?];
        for combination in &query.combinations {
            operands.push(self.enclosed(|inner| inner.query(&combination.query))?);
        }
        let keep = match operator {
            SetOperator::Union | SetOperator::UnionAll => None,
            SetOperator::Except => Some(doc! { "sides": [0] }),
            SetOperator::Intersect => Some(doc! { "sides": { "$size": operands.len() as i64 } }),
            SetOperator::ExceptAll | SetOperator::IntersectAll => {
                return Err(unsupported(
                    "this set operation here",
                    "number the repeated rows with `row_number`",
                ));
            }
        };
        for (side, operand) in operands.iter_mut().enumerate().filter(|_| keep.is_some()) {
            operand.stages.push(doc! { "$set": { "side": side as i64 } });
        }
        self.frame.pipeline = operands.remove(0);
        self.append(operands);
        if operator != SetOperator::UnionAll {
            let row = query
                .columns()
                .enumerate()
                .map(|(at, (_, expr))| (slot(at), or_null(normalized(path(&slot(at)), expr.ty()))));
            self.push(
                doc! { "$group": { "_id": row.collect::<Document>(), "sides": { "$addToSet": "$side" } } },
            );
            self.frame.pipeline.stages.extend(keep.map(|keep| doc! { "$match": keep }));
            self.push(doc! { "$replaceWith": "$_id" });
        }
        Ok(())
    }

    /// Adds the documents of `others` after those of this pipeline.
    pub(super) fn append(&mut self, others: Vec<Pipeline>) {
        if !self.site.in_transaction {
            return others
                .into_iter()
                .for_each(|other| self.push(doc! { "$unionWith": other.into_stage("coll") }));
        }
        // A transaction does not allow `$unionWith`, so each side is gathered into an array.
        let first = mem::replace(&mut self.frame.pipeline, Pipeline::unit());
        let sides: Vec<Bson> =
            [first].into_iter().chain(others).map(|side| path(&self.lookup(side))).collect();
        self.push(doc! { "$project": { "row": field("$concatArrays", sides) } });
        self.push(doc! { "$unwind": "$row" });
        self.push(doc! { "$replaceWith": "$row" });
    }
}
