//! What each sort of step does.

use std::sync::Arc;

use quoin_core::ddl::{BackendOptions, Command, Constraint, Existence, Index, Table};
use quoin_core::query::Expr;
use quoin_core::{Field, Name, Result, TableName};

use super::column;
use super::node::Node;
use crate::backends::Backends;
use crate::step::{Action, Alteration, timestamps};

/// One `[[step]]`, with the entry that says what it does.
pub(super) struct Entry<'a> {
    pub(super) step: Node<'a>,
    pub(super) subject: Node<'a>,
    pub(super) options: BackendOptions,
    pub(super) backends: &'a Backends,
}

/// A sort of step.
pub(super) struct Sort {
    pub(super) key: &'static str,
    pub(super) keys: &'static [&'static [&'static str]],
    /// Whether it takes tables named after backends.
    pub(super) has_options: bool,
    pub(super) read: fn(&Entry<'_>) -> Result<Action>,
}

const TABLE: &[&str] = &["columns", "timestamps", "constraints", "comment"];
const INDEX: &[&str] = &["columns", "name", "unique", "where", "concurrently"];
const CONSTRAINT: &[&str] = &["name", "check", "columns", "references", "on_delete", "validate"];
const CREATION: &[&str] = &["if_not_exists"];
const REMOVAL: &[&str] = &["if_exists"];

const fn sort(
    key: &'static str,
    keys: &'static [&'static [&'static str]],
    read: fn(&Entry<'_>) -> Result<Action>,
) -> Sort {
    Sort { key, keys, has_options: false, read }
}

impl Sort {
    const fn with_options(self) -> Self {
        Self { has_options: true, ..self }
    }
}

pub(super) const SORTS: &[Sort] = &[
    sort("create_table", &[TABLE, CREATION], |entry| Ok(entry.create_table()?.into())).with_options(),
    sort("alter_table", &[&["add", "remove", "modify", "comment", "from_comment"]], alter_table)
        .with_options(),
    sort("drop_table", &[TABLE, REMOVAL], |entry| {
        entry.removal(
            Command::DropTable(entry.table()?, entry.existence()?),
            &["columns"],
            Entry::create_table,
        )
    })
    .with_options(),
    sort("rename_table", &[&["to"]], |entry| {
        Ok(Command::RenameTable(entry.table()?, entry.name("to")?).into())
    }),
    sort("rename_column", &[&["to"]], |entry| match entry.subject.path()?.as_slice() {
        [table, column] => Ok(Command::RenameColumn(table.into(), column.into(), entry.name("to")?).into()),
        _ => Err(entry.subject.error("`rename_column`: expected \"TABLE.COLUMN\"")),
    }),
    sort("create_index", &[INDEX, CREATION], |entry| {
        entry.step.require("columns")?;
        Ok(Command::CreateIndex(entry.table()?, entry.index()?, entry.existence()?).into())
    })
    .with_options(),
    sort("drop_index", &[INDEX, REMOVAL], |entry| {
        Ok(Command::DropIndex(entry.table()?, entry.index()?, entry.existence()?).into())
    })
    .with_options(),
    sort("create_constraint", &[CONSTRAINT, CREATION], |entry| Ok(entry.create_constraint()?.into())),
    sort("validate_constraint", &[&["name"]], |entry| {
        Ok(Command::ValidateConstraint(entry.table()?, entry.name("name")?).into())
    }),
    sort("drop_constraint", &[CONSTRAINT, REMOVAL], |entry| {
        let command = Command::DropConstraint(entry.table()?, entry.name("name")?, entry.existence()?);
        entry.removal(command, &["check", "references"], Entry::create_constraint)
    }),
    sort("create_view", &[&["query"], CREATION], |entry| Ok(entry.create_view()?.into())),
    sort("drop_view", &[&["query"], REMOVAL], |entry| {
        entry.removal(Command::DropView(entry.table()?, entry.existence()?), &["query"], Entry::create_view)
    }),
    sort("create_prefix", &[CREATION], |entry| {
        Ok(Command::CreatePrefix(entry.subject.name()?, entry.existence()?).into())
    }),
    sort("drop_prefix", &[REMOVAL], |entry| {
        Ok(Command::DropPrefix(entry.subject.name()?, entry.existence()?).into())
    }),
    sort("execute", &[&["down", "repeatable"]], |entry| {
        let down = entry.step.read("down", Node::text)?.map(Into::into);
        Ok(Action::Native {
            text: entry.subject.text()?.into(),
            down,
            repeatable: entry.step.flag("repeatable")?,
        })
    }),
    sort("backfill", &[], |entry| Ok(Action::Backfill(entry.subject.name()?.to_string()))),
];

impl<'a> Entry<'a> {
    fn table(&self) -> Result<TableName> {
        self.subject.name().map(TableName::new)
    }

    fn name(&self, key: &'a str) -> Result<Name> {
        self.step.require(key)?.name()
    }

    fn existence(&self) -> Result<Existence> {
        existence(self.step)
    }

    /// A removal, which can be reversed if one of the keys in `defining` says what was there.
    fn removal(
        &self,
        command: Command,
        defining: &[&'a str],
        create: fn(&Self) -> Result<Command>,
    ) -> Result<Action> {
        let defined = defining.iter().any(|key| self.step.get(key).is_some());
        Ok(Action::Command { command, opposite: defined.then(|| create(self).map(Box::new)).transpose()? })
    }

    fn create_table(&self) -> Result<Command> {
        let mut table = Table::new(self.table()?);
        self.step.require("columns")?;
        let mut columns = self.step.list("columns", |node| column::column(node, None, &[], self.backends))?;
        if self.step.flag("timestamps")? {
            columns.extend(timestamps());
        }
        table.columns = columns.into_iter().map(Arc::new).collect();
        table.constraints = self.step.list("constraints", |node| {
            node.expect_keys(&[CONSTRAINT])?;
            constraint(node)
        })?;
        table.comment = self.step.read("comment", Node::text)?.map(Into::into);
        table.options = self.options.clone();
        Ok(Command::CreateTable(table, self.existence()?))
    }

    fn index(&self) -> Result<Index> {
        let key = |node: Node<'_>| quoin_sql::parse_order(node.text()?).map_err(|error| node.blame(error));
        let mut index = Index::new(&self.subject.name()?, self.step.list("columns", key)?);
        match self.step.read("name", Node::name)? {
            Some(name) => index.name = name,
            None if index.keys.is_empty() => {
                return Err(self.subject.error("expected the index's `columns` or `name`"));
            }
            None => {}
        }
        index.unique = self.step.flag("unique")?;
        index.concurrently = self.step.flag("concurrently")?;
        index.filter = self.step.read("where", condition)?;
        index.options = self.options.clone();
        Ok(index)
    }

    fn create_constraint(&self) -> Result<Command> {
        Ok(Command::CreateConstraint(self.table()?, constraint(self.step)?, self.existence()?))
    }

    fn create_view(&self) -> Result<Command> {
        let node = self.step.require("query")?;
        let query = quoin_sql::parse_query(node.text()?, &[]).map_err(|error| node.blame(error))?;
        Ok(Command::CreateView(self.table()?, Box::new(query), self.existence()?))
    }
}

fn existence(node: Node<'_>) -> Result<Existence> {
    let lenient = node.flag("if_not_exists")? || node.flag("if_exists")?;
    Ok(if lenient { Existence::Lenient } else { Existence::Strict })
}

fn condition(node: Node<'_>) -> Result<Expr> {
    quoin_sql::parse_expr(node.text()?).map_err(|error| node.blame(error))
}

fn constraint(node: Node<'_>) -> Result<Constraint> {
    let name = node.require("name")?.name()?;
    let mut constraint = match (node.read("check", condition)?, column::reference(node)?, node.get("columns"))
    {
        (Some(check), None, None) => Constraint::check(name, check),
        (None, Some(target), Some(_)) => {
            Constraint::foreign_key(name, node.list("columns", Node::name)?, target)
        }
        _ => {
            return Err(
                node.error(format!("`{name}`: expected either `check`, or `columns` with `references`"))
            );
        }
    };
    constraint.validate = node.read("validate", Node::bool)?.unwrap_or(true);
    Ok(constraint)
}

fn alter_table(entry: &Entry<'_>) -> Result<Action> {
    let Entry { step, backends, .. } = *entry;
    let mut alterations = Vec::new();
    for list in step.entries()? {
        let read: fn(Node<'_>, &Backends) -> Result<Alteration> = match list.key {
            "add" => addition,
            "remove" => removal,
            "modify" => |node, backends| column::change(node, backends).map(Alteration::Modify),
            _ => continue,
        };
        for node in list.items()? {
            alterations.push((read(node, backends)?, node.place()));
        }
    }
    let comment = |node: Node<'_>| Ok(Some(node.text()?.to_owned()).filter(|text| !text.is_empty()));
    if let Some(node) = step.get("comment") {
        let was = step.read("from_comment", comment)?;
        alterations.push((Alteration::Comment { text: comment(node)?, was }, node.place()));
    }
    if !entry.options.is_empty() {
        alterations.push((Alteration::Options(entry.options.clone()), entry.subject.place()));
    }
    if alterations.is_empty() {
        return Err(entry
            .subject
            .error("`alter_table`: expected `add`, `remove`, `modify` or `comment` beside it"));
    }
    Ok(Action::Alter(entry.table()?, alterations))
}

/// A new column or, where its name is a path, a new field of a struct.
fn addition(node: Node<'_>, backends: &Backends) -> Result<Alteration> {
    node.entries()?;
    let mut path = node.require("name")?.path()?;
    let column = column::column(node, path.pop(), CREATION, backends)?;
    if path.is_empty() {
        return Ok(Alteration::Add(column, existence(node)?));
    }
    node.expect_keys(&[&["name", "type", "mode"]])?;
    if column.required {
        return Err(node.error("a field of a struct cannot be required").with_hint("leave `mode` out"));
    }
    Ok(Alteration::AddField(path, Field::new(column.name, column.ty)))
}

fn removal(node: Node<'_>, backends: &Backends) -> Result<Alteration> {
    if node.raw().is_str() {
        return Ok(Alteration::Remove { name: node.name()?, was: None, existence: Existence::Strict });
    }
    let was = match node.get("type") {
        Some(_) => Some(column::column(node, None, REMOVAL, backends)?),
        None => node.expect_keys(&[&["name", "type"], REMOVAL]).map(|()| None)?,
    };
    Ok(Alteration::Remove { name: node.require("name")?.name()?, was, existence: existence(node)? })
}
