//! Steps in a few words, and in the fixed form that the ledger's checksums are made from.
//!
//! The fixed form is part of the ledger's format: changing it makes applied migrations look edited.

use std::collections::HashMap;

use quoin_core::ddl::{BackendOptions, Command};
use quoin_core::serde_json;
use sha2::{Digest, Sha256};

use super::{Action, Alteration, DefaultValue, Op, Step, Steps, Unit};
use crate::spelling;

pub(crate) fn digest(text: &str) -> String {
    hex::encode(Sha256::digest(text))
}

impl Steps {
    /// A checksum of what the steps do, as far as that is data and not code.
    pub(crate) fn checksum(&self) -> String {
        digest(&self.list.iter().map(Step::outline).collect::<String>())
    }

    /// For each step, what tells it from the others, and still finds it after an edit elsewhere in its file.
    pub(crate) fn keys(&self) -> Vec<String> {
        let mut seen: HashMap<String, usize> = HashMap::new();
        let key = |step: &Step| {
            let mut hash = digest(&step.outline());
            hash.truncate(12);
            let count = seen.entry(hash.clone()).or_default();
            *count += 1;
            format!("{hash}-{count}")
        };
        self.list.iter().map(key).collect()
    }
}

impl Step {
    pub(crate) fn outline(&self) -> String {
        let action = match &self.action {
            Action::Command { command, .. } => fixed_command(command),
            Action::Alter(table, alterations) => format!("alter {table} {}", fixed_alterations(alterations)),
            Action::Native { text, .. } => text.clone(),
            Action::Data { .. } => "data".into(),
            Action::Backfill(name) | Action::ForgetBackfill(name) => format!("backfill {name}"),
            Action::Library(change) => change.outline(),
        };
        format!("{action} [{}] {}\n", self.only.join(","), self.prefix.as_deref().unwrap_or(""))
    }
}

impl Unit {
    /// Tells this unit from an edited one.
    pub(crate) fn fingerprint(&self) -> String {
        let mut hash = digest(&match &self.op {
            Op::Command(command) => fixed_command(command),
            Op::Alter(table, alterations) => format!("alter {table} {}", fixed_alterations(alterations)),
            Op::Native { text, .. } => text.clone(),
            Op::Data(_) => "data".into(),
            Op::Backfill(name) | Op::ForgetBackfill(name) => format!("backfill {name}"),
            Op::Gate(gate) => format!("gate {} {}", gate.marker.library, gate.outcome()),
            Op::Mark(marker, version) => format!("mark {} {version}", marker.library),
        });
        hash.truncate(12);
        hash
    }

    /// The unit for a message. Of native text it shows the first words only, as the rest may hold a password.
    pub(crate) fn summary(&self) -> String {
        match &self.op {
            Op::Command(command) => headline(command),
            Op::Alter(table, _) => format!("alter_table {table}"),
            Op::Native { text, .. } => {
                let is_plain = |word: &&str| word.chars().all(|c| c.is_alphanumeric() || "_.".contains(c));
                let words: Vec<_> = text.split_whitespace().take(3).take_while(is_plain).collect();
                if words.is_empty() { "execute".into() } else { words.join(" ") + " …" }
            }
            Op::Data(_) => "Rust code".into(),
            Op::Backfill(name) => format!("backfill {name}"),
            Op::ForgetBackfill(name) => format!("forget the progress of backfill {name}"),
            Op::Gate(gate) => format!("read the version of {}", gate.marker.library),
            Op::Mark(marker, version) => format!("record {} version={version}", marker.library),
        }
    }
}

fn headline(command: &Command) -> String {
    match command {
        Command::CreateTable(table, _) => format!("create_table {}", table.name),
        Command::DropTable(table, _) => format!("drop_table {table}"),
        Command::RenameTable(table, to) => format!("rename_table {table} to {to}"),
        Command::RenameColumn(table, from, to) => format!("rename_column {table}.{from} to {to}"),
        Command::CreateIndex(table, index, _) => format!("create_index {} on {table}", index.name),
        Command::DropIndex(table, index, _) => format!("drop_index {} on {table}", index.name),
        Command::CreateConstraint(table, constraint, _) => {
            format!("create_constraint {} on {table}", constraint.name)
        }
        Command::ValidateConstraint(table, name) => format!("validate_constraint {name} on {table}"),
        Command::DropConstraint(table, name, _) => format!("drop_constraint {name} on {table}"),
        Command::CreateView(view, ..) => format!("create_view {view}"),
        Command::DropView(view, _) => format!("drop_view {view}"),
        Command::CreatePrefix(name, _) => format!("create_prefix {name}"),
        Command::DropPrefix(name, _) => format!("drop_prefix {name}"),
        other => other.table().map_or_else(|| "execute".into(), |table| format!("alter_table {table}")),
    }
}

fn fixed_command(command: &Command) -> String {
    let details: Vec<String> = match command {
        Command::CreateTable(table, _) => (table.columns.iter().map(|column| spelling::column(column)))
            .chain(table.constraints.iter().map(spelling::constraint))
            .chain([table.comment.clone().unwrap_or_default(), fixed_options(&table.options)])
            .collect(),
        Command::CreateIndex(_, index, _) => vec![spelling::index(index), fixed_options(&index.options)],
        Command::CreateConstraint(_, constraint, _) => vec![spelling::constraint(constraint)],
        Command::CreateView(_, query, _) => {
            let mut parts = Vec::new();
            query.each_expr(|expr| parts.push(spelling::expr(expr)));
            parts
        }
        _ => Vec::new(),
    };
    format!("{} ({})", headline(command), details.join(", "))
}

fn fixed_alterations<T>(alterations: &[(Alteration, T)]) -> String {
    let spell = |(alteration, _): &(Alteration, T)| match alteration {
        Alteration::Add(column, _) => format!("add {}", spelling::column(column)),
        Alteration::Remove { name, .. } => format!("remove {name}"),
        Alteration::AddField(path, field) => format!("add {}.{} {}", path.join("."), field.name, field.ty),
        Alteration::Comment { text, .. } => format!("comment {}", text.as_deref().unwrap_or("")),
        Alteration::Options(options) => fixed_options(options),
        Alteration::Modify(change) => {
            let default = |default: &DefaultValue| match default {
                DefaultValue::Expr(expr) => spelling::expr(expr),
                DefaultValue::Text(text) => text.clone(),
            };
            let parts = [
                change.ty.as_ref().map(ToString::to_string),
                change.required.map(|required| required.to_string()),
                change.default.as_ref().map(|edit| edit.as_ref().map(default).unwrap_or_default()),
                change
                    .references
                    .as_ref()
                    .map(|edit| edit.as_ref().map(spelling::reference).unwrap_or_default()),
                change.comment.clone().map(Option::unwrap_or_default),
            ];
            let action = change.on_delete.map(|action| format!("|{}", spelling::on_delete(action)));
            let parts = parts.map(|part| part.unwrap_or("-".into())).join("|");
            format!("modify {} {parts}{}", change.name, action.unwrap_or_default())
        }
    };
    alterations.iter().map(spell).collect::<Vec<_>>().join(", ")
}

fn fixed_options(options: &BackendOptions) -> String {
    let spell = |(backend, settings): (_, &serde_json::Map<_, _>)| {
        // Whether maps keep their order depends on a feature that any crate in a build can turn on.
        let mut settings = serde_json::Value::Object(settings.clone());
        settings.sort_all_objects();
        format!("{backend}={settings}")
    };
    options.iter().map(spell).collect()
}
