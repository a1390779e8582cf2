//! Portable migrations in TOML.

mod action;
mod column;
mod node;
#[cfg(test)]
mod tests;

use action::{Entry, SORTS};
pub(crate) use column::Mode;
use node::Node;
use quoin_core::ddl::BackendOptions;
use quoin_core::files::TextFile;
use quoin_core::serde_json::Value as Json;
use quoin_core::{Error, ErrorKind, Place, Result, did_you_mean};
use toml::Spanned;
use toml::de::{DeTable, DeValue};

use crate::backends::Backends;
use crate::lint::Rule;
use crate::migration::Script;
use crate::step::{Step, Steps};

const MAX_BYTES: usize = 1 << 20;

pub(crate) fn parse(file: &TextFile, backends: &Backends) -> Result<Script> {
    if file.text().len() > MAX_BYTES {
        return Err(Error::new(ErrorKind::Migration, "a TOML migration holds at most 1 MiB")
            .with_hint("split it, and load data with a seed")
            .at(Place::new(file.path())));
    }
    let document =
        DeTable::parse(file.text()).map_err(|error| file.toml_error(ErrorKind::Migration, &error))?;
    let document = Spanned::new(document.span(), DeValue::Table(document.into_inner()));
    let root = Node::root(file, &document);
    root.expect_keys(&[&["step", "down", "transaction", "allow"]])?;
    let transaction = root.read("transaction", Node::bool)?.unwrap_or(true);
    let waived = root.list("allow", rule)?;
    let steps = |list: Node<'_>| {
        let hint = |error: Error| error.with_hint(format!("start each one with [[{}]]", list.key));
        let steps = list.items().map_err(hint)?.into_iter().map(|node| step(node, &waived, backends));
        Ok(Steps { list: steps.collect::<Result<_>>()?, transaction })
    };
    let up = root.read("step", steps)?.unwrap_or(Steps { list: Vec::new(), transaction });
    Ok(Script { up, down: root.read("down", steps)? })
}

fn rule(node: Node<'_>) -> Result<Rule> {
    node.choice(&Rule::ALL.iter().map(|rule| (rule.name(), *rule)).collect::<Vec<_>>())
}

fn step(node: Node<'_>, waived: &[Rule], backends: &Backends) -> Result<Step> {
    let entries = node.entries()?;
    let mut named =
        entries.iter().filter_map(|entry| Some((SORTS.iter().find(|sort| sort.key == entry.key)?, *entry)));
    let Some((sort, subject)) = named.next() else {
        let first = entries.first().copied().unwrap_or(node);
        return Err(first
            .error(format!("expected a step such as `create_table`, found `{}`", first.key))
            .with_hint(did_you_mean(first.key, SORTS.iter().map(|sort| sort.key))));
    };
    if let Some((_, second)) = named.next() {
        return Err(second
            .error(format!("one step cannot be both `{}` and `{}`", subject.key, second.key))
            .with_hint("put [[step]] between them"));
    }

    let mut valid = [&[sort.key, "only", "prefix", "allow"][..], &sort.keys.concat()].concat();
    let mut options = BackendOptions::new();
    let own_keys = valid.len();
    valid.extend(backends.names().filter(|_| sort.has_options));
    for entry in entries.iter().filter(|entry| !valid.iter().take(own_keys).any(|key| *key == entry.key)) {
        match entry.value()?.to_json() {
            Json::Object(settings) if sort.has_options && backends.accepts(entry.key) => {
                options.insert(entry.key.into(), settings);
            }
            _ if valid.contains(&entry.key) => {
                return Err(entry.expected("a table of that backend's settings"));
            }
            _ => return Err(entry.unknown_key(&valid)),
        }
    }

    let action = (sort.read)(&Entry { step: node, subject, options, backends })?;
    let mut step = Step::new(action, subject.place());
    step.only =
        node.list("only", |name| backends.require(name.text()?).map_err(|error| error.at(name.place())))?;
    if let Some(only) = node.get("only").filter(|_| step.only.is_empty()) {
        return Err(only.error("`only`: expected at least one backend"));
    }
    step.prefix = node.read("prefix", Node::name)?;
    step.waived = [waived, &node.list("allow", rule)?].concat();
    Ok(step)
}
