//! Columns of neighbouring types. They are read as Quoin's own type, but compared in theirs wherever that
//! means the same, so that their indexes still serve.

use quoin_core::ddl::Column;
use quoin_core::query::{ColumnRef, Comparison, Expr, ExprKind, Function};
use quoin_core::{Result, Type, Value};
use quoin_sql::Renderer;

use super::cast::guarded;
use super::dialect::suffix;
use crate::value::Native;

fn native(column: &ColumnRef) -> Option<(Native<'_>, &Type)> {
    let declared = column.declared.as_deref()?;
    Some((Native::of(declared)?, &declared.ty))
}

fn native_column(expr: &Expr) -> Option<(&ColumnRef, Native<'_>, &Type)> {
    let column = expr.as_column()?;
    native(column).map(|(native, ty)| (column, native, ty))
}

/// Whether this is a column of a type that Quoin has nothing like, which is read and written as text.
pub(super) fn is_opaque(expr: &Expr) -> bool {
    native_column(expr).is_some_and(|(.., ty)| *ty == Type::Unknown)
}

/// Whether it holds a column that is read through a cast.
pub(crate) fn is_converted(expr: &Expr) -> bool {
    expr.has(&|part| native_column(part).is_some_and(|(_, native, ty)| !native.is_transparent(ty)))
}

pub(super) fn sorts_alike(column: &ColumnRef) -> bool {
    native(column).is_some_and(|(native, ty)| native.sorts_alike(ty))
}

pub(super) fn read(out: &mut Renderer<'_>, column: &ColumnRef) -> Result<()> {
    out.column(column)?;
    match native(column) {
        Some((native, ty)) if !native.is_transparent(ty) => widen(out, native, ty),
        _ => Ok(()),
    }
}

fn widen(out: &mut Renderer<'_>, native: Native<'_>, ty: &Type) -> Result<()> {
    suffix(out.push(if native.is_real() { "::text" } else { "" }), ty)
}

/// A column that is compared in its own type.
struct Own<'a> {
    column: &'a ColumnRef,
    ty: String,
}

impl<'a> Own<'a> {
    /// `None` unless `expr` is a column that needs its own type, and can meet `values` in it.
    fn of(expr: &'a Expr, values: &[Value], ordered: bool, allowed: bool) -> Option<Self> {
        let (column, native, ty) = native_column(expr)?;
        let own = if native.is_transparent(ty) {
            native.is_citext() || *ty == Type::Unknown
        } else {
            allowed && (!ordered || native.sorts_alike(ty)) && values.iter().all(|value| native.holds(value))
        };
        own.then(|| Self { column, ty: native.unbounded() })
    }

    /// The cast changes nothing unless the column is of a domain.
    fn write(&self, out: &mut Renderer<'_>) -> Result<()> {
        out.column(self.column)?;
        out.push("::").push(&self.ty);
        Ok(())
    }
}

/// The type of a `coalesce` or a `case` over `citext`, which a parameter of type `text` would otherwise override.
fn chosen_citext(expr: &Expr) -> Option<String> {
    let options: Vec<&Expr> = match expr.kind() {
        ExprKind::Call(Function::Coalesce, options) => options.iter().collect(),
        ExprKind::Case(branches, otherwise) => {
            branches.iter().map(|(_, then)| then).chain([&**otherwise]).collect()
        }
        _ => return None,
    };
    let of = |option: &Expr| match native_column(option) {
        Some((_, native, _)) => native.is_citext().then(|| native.unbounded()),
        None => chosen_citext(option),
    };
    let types: Option<Vec<String>> =
        options.into_iter().filter(|option| option.as_value().is_none()).map(of).collect();
    types?.pop()
}

