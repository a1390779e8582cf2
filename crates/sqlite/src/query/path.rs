//! Reaching into structs, arrays and JSON.

use quoin_core::query::Expr;
use quoin_core::{Result, Type};
use quoin_sql::Renderer;

use super::expr::close_with_types;
use crate::syntax::literal;

pub(super) fn field(out: &mut Renderer<'_>, operand: &Expr, name: &str, ty: &Type) -> Result<()> {
    let fits_a_path = !name.is_empty() && !name.contains(|c: char| c.is_control() || matches!(c, '"' | '\\'));
    if fits_a_path && is_stored_as_in_json(ty) {
        return extract(out, operand, &format!("$.\"{name}\""), ty);
    }
    out.template("quoin_field({0}, ", &[operand])?;
    close_with_types(out.push(&literal(name.into())), &[ty])
}

pub(super) fn element(out: &mut Renderer<'_>, operand: &Expr, index: u32, ty: &Type) -> Result<()> {
    if is_stored_as_in_json(ty) {
        return extract(out, operand, &format!("$[{index}]"), ty);
    }
    out.template("quoin_element({0}, ", &[operand])?;
    close_with_types(out.display(index), &[ty])
}

/// Whether SQLite's own extraction gives the value's stored form.
fn is_stored_as_in_json(ty: &Type) -> bool {
    use Type::*;
    matches!(
        ty,
        Unknown | String | Int | Bool | Date | Uuid | ObjectId | Json | Geography | Array(_) | Struct(_)
    )
}

/// The path is written out, since only then does it match an index on the same expression.
fn extract(out: &mut Renderer<'_>, operand: &Expr, path: &str, ty: &Type) -> Result<()> {
    let (opening, closing) =
        if *ty == Type::Json { ("nullif({0} -> ", ", 'null')") } else { ("({0} ->> ", ")") };
    out.template(opening, &[operand])?;
    out.push(&literal(path.into())).push(closing);
    Ok(())
}
