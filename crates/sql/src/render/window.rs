//! Window functions in standard SQL.

use quoin_core::Result;
use quoin_core::query::{Bound, FrameUnit, Window, WindowFunction};

use super::Renderer;

impl Renderer<'_> {
    /// Writes a window function's call, up to its `OVER`.
    pub fn window_function(&mut self, function: &WindowFunction) -> Result<()> {
        let name = function.name();
        match function {
            WindowFunction::RowNumber | WindowFunction::Rank | WindowFunction::DenseRank => {
                self.call(name, [])
            }
            WindowFunction::Ntile(buckets) => self.template(&format!("ntile({})", (*buckets).min(MOST)), &[]),
            WindowFunction::Lag(value, rows, default) | WindowFunction::Lead(value, rows, default) => {
                self.template(&format!("{name}({{0}}, {}, {{1}})", (*rows).min(MOST)), &[value, default])
            }
            WindowFunction::FirstValue(value) | WindowFunction::LastValue(value) => self.call(name, [value]),
            WindowFunction::Aggregate(aggregate) => self.aggregate(name, aggregate),
            _ => Err(self.unsupported(format_args!("`{name}`"))),
        }
    }

    /// Writes ` OVER (…)`.
    pub fn over(&mut self, window: &Window) -> Result<()> {
        self.push(" OVER ").parenthesized(|out| {
            out.separated("PARTITION BY ", ", ", &window.partition_by, |out, key| {
                out.dialect.partition(out, key)
            })?;
            out.order_by(&window.order_by)?;
            if let Some(frame) = window.frame {
                out.push(if frame.unit == FrameUnit::Rows { " ROWS BETWEEN " } else { " RANGE BETWEEN " });
                out.bound(frame.start, "UNBOUNDED PRECEDING")
                    .push(" AND ")
                    .bound(frame.end, "UNBOUNDED FOLLOWING");
            }
            Ok(())
        })
    }

    fn bound(&mut self, bound: Bound, unbounded: &str) -> &mut Self {
        match bound {
            Bound::Unbounded => self.push(unbounded),
            Bound::Preceding(count) => self.display(count).push(" PRECEDING"),
            Bound::CurrentRow => self.push("CURRENT ROW"),
            Bound::Following(count) => self.display(count).push(" FOLLOWING"),
        }
    }
}

/// PostgreSQL takes these counts as 32-bit integers.
const MOST: u32 = i32::MAX.unsigned_abs();
