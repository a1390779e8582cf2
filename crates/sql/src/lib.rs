//! SQL text in both directions: one [`Renderer`] that every SQL adapter steers through a [`Dialect`], and the
//! parser of portable SQL.

mod render;

pub use render::{Dialect, Parameter, Renderer, Sql};
