//! Saying, before a step runs, what a rollback of it could not bring back.

use std::sync::Arc;

use quoin_core::Result;
use quoin_core::adapter::Remains;
use quoin_core::check::CheckedCommand;
use quoin_core::ddl::{Column, Command, Rule};
use quoin_core::query::{Expr, ExprKind, FragmentPart, Function};

use super::{Attempt, Checker};
use crate::step::{Alteration, Op, Step, StepUndo, Steps, Unit, lower};

/// A migration that is being applied, with the reversal that its author wrote, if there is one.
#[derive(Clone, Copy)]
pub(crate) struct Foresight<'a> {
    pub(crate) up: &'a Steps,
    pub(crate) down: Option<&'a Steps>,
}

impl Checker<'_> {
    /// What the command just checked would take away, if its table stands on the server as it was checked.
    pub(crate) async fn remains(&self, checked: &CheckedCommand) -> Result<Remains> {
        let renames = matches!(checked.command, Command::RenameColumn(..) | Command::RenameTable(..));
        let is_live = checked
            .before
            .as_ref()
            .is_some_and(|table| self.live.get(&table.name).is_some_and(|live| Arc::ptr_eq(live, table)));
        match self.repo {
            Some(repo)
                if is_live
                    && (renames || checked.takes_away() || checked.added_columns().next().is_some()) =>
            {
                repo.executor().remains(checked).await
            }
            _ => Ok(Remains::default()),
        }
    }

    /// The warnings for `unit`, whose command has just been checked.
    pub(crate) async fn rollback_warnings(
        &self,
        migration: Foresight<'_>,
        unit: &Unit,
        checked: &CheckedCommand,
        remains: &Remains,
    ) -> Vec<String> {
        let is_at_stake = unit.op.is_ddl() && (checked.takes_away() || remains.note.is_some());
        let Some(step) = migration.up.list.get(unit.step).filter(|_| is_at_stake) else {
            return Vec::new();
        };
        if let Some(down) = migration.down {
            let written: String = down.list.iter().map(Step::outline).collect();
            let forgotten = remains.dependents.iter().filter(|name| !written.contains(name.as_str()));
            return forgotten
                .map(|name| {
                    format!("`{name}` goes with the removed column, and the `down` steps do not name it")
                })
                .collect();
        }
        let mut undo = StepUndo::of_idle_parts(unit, Some(checked));
        undo.note.clone_from(&remains.note);
        if let Err(error) = self.rehearse_reversal(step, unit, &undo).await {
            let way_round = error.hint().map(|hint| format!("; {hint}")).unwrap_or_default();
            return vec![format!("a rollback will be refused: {}{way_round}", error.message())];
        }
        let losses = remains.losses.iter().map(|loss| format!("a rollback will not bring back {loss}"));
        checked
            .removed_columns()
            .filter_map(|column| refilling(unit, checked, remains, column))
            .chain(losses)
            .collect()
    }

    async fn rehearse_reversal(&self, step: &Step, unit: &Unit, undo: &StepUndo) -> Result<()> {
        let reversal = Steps { list: step.reversed(undo)?.into_iter().collect(), transaction: true };
        let mut afterwards = self.clone();
        for unit in lower(&reversal, self.driver, unit.prefix.as_ref())? {
            if let Some(checked) = afterwards.check(&unit, Attempt::First).await? {
                self.driver.plan(&checked)?;
            }
        }
        Ok(())
    }
}

/// What follows from a removed column's coming back without its values.
fn refilling(unit: &Unit, checked: &CheckedCommand, remains: &Remains, column: &Column) -> Option<String> {
    let (Op::Alter(_, alterations), Some(table)) = (&unit.op, &checked.before) else { return None };
    let declared = alterations.iter().find_map(|(alteration, _)| match alteration {
        Alteration::Remove { name, was, .. } if *name == column.name => was.as_ref(),
        _ => None,
    })?;
    let place = format!("`{}.{}`", table.name, column.name);
    let filling = if column.needs_a_value() { declared } else { column };
    if column.needs_a_value() && !declared.required {
        Some(format!(
            "a rollback may bring {place} back as nullable; declare it as required, with a `default` for the rows"
        ))
    } else if filling.needs_a_value() {
        Some(format!(
            "a rollback will fail if there are rows, since nothing fills {place}; declare a `default` for them"
        ))
    } else {
        let (is_filled, goes) = (filling.default.is_some(), |name| remains.dependents.contains(name));
        let index = table.indexes.iter().find(|index| is_filled && index.unique && goes(&index.name));
        let rule = table.constraints.iter().find(|it| goes(&it.name) && (is_filled || minds_null(&it.rule)));
        let reference =
            column.references.as_ref().filter(|_| is_filled).map(|_| table.foreign_key_name(&column.name));
        let name = index.map(|index| index.name.clone()).or(rule.map(|it| it.name.clone())).or(reference)?;
        let value = if is_filled { "the default" } else { "NULL" };
        Some(format!("a rollback gives every row {value} for {place}, and fails if rows then break `{name}`"))
    }
}

/// A check passes when it is NULL, so only one that looks for NULL can fail on it.
fn minds_null(rule: &Rule) -> bool {
    let looks = |part: &Expr| match part.kind() {
        ExprKind::IsNull(_) | ExprKind::Case(..) | ExprKind::Call(Function::Coalesce, _) => true,
        ExprKind::Fragment(fragment) => fragment.parts().iter().any(|part| {
            let FragmentPart::Text(text) = part else { return false };
            let text = text.to_lowercase();
            ["null", "coalesce", "case", " is "].iter().any(|word| text.contains(word))
        }),
        _ => false,
    };
    matches!(rule, Rule::Check(condition) if condition.has(&looks))
}
