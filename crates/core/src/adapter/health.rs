//! The server's load.

use async_trait::async_trait;

use crate::{Result, TableName};

/// Samples the server's load, so that a backfill can pace itself.
#[async_trait]
pub trait Health: Send + Sync {
    /// What [`sample`](Self::sample) reads.
    fn measures(&self) -> &'static [Measure];

    /// Takes the readings. `table` is the one being changed. A measure with no reading is in order.
    async fn sample(&self, table: Option<&TableName>) -> Result<Vec<Reading>>;
}

/// One aspect of load, and how it is judged unless the user says otherwise.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Measure {
    /// Its name in settings and messages.
    pub name: &'static str,
    /// How readings turn into the figure that is judged.
    pub basis: Basis,
    /// The greatest healthy figure.
    pub limit: f64,
    /// How much passing the limit matters.
    pub weight: Weight,
}

impl Measure {
    /// A measure with its default limit and weight.
    pub const fn new(name: &'static str, basis: Basis, limit: f64, weight: Weight) -> Self {
        Self { name, basis, limit, weight }
    }

    /// A reading of this measure.
    pub fn reads(&self, value: f64) -> Reading {
        Reading { measure: self.name, subject: None, value }
    }
}

/// How a [`Measure`]'s readings turn into a figure.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Basis {
    /// The reading itself.
    Level,
    /// A counter's growth per second since the last reading, so that old activity does not count.
    Rate,
    /// A counter's growth since the first reading. Waiting never brings it back under its limit.
    Budget,
}

/// How much a failing check matters.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Weight {
    /// It is only reported.
    Info,
    /// It slows the work down.
    Warning,
    /// It pauses the work.
    Critical,
}

/// A value of a [`Measure`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Reading {
    /// The measure's name.
    pub measure: &'static str,
    /// The table or server that it is about, where the measure has several readings.
    pub subject: Option<String>,
    /// The value.
    pub value: f64,
}

impl Reading {
    /// Names what the reading is about.
    #[must_use]
    pub fn about(self, subject: impl Into<String>) -> Self {
        Self { subject: Some(subject.into()), ..self }
    }
}
