//! Changes to a column and its foreign key. Each sends only what differs.

use std::sync::Arc;

use quoin_core::check::CheckedCommand;
use quoin_core::ddl::{Column, Conversion, Reference, Rule, Table};
use quoin_core::{Error, ErrorKind, Name, Result, Type};

use super::expression;
use super::facts::{ColumnFacts, KeyFacts, TableFacts};
use super::plan::{Script, inline};
use crate::names::{self, qualified, quoted};
use crate::query::{converted_exactly, stored_default};
use crate::value::column_type;

impl Script {
    pub(super) fn modify(&mut self, table: &Table, new: &Column) -> Result<()> {
        let old = table.require_column(&new.name)?;
        let (facts, retyped) = (ColumnFacts::of(old), old.ty != new.ty);
        let (alter, key) = (format!("ALTER COLUMN {}", quoted(&new.name)), table.foreign_key_name(&new.name));
        let (repointed, mut actions) = (old.references != new.references, Vec::new());
        if repointed && old.references.is_some() {
            actions.push(format!("DROP CONSTRAINT {}", quoted(&key)));
        }
        let conversion = conversion(old, &new.ty)?;
        let leaves_domain = facts.domain.as_ref().filter(|_| retyped);
        let follows_rows =
            retyped && Conversion::default_of(old, &new.ty).is_ok_and(|default| default == new.default);
        // The server would convert the default by its own cast, and not as it converts the rows.
        let drops_default =
            conversion.as_ref().is_some_and(|using| !using.is_empty() || leaves_domain.is_some());
        if drops_default && old.default.is_some() {
            actions.push(format!("{alter} DROP DEFAULT"));
        }
        if let Some(using) = conversion {
            let ty = column_type(&new.ty);
            let collation =
                facts.collation.as_ref().filter(|_| ty == "text").map(|name| format!(" COLLATE {name}"));
            actions.push(format!("{alter} TYPE {ty}{}{using}", collation.unwrap_or_default()));
        }
        if drops_default || (old.default != new.default && !follows_rows) {
            let default = default(old, new, follows_rows)?;
            let removal = (!drops_default).then(|| format!("{alter} DROP DEFAULT"));
            actions.extend(default.map(|default| format!("{alter} SET DEFAULT {default}")).or(removal));
        }
        if let Some(domain) =
            facts.domain.as_ref().filter(|domain| domain.required && !new.required && !retyped)
        {
            return Err(Error::query(format!(
                "`{}.{}` is required by its domain, {}",
                table.name, new.name, domain.name
            ))
            .with_hint("change the domain, or the column's type, in native SQL"));
        }
        if old.required != new.required || leaves_domain.is_some_and(|domain| domain.required) {
            actions.push(format!("{alter} {} NOT NULL", if new.required { "SET" } else { "DROP" }));
        }
        let added = new.references.as_ref().filter(|_| repointed);
        let kept = TableFacts::of(table).foreign_key(&key).filter(|_| old.references.is_some());
        actions.extend(
            added
                .map(|target| foreign_key(&key, std::slice::from_ref(&new.name), target, kept))
                .transpose()?,
        );
        if !actions.is_empty() {
            self.alter(&table.name, &actions.join(", "));
        }
        added.map_or(Ok(()), |_| self.keep_comment(table, &key, kept))?;
        if old.comment != new.comment {
            self.comment_column(&table.name, new)?;
        }
        if let Some(domain) = leaves_domain {
            self.warn(format!(
                "`{}.{}` leaves the domain {}, and its checks",
                table.name, new.name, domain.name
            ));
        }
        Ok(())
    }

    pub(super) fn repoint(&mut self, table: &Table, name: &Name, target: Option<&Reference>) -> Result<()> {
        let drop = format!("DROP CONSTRAINT {}", quoted(name));
        let old = table.constraints.iter().find(|constraint| constraint.name == *name);
        match (old.map(|constraint| &constraint.rule), target) {
            (Some(Rule::ForeignKey(_, old)), Some(target)) if old == target => {}
            (Some(Rule::ForeignKey(columns, _)), Some(target)) => {
                let kept = TableFacts::of(table).foreign_key(name);
                self.alter(&table.name, &format!("{drop}, {}", foreign_key(name, columns, target, kept)?));
                self.keep_comment(table, name, kept)?;
            }
            _ => self.alter(&table.name, &drop),
        }
        Ok(())
    }

