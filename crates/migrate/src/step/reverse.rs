//! Deriving the steps that undo a migration.

use quoin_core::ddl::Command;
use quoin_core::{Error, ErrorKind, Place, Result};

use super::{Action, Alteration, Step, StepUndo, Steps, Undo};

impl Steps {
    /// The steps that undo these on `backend`, or why there are none.
    pub(crate) fn reversed(&self, backend: &str, undo: &Undo) -> Result<Self> {
        let (mut list, nothing) = (Vec::new(), StepUndo::default());
        for (step, key) in self.list.iter().zip(self.keys()).rev().filter(|(step, _)| step.runs_on(backend)) {
            list.extend(step.reversed(undo.steps.get(&key).unwrap_or(&nothing))?);
        }
        Ok(Self { list, transaction: self.transaction })
    }
}

impl Step {
    /// The step that undoes what this one did, unless there is nothing to undo.
    pub(crate) fn reversed(&self, undo: &StepUndo) -> Result<Option<Self>> {
        if undo.idle {
            return Ok(None);
        }
        let mut done = self.action.clone();
        if let Action::Alter(_, alterations) = &mut done {
            let mut positions = 0..;
            alterations.retain(|_| positions.next().is_some_and(|at| !undo.idle_alterations.contains(&at)));
        }
        let action = reverse(&done).map_err(|error| error.at(self.place.clone()))?;
        Ok(action.map(|action| Self { action, reverses: Some(undo.clone()), ..self.clone() }))
    }
}

fn irreversible(what: impl std::fmt::Display, fix: &str) -> Error {
    let hint = if fix.is_empty() { String::new() } else { format!("{fix}, or ") };
    Error::new(ErrorKind::Migration, format!("{what} cannot be reversed"))
        .with_hint(hint + "write the migration's `down` steps")
}

fn reverse(action: &Action) -> Result<Option<Action>> {
    Ok(Some(match action {
        Action::Command { opposite: Some(opposite), .. } => Command::clone(opposite).into(),
        Action::Command { command, .. } => return Ok(opposite(command)?.map(Action::from)),
        Action::Alter(table, alterations) => {
            let undo = |(alteration, place): &(Alteration, Place)| {
                Ok((undo(alteration).map_err(|error| error.at(place.clone()))?, place.clone()))
            };
            Action::Alter(table.clone(), alterations.iter().rev().map(undo).collect::<Result<_>>()?)
        }
        Action::Native { down: Some(down), repeatable, .. } => {
            Action::Native { text: down.clone(), down: None, repeatable: *repeatable }
        }
        Action::Native { .. } => return Err(irreversible("a native statement", "give the step a `down`")),
        Action::Data { down: Some(down), .. } => Action::Data { run: down.clone(), down: None },
        Action::Data { .. } => return Err(irreversible("a data step", "give the step a `down`")),
        Action::Backfill(name) => Action::ForgetBackfill(name.clone()),
        Action::ForgetBackfill(name) => Action::Backfill(name.clone()),
        Action::Library(_) => return Err(irreversible("a change of a library's version", "")),
    }))
}

fn opposite(command: &Command) -> Result<Option<Command>> {
    Ok(Some(match command.clone() {
        Command::CreateTable(table, existence) => Command::DropTable(table.name, existence),
        Command::RenameTable(mut table, name) => {
            let old = std::mem::replace(&mut table.name, name);
            Command::RenameTable(table, old)
        }
        Command::RenameColumn(table, old, new) => Command::RenameColumn(table, new, old),
        Command::CreateIndex(table, index, existence) => Command::DropIndex(table, index, existence),
        Command::DropIndex(table, index, existence) if !index.keys.is_empty() => {
            Command::CreateIndex(table, index, existence)
        }
        Command::CreateConstraint(table, constraint, existence) => {
            Command::DropConstraint(table, constraint.name, existence)
        }
        Command::ValidateConstraint(..) => return Ok(None),
        Command::CreateView(name, _, existence) => Command::DropView(name, existence),
        Command::CreatePrefix(name, existence) => Command::DropPrefix(name, existence),
        Command::DropPrefix(name, existence) => Command::CreatePrefix(name, existence),
        Command::DropTable(table, _) => {
            return Err(irreversible(format_args!("dropping `{table}`"), "list its columns"));
        }
        Command::DropIndex(_, index, _) => {
            return Err(irreversible(format_args!("dropping `{}`", index.name), "list its columns"));
        }
        Command::DropConstraint(_, name, _) => {
            return Err(irreversible(format_args!("dropping `{name}`"), "state its rule"));
        }
        Command::DropView(view, _) => {
            return Err(irreversible(format_args!("dropping `{view}`"), "state its query"));
        }
        _ => return Err(irreversible("this command", "")),
    }))
}

fn undo(alteration: &Alteration) -> Result<Alteration> {
    match alteration.clone() {
        Alteration::Add(column, existence) => {
            Ok(Alteration::Remove { name: column.name, was: None, existence })
        }
        Alteration::Remove { was: Some(column), existence, .. } => Ok(Alteration::Add(column, existence)),
        Alteration::Remove { name, .. } => {
            Err(irreversible(format_args!("removing `{name}`"), "state its type"))
        }
        Alteration::Modify(change) => change.reversed().map(Alteration::Modify).ok_or_else(|| {
            irreversible(format_args!("modifying `{}`", change.name), "state in `from` what it was")
        }),
        Alteration::Comment { was: Some(text), .. } => Ok(Alteration::Comment { text, was: None }),
        Alteration::Comment { .. } => Err(irreversible("changing a comment", "state what it was")),
        Alteration::AddField(_, field) => {
            Err(irreversible(format_args!("adding the field `{}`", field.name), ""))
        }
        Alteration::Options(_) => Err(irreversible("changing a backend's settings", "")),
    }
}
