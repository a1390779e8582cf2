//! Window definitions.

use quoin_core::Result;
use quoin_core::query::{Bound, Window, window};
use sqlparser::ast;

use super::{Reader, outside};

impl Reader<'_> {
    pub(super) fn window(&mut self, syntax: &ast::WindowSpec) -> Result<Window> {
        let ast::WindowSpec { window_name, partition_by, order_by, window_frame } = syntax;
        let mut window = window_name.as_ref().map_or_else(window, |name| name.value.as_str().into());
        window.partition_by = self.exprs(partition_by)?;
        window.order_by = order_by.iter().map(|key| self.order(key, Self::expr)).collect::<Result<_>>()?;
        let Some(ast::WindowFrame { units, start_bound, end_bound }) = window_frame else {
            return Ok(window);
        };
        let end_bound = end_bound.as_ref().unwrap_or(&ast::WindowFrameBound::CurrentRow);
        if *start_bound == ast::WindowFrameBound::Following(None)
            || *end_bound == ast::WindowFrameBound::Preceding(None)
        {
            return Err(outside(&format!("BETWEEN {start_bound} AND {end_bound}")));
        }
        let (start, end) = (self.bound(start_bound)?, self.bound(end_bound)?);
        match units {
            ast::WindowFrameUnits::Rows => Ok(window.rows(start, end)),
            ast::WindowFrameUnits::Range => Ok(window.range(start, end)),
            ast::WindowFrameUnits::Groups => Err(outside("GROUPS")),
        }
    }

    fn bound(&mut self, syntax: &ast::WindowFrameBound) -> Result<Bound> {
        Ok(match syntax {
            ast::WindowFrameBound::CurrentRow => Bound::CurrentRow,
            ast::WindowFrameBound::Preceding(None) | ast::WindowFrameBound::Following(None) => {
                Bound::Unbounded
            }
            ast::WindowFrameBound::Preceding(Some(count)) => {
                Bound::Preceding(self.count(count, "PRECEDING")?)
            }
            ast::WindowFrameBound::Following(Some(count)) => {
                Bound::Following(self.count(count, "FOLLOWING")?)
            }
        })
    }
}
