//! Scalar functions.

use quoin_core::query::{Expr, Function};
use quoin_core::{Result, Type, Value};
use quoin_sql::Renderer;

use super::expr::{close_with_types, family};
use crate::functions::{PatternPart, pattern_parts};

/// The clock in Quoin's stored form, from SQLite's own function, which counts milliseconds.
pub(crate) const STORED_NOW: &str = "replace(strftime('%Y-%m-%d %H:%M:%f000', 'now'), '.000000', '')";

pub(super) fn write(
    out: &mut Renderer<'_>,
    whole: &Expr,
    function: Function,
    arguments: &[Expr],
) -> Result<()> {
    let stored = out.is_inline();
    let family = family(whole.ty());
    match (function, arguments) {
        (Function::Abs, _) if matches!(family, Some("float" | "decimal")) => {
            out.push("quoin_").push(family.unwrap_or_default()).call("_abs", arguments)
        }
        (Function::Round(_), [number]) if family == Some("int") => out.expr(number),
        (Function::Round(places), [number]) if family.is_some() => out
            .push("quoin_")
            .push(family.unwrap_or_default())
            .template(&format!("_round({{0}}, {places})"), &[number]),
        (Function::Length, [text]) if *text.ty() == Type::String && !stored => {
            out.call("quoin_length", arguments)
        }
        (Function::Substring, _) if !stored => out.call("quoin_substring", arguments),
        (Function::Like, [text, pattern]) => like(out, text, pattern),
        (Function::ILike, [text, pattern]) if stored => {
            out.template("({0} LIKE {1} ESCAPE '\\')", &[text, pattern])
        }
        (Function::ILike, _) => out.call("quoin_ilike", arguments),
        (Function::Now, _) => out.template(if stored { STORED_NOW } else { "quoin_now()" }, &[]),
        (Function::DateAdd(unit), [moment, amount]) => {
            out.push("quoin_add_").push(unit.name()).template("({0}, {1}", &[moment, amount])?;
            close_with_types(out, &[whole.ty()])
        }
        (Function::DateTrunc(unit), [moment]) => {
            out.push("quoin_trunc_").push(unit.name()).template("({0}", &[moment])?;
            close_with_types(out, &[whole.ty()])
        }
        (Function::DatePart(unit), _) => out.push("quoin_part_").call(unit.name(), arguments),
        (Function::ArrayLength, _) => out.call("json_array_length", arguments),
        (Function::ArrayContains | Function::ArrayAppend | Function::ArrayRemove, [array, element]) => {
            out.push("quoin_").push(function.name()).template("({0}, {1}", &[array, element])?;
            close_with_types(out, &[array.ty().element().unwrap_or(&Type::Unknown)])
        }
        _ => out.standard_expr(whole),
    }
}

fn like(out: &mut Renderer<'_>, text: &Expr, pattern: &Expr) -> Result<()> {
    let Some(Value::String(constant)) = pattern.as_value() else {
        return out.call("quoin_like", [text, pattern]);
    };
    let parts = pattern_parts(constant)?;
    if out.is_inline() && !constant.contains('\0') {
        return out.infix(text, "GLOB", &Expr::value(parts.iter().map(glob).collect::<String>()));
    }
    let plain = |part: &PatternPart| if let PatternPart::Plain(c) = part { Some(*c) } else { None };
    let prefix: String = parts.iter().map_while(plain).collect();
    if prefix.is_empty() || text.as_column().is_none() || *text.ty() != Type::String {
        return out.call("quoin_like", [text, pattern]);
    }
    // The range lets an index serve. No text has the byte 0xff.
    out.template(
        "({0} >= {2} AND {0} < ({2} || x'ff') AND quoin_like({0}, {1}))",
        &[text, pattern, &Expr::value(prefix)],
    )
}

fn glob(part: &PatternPart) -> String {
    match part {
        PatternPart::AnyRun => "*".into(),
        PatternPart::AnyOne => "?".into(),
        PatternPart::Plain(c @ ('*' | '?' | '[')) => format!("[{c}]"),
        PatternPart::Plain(c) => c.to_string(),
    }
}
