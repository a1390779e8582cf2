//! CTEs, which all move to the outermost query.

use std::mem::take;

use super::assign::fit;
use super::combine::same_width;
use super::scope::{Bound, Checker};
use super::source::shape_of;
use super::unify::{without_precision, wrap_in_cast};
use crate::query::{Cte, Query, Relation, SelectItem, SetOperator};
use crate::{Capability, Error, Name, Result};

impl Checker<'_> {
    /// Checks CTEs and leaves them in view.
    pub(super) fn ctes(&mut self, ctes: Vec<Cte>) -> Result<()> {
        if ctes.is_empty() {
            return Ok(());
        }
        let outer_scopes = take(&mut self.scopes);
        for mut cte in ctes {
            let written = cte.name.clone();
            // Once moved outward, a CTE would hide a table of its name.
            let hides_table =
                self.catalog.tables().any(|table| table.name.name.eq_ignore_ascii_case(&written));
            cte.name = self.fresh_within_limit(&if hides_table {
                format!("{written}_cte").into()
            } else {
                written.clone()
            })?;
            cte.recursive = cte.recursive && reads(&mut cte.query, &written);
            if cte.recursive {
                self.recursive(&mut cte, written)?;
            } else {
                self.inner(&mut cte.query)?;
                self.visible_ctes.push(Bound {
                    written,
                    binding: cte.name.clone(),
                    shape: shape_of(&cte.query),
                });
            }
            self.hoisted.push(cte);
        }
        self.scopes = outer_scopes;
        Ok(())
    }

    fn recursive(&mut self, cte: &mut Cte, written: Name) -> Result<()> {
        self.driver.require(Capability::RecursiveCtes)?;
        let first = &mut cte.query;
        let step = first.combinations.pop().filter(|step| {
            matches!(step.operator, SetOperator::Union | SetOperator::UnionAll)
                && is_plain(first)
                && is_plain(&step.query)
                && step.query.combinations.is_empty()
        });
        let Some(mut step) = step else {
            let hint =
                "write the first rows, then `union all`, then the step that reads it, with no order or limit";
            return Err(
                Error::query(format!("the recursive CTE `{written}` is not a plain union")).with_hint(hint)
            );
        };
        self.inner(first)?;
        if !first.combinations.is_empty() {
            *first = self.wrap(take(first));
        }
        for item in &mut first.select {
            // The step may outgrow the precision of the first rows.
            if let SelectItem::Expr(column, _) = item
                && column.ty != without_precision(&column.ty)
            {
                wrap_in_cast(column, &without_precision(&column.ty));
            }
        }
        self.visible_ctes.push(Bound {
            written: written.clone(),
            binding: cte.name.clone(),
            shape: shape_of(first),
        });
        self.inner(&mut step.query)?;
        same_width(first, &step.query)?;
        for ((name, column), item) in first.columns().zip(&mut step.query.select) {
            if let SelectItem::Expr(next, _) = item {
                fit(next, &column.ty)
                    .map_err(|error| error.context(format_args!("the step of `{written}.{name}`")))?;
            }
        }
        first.combinations.push(step);
        Ok(())
    }
}

pub(super) fn is_plain(query: &Query) -> bool {
    query.order_by.is_empty() && query.key_order.is_none() && query.limit.or(query.offset).is_none()
}

fn reads(query: &mut Query, cte: &Name) -> bool {
    let mut found = false;
    query.each_query_mut(&mut |query| {
        found |= query.sources().any(|source| matches!(&source.relation, Relation::Cte(name) if name == cte))
    });
    found
}
