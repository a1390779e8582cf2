//! What the ledger keeps of a migration's steps, so that a rollback gives back the structure as it was and not as
//! the migration's author believed it to be.

use std::collections::BTreeMap;

use quoin_core::check::CheckedCommand;
use quoin_core::ddl::{Change, Existence};
use quoin_core::serde_json::{self, Value as Json};
use quoin_core::stored::refuse_newer_format;
use quoin_core::{Error, Result};
use serde::{Deserialize, Serialize};

use super::{Alteration, Op, Unit};

const FORMAT: u32 = 1;

/// The ledger's `undo` column.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Undo {
    format: u32,
    /// By each step's [key](super::Steps::keys). A step whose derived reversal is exact has no entry.
    #[serde(default)]
    pub(crate) steps: BTreeMap<String, StepUndo>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct StepUndo {
    /// Whether the whole step was lenient and found its work done.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub(super) idle: bool,
    /// The positions of the alterations of which that is true.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(super) idle_alterations: Vec<usize>,
    /// The adapter's note of what the step took away.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) note: Option<Json>,
}

impl Undo {
    pub(crate) fn read(text: Option<&str>) -> Result<Self> {
        let Some(text) = text else { return Ok(Self::default()) };
        let damaged = |error| Error::decode("the ledger's `undo`", error);
        let json: Json = serde_json::from_str(text).map_err(damaged)?;
        refuse_newer_format("the ledger's `undo`", json["format"].as_u64().unwrap_or(0), FORMAT.into())?;
        serde_json::from_value(json).map_err(damaged)
    }

    /// `None` if there is nothing to keep.
    pub(crate) fn text(&self) -> Option<String> {
        if self.steps.is_empty() {
            return None;
        }
        serde_json::to_string(&Self { format: FORMAT, steps: self.steps.clone() }).ok()
    }
}

impl StepUndo {
    /// What a first attempt at `unit` found done, given its command as checking left it.
    pub(crate) fn of_idle_parts(unit: &Unit, checked: Option<&CheckedCommand>) -> Self {
        let (Op::Alter(_, alterations), Some(checked)) = (&unit.op, checked) else {
            return Self { idle: checked.is_none(), ..Self::default() };
        };
        let is_idle = |alteration: &Alteration| {
            let mut changes = checked.changes().iter();
            match alteration {
                Alteration::Add(column, Existence::Lenient) => !changes
                    .any(|change| matches!(change, Change::Add(added, _) if added.name == column.name)),
                Alteration::Remove { name, existence: Existence::Lenient, .. } => {
                    !changes.any(|change| matches!(change, Change::Remove(removed, _) if removed == name))
                }
                _ => false,
            }
        };
        let idle = alterations.iter().enumerate().filter(|(_, (alteration, _))| is_idle(alteration));
        Self { idle_alterations: idle.map(|(at, _)| at).collect(), ..Self::default() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_newer_format_is_refused_whatever_its_shape() {
        let error = Undo::read(Some(r#"{"format": 2, "steps": []}"#)).unwrap_err();
        assert!(error.message().contains("is in format 2"), "{error}");
    }
}
