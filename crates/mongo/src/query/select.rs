//! A query's clauses, in the order in which SQL applies them.

use mongodb::bson::{Document, doc};
use quoin_core::query::{Distinct, Expr, ExprKind, Query, SelectItem};
use quoin_core::{Error, Name, Result, Type};

use super::ops::{call, path};
use super::scope::{Columns, Translator, slot};
use crate::names::ID;
use crate::row::{Layout, Output};

impl<'q> Translator<'q> {
    /// Builds the rows of `query`, with each column in its [`slot`].
    pub(super) fn query(&mut self, query: &'q Query) -> Result<()> {
        if query.combinations.is_empty() { self.operand(query) } else { self.combine(query) }
    }

    /// [`query`](Self::query), leaving out the set operations.
    pub(super) fn operand(&mut self, query: &'q Query) -> Result<()> {
        self.rows(query)?;
        self.project(query.columns().map(|(_, expr)| expr))
    }

    /// Builds the rows that the caller will read.
    pub(super) fn outermost(&mut self, query: &'q Query) -> Result<Layout> {
        if query.combinations.is_empty() {
            self.rows(query)?;
            return self
                .output(&query.select, query.sources().find(|source| is_whole(query, &source.binding)));
        }
        self.combine(query)?;
        let output = |(at, (name, expr)): (usize, (&Name, &Expr))| Output {
            name: name.clone(),
            field: slot(at).into(),
            ty: expr.ty().clone(),
            stored: false,
        };
        Ok(Layout::Columns(query.columns().enumerate().map(output).collect()))
    }

    /// Everything but the select list.
    pub(super) fn rows(&mut self, query: &'q Query) -> Result<()> {
        self.sources(query)?;
        self.filter(query.filter.as_ref())?;
        if query.is_grouped() {
            let aggregates = find(query.output_exprs().chain(&query.having), |kind| {
                matches!(kind, ExprKind::Aggregate(_))
            });
            self.group(query.group_by.iter().collect(), aggregates)?;
            self.filter(query.having.as_ref())?;
        }
        for call in find(query.output_exprs(), |kind| matches!(kind, ExprKind::Window(_))) {
            self.window(call)?;
        }
        if query.distinct == Distinct::Rows {
            self.group(query.columns().map(|(_, expr)| expr).collect(), Vec::new())?;
        }
        self.order(&query.order_by)?;
        self.page(query.offset, query.limit);
        Ok(())
    }

    fn project(&mut self, columns: impl Iterator<Item = &'q Expr>) -> Result<()> {
        let mut projection = doc! { ID: 0 };
        for (position, expr) in columns.enumerate() {
            projection.insert(slot(position), self.value(expr)?);
        }
        self.push(doc! { "$project": projection });
        Ok(())
    }

    /// Shapes the documents for `items`, and says how to read them. `whole` is the source of a whole row.
    pub(super) fn output(
        &mut self,
        items: &'q [SelectItem],
        whole: Option<&quoin_core::query::Source>,
    ) -> Result<Layout> {
        if let Some(source) = whole {
            self.whole_row(&source.binding)?;
            return Ok(Layout::Whole(source.table.clone()));
        }
        let exprs = || items.iter().filter_map(SelectItem::expr).map(as_sent);
        let fields: Option<Vec<String>> =
            exprs().map(|expr| self.path(expr).filter(|path| !path.contains('.'))).collect();
        let mut outputs = Vec::with_capacity(items.len());
        for (at, (item, expr)) in items.iter().filter_map(|item| Some((item, item.expr()?))).enumerate() {
            outputs.push(Output {
                name: item.name().unwrap_or_default(),
                field: fields
                    .as_ref()
                    .and_then(|fields| fields.get(at))
                    .map_or_else(|| slot(at).into(), Name::from),
                ty: expr.ty().clone(),
                stored: self.stored_column(expr).is_some_and(|(_, optional)| !optional),
            });
        }
        match fields {
            Some(fields) if self.is_whole_table(&fields) => {}
            Some(fields) => {
                let mut projection = doc! { ID: 0 };
                projection.extend(fields.into_iter().map(|field| (field, 1.into())));
                self.push(doc! { "$project": projection });
            }
            None => self.project(exprs())?,
        }
        Ok(Layout::Columns(outputs))
    }

    /// Whether the documents hold just these fields already. The server is fastest with no projection.
    fn is_whole_table(&self, fields: &[String]) -> bool {
        let [binding] = self.frame.bindings.as_slice() else { return false };
        let Columns::Stored(table) = binding.columns else { return false };
        let declared = !table.open || table.columns.len() > 1;
        declared && fields.len() >= table.columns.len() && self.tidy().is_none()
    }

    fn whole_row(&mut self, name: &str) -> Result<()> {
        let binding = self.frame.bindings.iter().find(|binding| binding.name == name);
        let binding = binding.ok_or_else(|| Error::query(format!("no source is bound as `{name}`")))?;
        let stage = match &binding.under {
            Some(under) => {
                Some(doc! { "$replaceWith": call("$ifNull", [path(under), Document::new().into()]) })
            }
            None => self.tidy(),
        };
        self.frame.pipeline.stages.extend(stage);
        Ok(())
    }
}

fn is_whole(query: &Query, binding: &Name) -> bool {
    matches!(query.select.as_slice(), [SelectItem::All(Some(whole))] if whole == binding)
}

/// The server cannot convert between a UUID and text, but decoding can.
fn as_sent(expr: &Expr) -> &Expr {
    match expr.kind() {
        ExprKind::Cast(operand, Type::String) if *operand.ty() == Type::Uuid => operand,
        ExprKind::Cast(operand, Type::Uuid) if *operand.ty() == Type::String => operand,
        _ => expr,
    }
}

/// The distinct outermost nodes of a form, subqueries aside.
fn find<'q>(roots: impl Iterator<Item = &'q Expr>, wanted: fn(&ExprKind) -> bool) -> Vec<&'q Expr> {
    fn walk<'q>(expr: &'q Expr, wanted: fn(&ExprKind) -> bool, found: &mut Vec<&'q Expr>) {
        if !wanted(expr.kind()) {
            expr.each_child(|child| walk(child, wanted, found));
        } else if !found.contains(&expr) {
            found.push(expr);
        }
    }
    let mut found = Vec::new();
    roots.for_each(|root| walk(root, wanted, &mut found));
    found
}
