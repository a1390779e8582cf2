//! What differs between SQL backends.

use quoin_core::query::{Expr, Join, Order, SetOperator, Source};
use quoin_core::{Name, Result, TableName, Type, Value};

use super::Renderer;

/// Steers the [`Renderer`]. Each method with a default writes standard SQL, so a dialect overrides it for
/// the cases that differ and hands the rest to the renderer's `standard_` method.
pub trait Dialect {
    /// The backend's name, for refusals.
    fn name(&self) -> &'static str;

    /// Writes the placeholder of parameter `number`, counted from 1. One number may be written several times.
    fn placeholder(&self, out: &mut Renderer<'_>, number: usize, ty: &Type) -> Result<()>;

    /// Writes a constant into the text, for DDL, which takes no parameters.
    fn literal(&self, out: &mut Renderer<'_>, value: &Value, ty: &Type) -> Result<()>;

    /// The type's name in a cast.
    fn type_name(&self, ty: &Type) -> Result<String>;

    /// Writes an expression so that it can stand as an operand. It sees every node, and must write the
    /// forms that standard SQL lacks.
    fn expr(&self, out: &mut Renderer<'_>, expr: &Expr) -> Result<()> {
        out.standard_expr(expr)
    }

    /// Writes a quoted name.
    fn identifier(&self, out: &mut Renderer<'_>, name: &str) -> Result<()> {
        out.quoted(name, '"');
        Ok(())
    }

    /// Writes a source's binding, where it is declared and where it is used.
    fn binding(&self, out: &mut Renderer<'_>, binding: &Name) -> Result<()> {
        out.name(binding)
    }

    /// Writes a table's name.
    fn table(&self, out: &mut Renderer<'_>, table: &TableName) -> Result<()> {
        if let Some(prefix) = &table.prefix {
            out.name(prefix)?;
            out.push(".");
        }
        out.name(&table.name)
    }

    /// Writes a result column.
    fn select_item(&self, out: &mut Renderer<'_>, expr: &Expr, name: &Name) -> Result<()> {
        out.expr(expr)?;
        out.push(" AS ").name(name)
    }

    /// Writes a source with its binding.
    fn source(&self, out: &mut Renderer<'_>, source: &Source) -> Result<()> {
        out.standard_source(source)
    }

    /// Writes a join, starting with a space.
    fn join(&self, out: &mut Renderer<'_>, join: &Join) -> Result<()> {
        out.standard_join(join)
    }

    /// Writes a sort key of a query or a window.
    fn order(&self, out: &mut Renderer<'_>, order: &Order) -> Result<()> {
        out.expr(&order.expr)?;
        out.direction(order);
        Ok(())
    }

    /// Writes a window's partition key.
    fn partition(&self, out: &mut Renderer<'_>, key: &Expr) -> Result<()> {
        out.expr(key)
    }

    /// The spelling of a set operator. Checking has left only these four.
    fn set_operator(&self, operator: SetOperator) -> &'static str {
        match operator {
            SetOperator::Union => "UNION",
            SetOperator::UnionAll => "UNION ALL",
            SetOperator::Except | SetOperator::ExceptAll => "EXCEPT",
            SetOperator::Intersect | SetOperator::IntersectAll => "INTERSECT",
        }
    }

    /// The limit to write before an offset that has none, where the backend demands one.
    fn no_limit(&self) -> Option<&'static str> {
        None
    }

    /// Writes a whole query.
    fn query(&self, out: &mut Renderer<'_>, query: &quoin_core::query::Query) -> Result<()> {
        out.standard_query(query)
    }
}
