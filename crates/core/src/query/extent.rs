//! Limits on a tree's depth and size, kept as it is built.

use super::Query;

/// How deeply expressions may nest, with each subquery counting as four levels. A chain of `and` or `or`
/// counts as one level whatever its length.
pub const MAX_DEPTH: usize = 100;
const SUBQUERY_DEPTH: u8 = 4;

/// Forms such as `between` repeat an operand, so nesting them doubles the tree at each level.
pub(crate) const MAX_NODES: u32 = 1_000_000;

pub(crate) const TOO_DEEP: &str = "the query nests deeper than 100 levels, where a subquery counts as four; flatten it, or split it into several";
pub(crate) const TOO_LARGE: &str =
    "the query has more than a million parts; pass long lists to `in`, or split it into several";

#[derive(Clone, Copy, Debug)]
pub(super) struct Extent {
    depth: u8,
    nodes: u32,
}

impl Extent {
    pub(super) const NONE: Self = Self { depth: 0, nodes: 0 };
    pub(super) const LEAF: Self = Self { depth: 1, nodes: 1 };

    pub(super) fn beside(self, other: Self) -> Self {
        Self { depth: self.depth.max(other.depth), nodes: self.nodes.saturating_add(other.nodes) }
    }

    pub(super) fn above(self, operands: Self) -> Self {
        self.beside(Self { depth: operands.depth.saturating_add(1), ..operands })
    }

    /// The message for the limit that is passed, if one is.
    pub(super) fn excess(self) -> Option<&'static str> {
        (usize::from(self.depth) > MAX_DEPTH)
            .then_some(TOO_DEEP)
            .or((self.nodes > MAX_NODES).then_some(TOO_LARGE))
    }
}

impl Query {
    pub(super) fn extent(&self) -> Extent {
        let mut inside = self.nested_queries().map(Self::extent).fold(Extent::LEAF, Extent::beside);
        self.each_expr(|expr| inside = inside.beside(expr.extent()));
        Extent { depth: inside.depth.saturating_add(SUBQUERY_DEPTH), ..inside }
    }
}
