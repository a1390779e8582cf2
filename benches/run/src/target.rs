//! What Quoin aims for.

use bench_harness::Timings;

use crate::database::Backend;
use crate::workload::Workload;

pub enum Target {
    /// At most this many times the fastest of these libraries.
    Ratio(f64, &'static [&'static str]),
    Nanoseconds(f64),
}

const ORMS: &[&str] = &["diesel", "diesel-async", "sea-orm", "toasty"];

pub fn targets(backend: Backend, workload: Workload) -> &'static [Target] {
    use {Backend::*, Target::*, Workload::*};
    match (backend, workload) {
        (Postgres, Get) => &[Ratio(1.0, &["diesel-async"]), Ratio(0.6, &["sea-orm"])],
        (Postgres, Load) => &[Ratio(1.05, &["sqlx"]), Ratio(0.7, &["sea-orm"])],
        (Postgres, Join) => &[Ratio(1.05, &["sqlx"])],
        (Postgres, Preload | Concurrent) => &[Ratio(1.0, ORMS)],
        (Postgres, Insert) => &[Ratio(0.35, ORMS)],
        (Mongo, Get | Load | Insert) => &[Ratio(1.05, &["mongodb"])],
        (Mongo, Truncate) => &[Ratio(0.5, &["mongodb"])],
        (Sqlite, Get | Load | Insert) => &[Ratio(0.7, &["sea-orm"])],
        (Sqlite, Status | Status100) => &[Nanoseconds(50e6)],
        (_, Translate) => &[Nanoseconds(2e3)],
        _ => &[],
    }
}

impl Target {
    /// The library that the target is judged against.
    pub fn rival<'a>(&self, timings: &'a [Timings]) -> Option<&'a Timings> {
        let Self::Ratio(_, libraries) = self else { return None };
        let rivals = timings.iter().filter(|timings| libraries.contains(&timings.library));
        rivals.min_by(|a, b| a.nanoseconds().median.total_cmp(&b.nanoseconds().median))
    }
}
