//! Columns, references and changes to columns.

use quoin_core::ddl::{Column, OnDelete, Reference};
use quoin_core::query::{Expr, Fragment, fragment};
use quoin_core::{Name, Result, TableName, Type};
use toml::de::DeValue;

use super::node::Node;
use crate::backends::Backends;
use crate::step::{ColumnChange, DefaultValue};

const PROPERTIES: &[&str] =
    &["type", "mode", "required", "default", "native_default", "references", "on_delete", "comment"];

const NO_TARGET: &str = "`on_delete` needs `references` beside it";

/// A column's nullability, or that it holds a list.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Mode {
    Required,
    Nullable,
    Repeated,
}

impl Mode {
    pub(crate) const WORDS: &[(&str, Self)] =
        &[("required", Self::Required), ("nullable", Self::Nullable), ("repeated", Self::Repeated)];

    /// The type of a column of `ty` in this mode. A list that is also called repeated stays one list.
    pub(crate) fn shape(self, ty: Type) -> Type {
        if self == Self::Repeated && ty.element().is_none() { Type::array(ty) } else { ty }
    }
}

/// A whole column. `extra` are keys that the caller reads.
pub(super) fn column(
    node: Node<'_>,
    name: Option<Name>,
    extra: &[&str],
    backends: &Backends,
) -> Result<Column> {
    node.expect_keys(&[&["name", "key", "auto"], PROPERTIES, extra])?;
    let name = name.map_or_else(|| node.require("name")?.name(), Ok)?;
    node.require("type")?;
    let stated = properties(node, name, backends)?;
    if stated.on_delete.is_some() {
        return Err(node.error(NO_TARGET));
    }
    let mut column = Column::new(stated.name, stated.ty.unwrap_or_default());
    (column.key, column.auto) = (node.flag("key")?, node.flag("auto")?);
    if column.key && stated.required == Some(false) {
        return Err(node.error(format!("the key `{}` cannot be nullable", column.name)));
    }
    column.required = column.key || stated.required == Some(true);
    column.default = stated.default.flatten().map(|default| default.for_type(&column.ty)).transpose()?;
    column.references = stated.references.flatten();
    column.comment = stated.comment.flatten();
    Ok(column)
}

pub(super) fn change(node: Node<'_>, backends: &Backends) -> Result<ColumnChange> {
    node.expect_keys(&[&["name", "from"], PROPERTIES])?;
    let name = node.require("name")?.name()?;
    if !PROPERTIES.iter().any(|key| node.get(key).is_some()) {
        return Err(node
            .error(format!("expected something to change about `{name}`"))
            .with_hint("give it a `type`, `required`, `default`, `references`, `on_delete` or `comment`"));
    }
    let mut change = properties(node, name.clone(), backends)?;
    change.was = node.read("from", |from| {
        if from.raw().is_str() {
            return Ok(Box::new(ColumnChange::new(name).to_type(ty(from)?)));
        }
        from.expect_keys(&[PROPERTIES])?;
        properties(from, name, backends).map(Box::new)
    })?;
    Ok(change)
}

fn properties(node: Node<'_>, name: Name, backends: &Backends) -> Result<ColumnChange> {
    let mut stated = ColumnChange::new(name);
    stated.ty = node.read("type", ty)?;
    stated.required = node.read("required", Node::bool)?;
    match node.read("mode", |mode| mode.choice(Mode::WORDS))? {
        Some(Mode::Repeated) => stated.ty = Some(Mode::Repeated.shape(ty(node.require("type")?)?)),
        Some(mode) if stated.required == Some(mode == Mode::Nullable) => {
            return Err(node.error("`mode` and `required` disagree").with_hint("keep one of them"));
        }
        Some(mode) => stated.required = Some(mode == Mode::Required),
        None => {}
    }
    stated.default = match (node.get("default"), node.get("native_default")) {
        (Some(_), Some(both)) => return Err(both.error("expected `default` or `native_default`, not both")),
        (Some(value), None) => Some(default(value, stated.ty.as_ref())?),
        (None, Some(forms)) => Some(Some(native_default(forms, backends)?)),
        (None, None) => None,
    };
    stated.references = match node.get("references") {
        Some(none) if none.raw().as_bool() == Some(false) => Some(None),
        Some(_) => reference(node)?.map(Some),
        None => {
            stated.on_delete = node.read("on_delete", on_delete)?;
            None
        }
    };
    Ok(match node.read("comment", Node::text)? {
        Some(comment) => stated.comment(comment),
        None => stated,
    })
}

pub(super) fn ty(node: Node<'_>) -> Result<Type> {
    node.text()?.parse().map_err(|error| node.blame(error))
}

/// A default, where `"null"` is none.
fn default(node: Node<'_>, ty: Option<&Type>) -> Result<Option<DefaultValue>> {
    let default = match node.raw() {
        DeValue::String(text) if text.eq_ignore_ascii_case("null") => return Ok(None),
        DeValue::String(text) => DefaultValue::Text(text.to_string()),
        // A decimal must get the digits that were written, and not the nearest float.
        DeValue::Float(digits) => DefaultValue::Text(digits.as_str().into()),
        _ => DefaultValue::Expr(Expr::value(node.value()?)),
    };
    ty.map(|ty| default.for_type(ty)).transpose().map_err(|error| node.blame(error))?;
    Ok(Some(default))
}

fn native_default(node: Node<'_>, backends: &Backends) -> Result<DefaultValue> {
    let mut forms: Option<Fragment> = None;
    for entry in node.entries()? {
        let backend = backends.require(entry.key).map_err(|error| error.at(entry.place()))?;
        let text = entry.text()?.replace('?', "\\?");
        forms = Some(match forms {
            Some(forms) => forms.or(backend, text),
            None => fragment(backend, text),
        });
    }
    let forms = forms.ok_or_else(|| node.error("`native_default`: expected a backend and its expression"))?;
    Ok(DefaultValue::Expr(forms.into()))
}

/// An action, where `false` is none.
fn on_delete(node: Node<'_>) -> Result<Option<OnDelete>> {
    if node.raw().as_bool() == Some(false) {
        return Ok(None);
    }
    node.choice(&[("cascade", OnDelete::Cascade), ("nullify", OnDelete::Nullify)]).map(Some)
}

/// The `references` and `on_delete` of a column or a constraint.
pub(super) fn reference(owner: Node<'_>) -> Result<Option<Reference>> {
    let on_delete = owner.read("on_delete", on_delete)?;
    let Some(node) = owner.get("references") else {
        return on_delete.map_or(Ok(None), |_| Err(owner.error(NO_TARGET)));
    };
    let mut reference = match node.raw() {
        DeValue::Table(_) => {
            node.expect_keys(&[&["table", "columns", "prefix"]])?;
            let prefix = node.read("prefix", Node::name)?;
            let table = TableName::new(node.require("table")?.name()?).or_prefix(prefix.as_ref());
            Reference::to(table).columns(node.list("columns", Node::name)?)
        }
        _ => match node.path()?.as_slice() {
            [table] => Reference::to(table),
            [table, column] => Reference::to(table).columns([column]),
            _ => return Err(node.error("`references`: expected \"TABLE\" or \"TABLE.COLUMN\"")),
        },
    };
    reference.on_delete = on_delete.flatten();
    Ok(Some(reference))
}
