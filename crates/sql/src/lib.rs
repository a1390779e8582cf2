//! SQL text in both directions: one [`Renderer`] that every SQL adapter steers through a [`Dialect`], and the
//! parser of portable SQL.

#![cfg_attr(not(test), warn(unused_crate_dependencies))]

mod parse;
mod render;

pub use parse::{parse_expr, parse_order, parse_query};
pub use render::{Dialect, Parameter, Renderer, Sql};