    fn keep_comment(&mut self, table: &Table, key: &str, kept: Option<&KeyFacts>) -> Result<()> {
        match kept.and_then(|kept| kept.comment.as_deref()) {
            None => Ok(()),
            comment => {
                self.comment(&format!("CONSTRAINT {} ON {}", quoted(key), qualified(&table.name)), comment)
            }
        }
    }
}

/// The action that adds a foreign key, with whatever else the one that it replaces had.
fn foreign_key(name: &str, columns: &[Name], target: &Reference, kept: Option<&KeyFacts>) -> Result<String> {
    let mut bare = target.clone();
    bare.on_delete = None;
    let (bare, whole) = (inline(|out| out.reference(&bare))?, inline(|out| out.reference(target))?);
    let clauses =
        kept.unwrap_or(&KeyFacts::default()).clauses_with(whole.strip_prefix(&bare).unwrap_or_default());
    Ok(format!("ADD CONSTRAINT {} FOREIGN KEY ({}) {bare}{clauses}", quoted(name), names::list(columns)))
}

/// What to set as the default. Only an explicit NULL overrides a domain's.
fn default(old: &Column, new: &Column, follows_rows: bool) -> Result<Option<String>> {
    let facts = ColumnFacts::of(old);
    match (&new.default, facts.computed_default.as_ref().filter(|_| follows_rows)) {
        // It gives an instant, which the old type had turned into the session's local time.
        (Some(_), Some(text)) if new.ty == Type::UtcDateTime && is_clock(text) => Ok(Some(text.clone())),
        (Some(_), Some(text)) => {
            let value = expression::native(&format!("({text})::{}", column_type(&old.ty)), old.ty.clone());
            inline(|out| converted_exactly(out, &value, &new.ty)).map(Some)
        }
        (Some(default), None) => inline(|out| stored_default(out, default, new)).map(Some),
        (None, _) => Ok(facts
            .domain
            .as_ref()
            .filter(|domain| domain.has_default && old.ty == new.ty)
            .map(|_| "NULL".into())),
    }
}

fn is_clock(sql: &str) -> bool {
    let clocks = [
        "CURRENT_TIMESTAMP",
        "now()",
        "transaction_timestamp()",
        "statement_timestamp()",
        "clock_timestamp()",
    ];
    clocks.contains(&sql) || sql.strip_prefix("CURRENT_TIMESTAMP(").is_some_and(|digits| digits.len() == 2)
}

/// What follows the new type, or `None` if the stored values stay as they are.
pub(super) fn conversion(old: &Arc<Column>, to: &Type) -> Result<Option<String>> {
    let is_plain = old.native_type.is_none() && ColumnFacts::of(old).domain.is_none();
    if old.ty == *to || (is_plain && column_type(&old.ty) == column_type(to) && *to != Type::ObjectId) {
        return Ok(None);
    }
    // Without `USING`, the server can see that a wider decimal needs no rewrite.
    if old.ty.is_decimal() && to.is_decimal() && Conversion::between(&old.ty, to)? == Conversion::Exact {
        return Ok(Some(String::new()));
    }
    let value = match old.ty {
        Type::Unknown => expression::native(&format!("{}::text", quoted(&old.name)), Type::String),
        _ => expression::column(None, old),
    };
    inline(|out| converted_exactly(out.push(" USING "), &value, to)).map(Some)
}

/// The server does not say which column's value failed to convert.
pub(super) fn naming_conversion(error: Error, checked: &CheckedCommand) -> Error {
    let retyped = checked.retyped_columns();
    let places: Vec<String> = retyped.map(|(old, _)| format!("`{}`", old.name)).collect();
    if error.kind() != ErrorKind::Evaluation || places.is_empty() {
        return error;
    }
    error.context(places.join(" or ")).with_hint("round or correct the stored values first")
}
