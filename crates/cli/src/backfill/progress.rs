//! A running backfill's progress: a bar on a terminal, and plain lines elsewhere.

use std::mem::{Discriminant, discriminant};
use std::time::{Duration, Instant};

use indicatif::{HumanDuration, ProgressBar};
use quoin::backfill::{Activity, Delivery, Progress};

use crate::output::escape_controls;
use crate::terminal::{self, counted, say, warn};

pub(super) const TICK: Duration = Duration::from_millis(200);
const BETWEEN_LINES: Duration = Duration::from_secs(5);
const STEPS: f64 = 10_000.0;

pub(super) struct Display {
    name: String,
    bar: Option<ProgressBar>,
    /// When this run began to work, and how much was done by then.
    began: Option<(Instant, Option<f64>)>,
    last_line: Option<(Instant, Discriminant<Activity>)>,
}

impl Display {
    pub(super) fn new(name: &str) -> Self {
        Self { name: name.into(), bar: None, began: None, last_line: None }
    }

    pub(super) fn show(&mut self, progress: &Progress) {
        if progress.activity == Activity::Starting {
            return;
        }
        let (since, first_fraction) = self.begin(progress);
        let rate = progress.rows as f64 / since.elapsed().as_secs_f64().max(1.0);
        let line = format!(
            "{}, {rate:.0}/s, batch size {}, {}",
            counted(progress.rows, "row"),
            progress.batch_size,
            progress.activity
        );
        let bar = self
            .bar
            .get_or_insert_with(|| terminal::progress(&self.name, progress.fraction.map(|_| STEPS as u64)));
        if !bar.is_hidden() {
            bar.set_position((progress.fraction.unwrap_or(0.0) * STEPS) as u64);
            bar.set_message(escape_controls(&line, &[]).into_owned());
            return;
        }
        let activity = discriminant(&progress.activity);
        if self.last_line.is_none_or(|(at, shown)| shown != activity || at.elapsed() >= BETWEEN_LINES) {
            self.last_line = Some((Instant::now(), activity));
            let percent = progress
                .fraction
                .map(|fraction| format!("{:.0}%, ", (fraction * 100.0).floor()))
                .unwrap_or_default();
            let left = progress.fraction.zip(first_fraction).and_then(|(now, first)| {
                Duration::try_from_secs_f64(since.elapsed().as_secs_f64() * (1.0 - now) / (now - first)).ok()
            });
            let left = left.map(|left| format!(" ({} left)", HumanDuration(left))).unwrap_or_default();
            say(format_args!("{}: {percent}{line}{left}", self.name));
        }
    }

    /// Says, once, what the user should know from the start.
    fn begin(&mut self, progress: &Progress) -> (Instant, Option<f64>) {
        let began = self.began.get_or_insert_with(|| {
            if progress.delivery == Some(Delivery::AtLeastOnce) {
                warn("this runs with no transaction, so each row is changed at least once: a crash can repeat a batch");
            }
            progress.estimate.iter().for_each(|estimate| say(format_args!("each batch may scan as much as a whole pass: {}", estimate.trim())));
            (Instant::now(), None)
        });
        began.1 = began.1.or(progress.fraction);
        *began
    }

    pub(super) fn finish(mut self, progress: &Progress) {
        self.bar = None;
        self.begin(progress);
    }
}