pub(super) fn compare(
    out: &mut Renderer<'_>,
    left: &Expr,
    operator: Comparison,
    right: &Expr,
    own_type: bool,
) -> Result<()> {
    let (left, operator, right) =
        if left.as_value().is_some() { (right, operator.mirrored(), left) } else { (left, operator, right) };
    let ordered = !matches!(operator, Comparison::Eq | Comparison::Ne);
    let values = right.as_value().map(std::slice::from_ref).unwrap_or_default();
    if let Some(citext) = chosen_citext(left).filter(|_| !values.is_empty() || chosen_citext(right).is_some())
    {
        out.template("(({0})::", &[left])?;
        out.push(&citext).push(" ").push(operator.symbol()).template(" ({0})::", &[right])?;
        out.push(&citext).push(")");
        return Ok(());
    }
    let Some(own) = Own::of(left, values, ordered, own_type) else {
        return out.infix(left, operator.symbol(), right);
    };
    let other = Own::of(right, &[], ordered, own_type).filter(|other| other.ty == own.ty);
    if values.is_empty() && other.is_none() {
        return out.infix(left, operator.symbol(), right);
    }
    own.write(out.push("("))?;
    out.push(" ").push(operator.symbol()).push(" ");
    values.iter().try_for_each(|value| out.value(value.clone(), left.ty()))?;
    other.iter().try_for_each(|other| out.column(other.column))?;
    out.push("::").push(&own.ty).push(")");
    Ok(())
}

/// The list is one array, so that it has no limit and lists of any length share a prepared statement.
pub(super) fn in_values(
    out: &mut Renderer<'_>,
    operand: &Expr,
    values: &[Value],
    own_type: bool,
) -> Result<()> {
    if let Some(citext) = chosen_citext(operand) {
        out.template("(({0})::", &[operand])?;
        out.push(&citext).push(" = ANY(").value(Value::Array(values.to_vec()), &Type::array(Type::String))?;
        out.push("::").push(&citext).push("[]))");
        return Ok(());
    }
    let own = Own::of(operand, values, false, own_type);
    let element = match (operand.ty(), values.first()) {
        (Type::Unknown, Some(first)) if own.is_none() => first.natural_type(),
        (ty, _) => ty.clone(),
    };
    match &own {
        Some(own) => own.write(out.push("(")),
        None => out.push("(").expr(operand),
    }?;
    out.push(" = ANY(").value(Value::Array(values.to_vec()), &Type::array(element))?;
    if let Some(own) = own {
        out.push("::").push(&own.ty).push("[]");
    }
    out.push("))");
    Ok(())
}

/// `@>` can use a GIN index, and is false where `= ANY` would be NULL.
pub(super) fn contains(out: &mut Renderer<'_>, array: &Expr, element: &Expr, own_type: bool) -> Result<()> {
    let Some(value) = element.as_value().filter(|value| !value.is_null()) else {
        out.template("CASE WHEN {1} IS NOT NULL THEN {0} @> ARRAY[{1}]", &[array, element])?;
        if *array.ty() != Type::Unknown {
            suffix(out, array.ty())?;
        }
        return out.template(" END", &[]);
    };
    let Some(own) = Own::of(array, std::slice::from_ref(value), false, own_type) else {
        return out.template("({0} @> ARRAY[{1}])", &[array, element]);
    };
    own.write(out.push("("))?;
    out.template(" @> ARRAY[{0}]::", &[element])?;
    out.push(&own.ty).push(")");
    Ok(())
}

/// Writes a value that is assigned to `column`, failing where the column would round or cut it.
pub(crate) fn stored(out: &mut Renderer<'_>, value: &Expr, column: &Column) -> Result<()> {
    let Some(native) = Native::of(column) else { return out.expr(value) };
    match value.as_value() {
        Some(known) => {
            native.admit(known).map_err(|error| error.context(format_args!("`{}`", column.name)))?;
            out.value(known.clone(), &column.ty)
        }
        None if native.can_lose() && column.ty != Type::Unknown => {
            let fits = |out: &mut Renderer<'_>| {
                out.template("{0} IS NOT DISTINCT FROM {0}::", &[value])?;
                widen(out.push(native.name), native, &column.ty)
            };
            let message = format!("a value does not fit `{}`, which is {}", column.name, native.name);
            guarded(out, fits, value, &message, value)
        }
        None => out.expr(value),
    }?;
    into_column(out, column);
    Ok(())
}

/// Writes a column's default. The server cuts a computed one to the column, as it does for any other client.
pub(crate) fn stored_default(out: &mut Renderer<'_>, default: &Expr, column: &Column) -> Result<()> {
    if default.as_value().is_some() {
        return stored(out, default, column);
    }
    out.expr(default)?;
    into_column(out, column);
    Ok(())
}

/// Writes the cast, if one is needed, that takes a value of Quoin's type into the column's own.
pub(super) fn into_column(out: &mut Renderer<'_>, column: &Column) {
    if let Some(native) = Native::of(column).filter(|native| !native.takes(&column.ty)) {
        out.push("::").push(&native.unbounded());
    }
}
