//! Paths into structs, arrays and JSON.

use quoin_core::query::Expr;
use quoin_core::{Result, Type};
use quoin_sql::Renderer;

use crate::value::{is_document, native_element, string_literal, type_name};

/// The name is a literal, because an index on the field could not match a parameter.
pub(super) fn field(out: &mut Renderer<'_>, holder: &Expr, name: &str, ty: &Type) -> Result<()> {
    let name = string_literal(name)?;
    member(out, ty, &|out| {
        out.template("({0} -> ", &[holder])?;
        out.push(&name).push(")");
        Ok(())
    })
}

pub(super) fn index(out: &mut Renderer<'_>, holder: &Expr, index: u32, ty: &Type) -> Result<()> {
    let index = index.min(i32::MAX.unsigned_abs() - 1);
    let template = match holder.ty() {
        // `->` would take a lone scalar for an array of one.
        Type::Json => format!("jsonb_path_query_first({{0}}, 'strict $[{index}]', '{{}}', true)"),
        array if is_document(array) => format!("({{0}} -> {index})"),
        _ => return out.template(&format!("(({{0}})[{}])", index + 1), &[holder]),
    };
    member(out, ty, &|out| out.template(&template, &[holder]))
}

/// Writes a part of a document in the form that a column of `ty` has.
fn member(out: &mut Renderer<'_>, ty: &Type, part: &dyn Fn(&mut Renderer<'_>) -> Result<()>) -> Result<()> {
    let Some(element) = native_element(ty) else {
        let (before, after) = match ty {
            _ if is_document(ty) || matches!(ty, Type::Json | Type::Unknown) => {
                ("nullif(", ", 'null')".into())
            }
            Type::Binary => ("decode(", " #>> '{}', 'base64')".into()),
            _ => ("(", format!(" #>> '{{}}')::{}", type_name(ty))),
        };
        part(out.push(before))?;
        out.push(&after);
        return Ok(());
    };
    part(out.push("CASE WHEN jsonb_typeof("))?;
    member(out.push(") = 'array' THEN ARRAY(SELECT "), element, &|out| {
        out.template("quoin_items.item", &[])
    })?;
    part(out.push(" FROM jsonb_array_elements("))?;
    out.push(") WITH ORDINALITY AS quoin_items(item, place) ORDER BY quoin_items.place) END");
    Ok(())
}
