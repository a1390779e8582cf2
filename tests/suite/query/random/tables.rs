//! Small tables in which NULLs, repeats and edge values are common.

use quoin::{Record, Value};
use rand::Rng;
use rand::seq::IndexedRandom;

use super::Generator;
use crate::support::*;

pub(super) const TABLES: [&str; 3] = ["t1", "t2", "t3"];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Kind {
    Int,
    /// Ints at the ends of the range, which are compared but never added.
    Extreme,
    Float,
    Decimal,
    Text,
    Bool,
    Date,
    Instant,
}

pub(super) const COLUMNS: [(&str, Kind); 9] = [
    ("a", Kind::Int),
    ("b", Kind::Int),
    ("e", Kind::Extreme),
    ("f", Kind::Float),
    ("m", Kind::Decimal),
    ("s", Kind::Text),
    ("p", Kind::Bool),
    ("d", Kind::Date),
    ("t", Kind::Instant),
];

impl Kind {
    /// Floats are sums of powers of two, so that adding them is exact in any order. Letters that have a
    /// case are ASCII, since beyond that case follows each backend's collation.
    fn samples(self) -> &'static [&'static str] {
        match self {
            Self::Int => &["-7", "-1", "0", "1", "1", "2", "2", "3", "10"],
            Self::Extreme => {
                &["-9223372036854775807", "0", "9007199254740992", "9007199254740993", "9223372036854775807"]
            }
            Self::Float => &["-2.5", "-0.5", "0", "0.125", "1", "2.5", "1024.75"],
            Self::Decimal => &["-10.05", "-0.5", "0", "0.01", "1", "2.5", "9.99", "10", "9999.99"],
            Self::Text => &[
                "", " ", "a", "A", "ab", "a b ", "b", "10", "9", "$a", "%", "a_", "it's", "\\", "日本", "😀",
            ],
            Self::Bool => &["true", "false"],
            Self::Date => {
                &["1969-12-31", "1970-01-01", "2000-02-29", "2023-12-31", "2024-01-31", "2024-02-29"]
            }
            Self::Instant => &[
                "1969-12-31T23:59:59.999Z",
                "2000-02-29T00:00:00Z",
                "2024-01-31T12:30:45.5Z",
                "2024-12-30T23:00:00Z",
            ],
        }
    }
}

pub(super) async fn create(dbs: [&Db; 2]) -> TestResult {
    for (db, table) in dbs.into_iter().flat_map(|db| TABLES.map(|table| (db, table))) {
        db.create(table, "id int key, a int, b int, e int, f float, m decimal(6,2), s string, p bool, d date, t utc_datetime").await?;
    }
    Ok(())
}

impl Generator {
    pub(super) fn pick<T: Clone>(&mut self, items: &[T]) -> T {
        items.choose(&mut self.rng).unwrap().clone()
    }

    pub(super) fn chance(&mut self, percent: u32) -> bool {
        self.rng.random_ratio(percent, 100)
    }

    pub(super) fn literal(&mut self, kind: Kind) -> String {
        let sample = self.pick(kind.samples());
        match kind {
            Kind::Int | Kind::Extreme | Kind::Bool => format!("({sample})"),
            Kind::Float => format!("({sample}e0)"),
            Kind::Decimal => format!("cast('{sample}' as decimal)"),
            Kind::Text => format!("'{}'", sample.replace('\'', "''")),
            Kind::Date => format!("date '{sample}'"),
            Kind::Instant => format!("timestamp '{sample}'"),
        }
    }

    pub(super) async fn fill(&mut self, dbs: [&Db; 2]) -> TestResult {
        for (table, count) in TABLES.into_iter().zip([9, 6, 3]) {
            let rows: Vec<Record> = (1..=count).map(|id| self.row(id)).collect();
            for db in dbs {
                db.repo.delete_all(table).await?;
                db.repo.insert_all(table, rows.clone()).await?;
            }
        }
        Ok(())
    }

    /// A column is as often left out as NULL, which on MongoDB may be stored differently.
    fn row(&mut self, id: i64) -> Record {
        let mut row = Record::new().with("id", id);
        for (name, kind) in COLUMNS {
            match self.rng.random_range(0..8) {
                0 => {}
                1 => row.set(name, Value::Null),
                _ => row.set(name, self.pick(kind.samples())),
            }
        }
        row
    }
}
