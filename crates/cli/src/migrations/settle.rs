//! `adopt` and `repair`.

use quoin::migrate::{Adoption, Migrator, Repair, State};
use quoin::{Error, ErrorKind};

use super::args::{AdoptArgs, RepairArgs, Tool, Verdict};
use crate::context::Context;
use crate::failure::Outcome;
use crate::terminal;

pub(super) async fn adopt(args: AdoptArgs, context: &Context) -> Outcome {
    let from = match (args.baseline, args.from) {
        (Some(version), _) => Adoption::Baseline(version),
        (_, Some(Tool::Ecto)) => Adoption::Ecto,
        (_, Some(Tool::Sqlx)) => Adoption::Sqlx,
        (None, None) => Adoption::Detect,
    };
    let migrator = if args.source.path.is_empty() {
        super::own_migrator(context)?
    } else {
        args.source.migrator(context)?
    };
    context.repo().await?;
    let adopted = migrator.adopt(from).await?;
    terminal::say(format_args!("recorded {} as applied", terminal::counted(adopted.len(), "migration")));
    Ok(())
}

pub(super) async fn repair(args: RepairArgs, context: &Context) -> Outcome {
    let migrator = args.source.connect(context).await?;
    let Some((version, (repair, outcome))) = args.version.zip(args.verdict.repair()) else {
        return repair_all(&migrator).await;
    };
    migrator.repair(version, repair).await?;
    terminal::say(format_args!("{version}: {outcome}"));
    Ok(())
}

/// Accepts the edits, and says what is left for a person to decide.
async fn repair_all(migrator: &Migrator) -> Outcome {
    let (mut accepted, mut left) = (0, 0);
    for status in migrator.status().await? {
        let (version, name, note) = (status.version(), status.name(), status.note().unwrap_or_default());
        match status.state() {
            State::Edited => {
                migrator.repair(version, Repair::Accept).await?;
                terminal::say(format_args!("accepted the edits to {version}_{name}"));
                accepted += 1;
            }
            state @ (State::Failed | State::Unfinished) => {
                terminal::say(format_args!("{version}_{name} is {state}, {note}"));
                left += 1;
            }
            State::Clashing => terminal::warn(format_args!("{version}_{name} is left as it is: {note}")),
            _ => {}
        }
    }
    if left > 0 {
        let hint = "run the command again to resume it, or settle it with `quoin repair VERSION` and one of \
                    --step-done, --step-not-done, --applied and --forget";
        let message = format!("{} did not finish", terminal::counted(left, "migration"));
        return Err(Error::new(ErrorKind::Migration, message).with_hint(hint).into());
    }
    if accepted == 0 {
        terminal::say("nothing to repair");
    }
    Ok(())
}

impl Verdict {
    fn repair(&self) -> Option<(Repair, &'static str)> {
        let verdicts = [
            (self.accept, Repair::Accept, "accepted the file as it is"),
            (self.step_done, Repair::StepDone, "recorded the step as done"),
            (self.step_not_done, Repair::StepNotDone, "the step will run again"),
            (self.applied, Repair::Applied, "recorded as applied"),
            (self.forget, Repair::Forget, "dropped its record"),
        ];
        verdicts.into_iter().find_map(|(chosen, repair, outcome)| chosen.then_some((repair, outcome)))
    }
}
