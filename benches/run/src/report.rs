//! The results, as Markdown tables or as JSON.

use bench_harness::Timings;
use serde_json::json;

use crate::bigquery::Cost;
use crate::database::Backend;
use crate::stream;
use crate::target::{Target, targets};
use crate::workload::Workload;

#[derive(Default)]
pub struct Report {
    /// Quoin's timings come first.
    pub timed: Vec<(Backend, Workload, Vec<Timings>)>,
    pub streams: Vec<(Backend, Vec<f64>)>,
    pub requests: Vec<Cost>,
}

impl Report {
    pub fn json(&self) -> String {
        let rows = self.timed.iter().flat_map(|(backend, workload, timings)| {
            timings.iter().map(move |timings| {
                json!({
                    "backend": backend.to_string(),
                    "workload": workload.to_string(),
                    "library": timings.library,
                    "median_ns": timings.nanoseconds().median.round() as u64,
                })
            })
        });
        format!("{:#}", rows.collect::<serde_json::Value>())
    }

    pub fn tables(&self) -> String {
        let streams = self.streams.iter().flat_map(|(backend, peaks)| {
            stream::sizes()
                .into_iter()
                .zip(peaks)
                .map(move |(rows, peak)| format!("{backend} | {rows} | {peak:.1} MB"))
        });
        let requests =
            self.requests.iter().map(|it| format!("{} | {} | {}", it.operation, it.requests, it.jobs));
        let tables = [
            table(
                "backend | workload | library | median (quartiles) | Quoin's ratio to it (quartiles)",
                self.times(),
            ),
            table("backend | workload | target | measured | verdict", self.verdicts()),
            table("backend | rows streamed | peak resident", streams.collect()),
            table("operation on BigQuery | requests | jobs", requests.collect()),
        ];
        tables.into_iter().flatten().collect::<Vec<_>>().join("\n\n")
    }

    fn times(&self) -> Vec<String> {
        let mut rows = Vec::new();
        for (backend, workload, timings) in &self.timed {
            for (at, own) in timings.iter().enumerate() {
                let (time, library) = (own.nanoseconds(), own.library);
                let time = format!("{} ({} to {})", shown(time.median), shown(time.low), shown(time.high));
                let ratio = if at == 0 { String::new() } else { ratio(&timings[0], own) };
                rows.push(format!("{backend} | {workload} | {library} | {time} | {ratio}"));
            }
        }
        rows
    }

    fn verdicts(&self) -> Vec<String> {
        let mut rows = Vec::new();
        for (backend, workload, timings) in &self.timed {
            let quoin = &timings[0];
            for target in targets(*backend, *workload) {
                let (wanted, measured, met) = match (target, target.rival(timings)) {
                    (Target::Ratio(most, _), Some(rival)) => (
                        format!("{most} × {}", rival.library),
                        ratio(quoin, rival),
                        quoin.ratio_to(rival).median <= *most,
                    ),
                    (Target::Ratio(..), None) => continue,
                    (Target::Nanoseconds(most), _) => {
                        let time = quoin.nanoseconds().median;
                        (shown(*most), shown(time), time < *most)
                    }
                };
                let verdict = if met { "met" } else { "missed" };
                rows.push(format!("{backend} | {workload} | {wanted} | {measured} | {verdict}"));
            }
        }
        rows
    }
}

fn table(header: &str, rows: Vec<String>) -> Option<String> {
    let rule = vec!["---"; header.split('|').count()].join(" | ");
    let lines = [header, &rule].into_iter().chain(rows.iter().map(String::as_str));
    (!rows.is_empty()).then(|| lines.map(|line| format!("| {line} |")).collect::<Vec<_>>().join("\n"))
}

fn ratio(quoin: &Timings, rival: &Timings) -> String {
    let ratio = quoin.ratio_to(rival);
    format!("{:.2} ({:.2} to {:.2})", ratio.median, ratio.low, ratio.high)
}

/// To three figures.
fn shown(nanoseconds: f64) -> String {
    let (number, unit) =
        if nanoseconds < 1e6 { (nanoseconds / 1e3, "µs") } else { (nanoseconds / 1e6, "ms") };
    let places = usize::from(number < 100.0) + usize::from(number < 10.0);
    format!("{number:.places$} {unit}")
}
