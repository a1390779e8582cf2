//! The structure and the rows, as the backend's own tools show them.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::Value as Json;

use crate::guest::structure;
use crate::support::*;

#[derive(Clone, PartialEq)]
pub(super) struct Snapshot {
    pub(super) backend: Backend,
    statements: Vec<String>,
    /// By table, row and column.
    cells: BTreeMap<(String, usize, String), Json>,
}

/// One clause of a column, a constraint or a statement, in lower case.
#[derive(Debug)]
pub(super) struct Fact {
    pub(super) owner: String,
    pub(super) clause: String,
    /// The whole definition, which is no part of a fact's identity.
    context: String,
}

const OPENERS: [&str; 10] =
    ["default", "not", "collate", "generated", "references", "check", "unique", "on", "deferrable", "match"];

impl Snapshot {
    pub(super) async fn take(backend: Backend, native: &Native) -> TestResult<Self> {
        let mut cells = BTreeMap::new();
        for table in
            native.tables().await?.into_iter().filter(|table| table != "listing" && !table.starts_with("t_"))
        {
            let order = if table == "log" { "entry" } else { "id" };
            for (at, row) in
                native.query(&format!("select * from {table} order by {order}")).await?.iter().enumerate()
            {
                let row = row.as_object().into_iter().flatten();
                cells.extend(row.map(|(column, value)| ((table.clone(), at, column.clone()), value.clone())));
            }
        }
        Ok(Self { backend, statements: structure(native).await?, cells })
    }

    pub(super) fn require_same(&self, other: &Self) -> Result<(), String> {
        let only = |one: &Self, other: &Self| -> String {
            one.statements
                .iter()
                .filter(|sql| !other.statements.contains(sql))
                .map(|sql| format!("{sql}\n"))
                .collect()
        };
        if self.statements != other.statements {
            return Err(format!("this:\n{}became:\n{}", only(self, other), only(other, self)));
        }
        self.require_same_rows(other)
    }

    pub(super) fn require_same_rows(&self, other: &Self) -> Result<(), String> {
        let places = self.cells.keys().chain(other.cells.keys());
        let mut values = places.map(|place| (place, self.cells.get(place), other.cells.get(place)));
        values
            .find(|(_, old, new)| old != new)
            .map_or(Ok(()), |(place, old, new)| Err(format!("{place:?} was {old:?}, and is {new:?}")))
    }

    pub(super) fn without_values_of(mut self, name: &str) -> Self {
        self.cells.retain(|(table, _, column), _| table != name && column != name);
        self
    }

    pub(super) fn with_times_respelled(mut self) -> Self {
        for value in self.cells.values_mut() {
            if let Some(Ok(time)) = value.as_str().map(|text| Value::parse(text, &Type::NaiveDateTime)) {
                *value = time.to_string().into();
            }
        }
        self
    }

    /// Also within names, since a foreign key that is named after its table and its column follows them.
    pub(super) fn renamed(self, from: &str, to: &str) -> Self {
        let rename = |text: String| text.replace(from, to);
        let cells = self
            .cells
            .into_iter()
            .map(|((table, at, column), value)| ((rename(table), at, rename(column)), value));
        Self { statements: self.statements.into_iter().map(rename).collect(), cells: cells.collect(), ..self }
    }

    /// Without what Quoin keeps in SQL comments on SQLite.
    pub(super) fn without_notes(self) -> Self {
        let strip = |sql: &String| {
            let mut pieces = sql.split("/*quoin:");
            let first = pieces.next().unwrap_or_default().to_owned();
            pieces.filter_map(|piece| piece.split_once("*/")).fold(first, |sql, (_, rest)| sql + rest)
        };
        Self { statements: self.statements.iter().map(strip).collect(), ..self }
    }

    pub(super) fn unquoted(self) -> Self {
        Self { statements: self.statements.iter().map(|sql| sql.replace('"', "")).collect(), ..self }
    }

    pub(super) fn in_any_order(mut self) -> Self {
        let lines = self.statements.iter().flat_map(|sql| sql.lines());
        self.statements = lines.map(|line| line.trim_end_matches(',').to_owned()).collect();
        self.statements.sort();
        self
    }

    pub(super) fn facts(&self) -> BTreeSet<Fact> {
        let mut facts = BTreeSet::new();
        for sql in self.statements.iter().map(|sql| sealing_comments(&sql.to_lowercase())) {
            let Some((head, rest)) = sql.split_once('(').filter(|_| sql.starts_with("create table")) else {
                facts.extend(clauses("", &sql, &sql));
                continue;
            };
            let head = head.replace('"', "");
            let (body, ending) = rest.split_at(closing_bracket(rest));
            facts.extend(clauses(&head, ending, &head));
            for definition in split(body, |c| c == ',') {
                let (name, rest) = definition.split_once(char::is_whitespace).unwrap_or((definition, ""));
                let context = format!("{head} {definition}");
                facts.extend(match name {
                    "constraint" => clauses(&head, definition, &context),
                    _ => clauses(
                        &format!("{head} {}", name.replace('"', "")),
                        &format!("type {rest}"),
                        &context,
                    ),
                });
            }
        }
        facts
    }
}

/// Splits outside brackets and quotes.
fn split(text: &str, separates: impl Fn(char) -> bool) -> Vec<&str> {
    let (mut depth, mut quoted) = (0, false);
    let parts = text.split(|c| {
        match c {
            '\'' => quoted = !quoted,
            '(' if !quoted => depth += 1,
            ')' if !quoted => depth -= 1,
            _ => {}
        }
        depth <= 0 && !quoted && separates(c)
    });
    parts.map(str::trim).filter(|part| !part.is_empty()).collect()
}

fn closing_bracket(text: &str) -> usize {
    split(&format!("({text}"), |c| c == ')')[0].len() - 1
}

/// Makes each comment one word, whose brackets and commas cannot mislead the splitter.
fn sealing_comments(sql: &str) -> String {
    let mut pieces = sql.split("/*");
    let first = pieces.next().unwrap_or_default().to_owned();
    pieces.filter_map(|piece| piece.split_once("*/")).fold(first, |sql, (comment, rest)| {
        format!("{sql} /*{} {rest}", comment.replace(|c: char| !c.is_alphanumeric(), "_"))
    })
}

fn clauses(within: &str, text: &str, context: &str) -> Vec<Fact> {
    let is_column = text.starts_with("type ");
    let mut clauses: Vec<String> = Vec::new();
    for word in split(text, char::is_whitespace) {
        let last = clauses.last().map_or("", String::as_str);
        let continues =
            last.ends_with(" by") || last.starts_with("on ") && last.ends_with(" set") || last == "comment";
        let opens = OPENERS.contains(&word) || word.starts_with("/*") || last.starts_with("/*");
        let is_bare_null = word == "null" && !last.ends_with("not") && !last.ends_with("default");
        match clauses.last_mut() {
            Some(last) if continues || !(opens || is_column && (word == "constraint" || is_bare_null)) => {
                *last += &format!(" {word}")
            }
            _ => clauses.push(word.to_owned()),
        }
    }
    let owner = if is_column { within.to_owned() } else { format!("{within}{}", clauses[0]) };
    // PostgreSQL 18 shows the name of a NOT NULL constraint whenever it is not the one that it would choose.
    clauses.retain(|clause| !(clause.starts_with("constraint ") && clause.ends_with("_not_null")));
    clauses
        .into_iter()
        .map(|clause| Fact { owner: owner.clone(), clause, context: context.to_owned() })
        .collect()
}

impl Fact {
    /// As a word, or as part of a longer name such as `t_c1_seq`.
    pub(super) fn mentions(&self, name: &str) -> bool {
        let parted = |text: &str| format!("_{}_", text.replace(|c: char| !c.is_alphanumeric(), "_"));
        parted(&self.context).contains(&parted(name))
    }

    fn identity(&self) -> (&str, &str) {
        (&self.owner, &self.clause)
    }
}

impl Ord for Fact {
    fn cmp(&self, other: &Self) -> std::cmp::Ordering {
        self.identity().cmp(&other.identity())
    }
}

impl PartialOrd for Fact {
    fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Fact {
    fn eq(&self, other: &Self) -> bool {
        self.identity() == other.identity()
    }
}

impl Eq for Fact {}
