//! A `CREATE TABLE` statement, in parts that can be changed one by one.

use std::fmt;

use quoin_core::Result;

use super::token::{TokenKind, split_list, tokens};
use super::{Clause, ClauseKind, Note, quote};

/// It prints as the text that it was read from, blanks and comments included.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct TableSql {
    pub(crate) name: String,
    pub(crate) note: Note,
    pub(crate) columns: Vec<ColumnSql>,
    pub(crate) constraints: Vec<Clause>,
    /// The blanks before the closing bracket.
    pub(crate) closing: String,
    /// `WITHOUT ROWID` and `STRICT`.
    pub(crate) options: String,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct ColumnSql {
    pub(crate) name: String,
    /// The name as written, with the blanks before it.
    pub(crate) opening: String,
    pub(crate) note: Note,
    /// The declared type, with the blanks before it.
    pub(crate) ty: String,
    pub(crate) clauses: Vec<Clause>,
}

/// A clause, with its columns and the name that Quoin knows it by.
#[derive(Debug)]
pub(crate) struct Named<'a> {
    pub(crate) name: String,
    pub(crate) clause: &'a Clause,
    pub(crate) columns: Vec<String>,
}

impl TableSql {
    /// Gives `None` for a view or a virtual table.
    pub(crate) fn parse(name: &str, sql: &str) -> Result<Option<Self>> {
        let all = tokens(sql);
        let body = all.iter().find(|token| token.kind == TokenKind::Group);
        let Some(body) = body.filter(|_| all.get(1).is_some_and(|token| token.is("table"))) else {
            return Ok(None);
        };
        let (note, list) = Note::take(body.inside())?;
        let mut table =
            Self { name: name.into(), note, options: sql[body.end()..].into(), ..Self::default() };
        for item in split_list(list) {
            // Blanks before a comma move after it, so that each item ends in a token.
            let item = std::mem::take(&mut table.closing) + item;
            let Some(first) = tokens(&item).first().copied() else { continue };
            if first.is_any(&["constraint", "primary", "unique", "check", "foreign"]) {
                let (_, clauses, after) = Clause::split(&item);
                table.constraints.extend(clauses);
                table.closing = after.into();
            } else {
                let (note, rest) = Note::take(&item[first.end()..])?;
                let (ty, clauses, after) = Clause::split(rest);
                let opening = item[..first.end()].into();
                table.columns.push(ColumnSql { name: first.name(), opening, note, ty: ty.into(), clauses });
                table.closing = after.into();
            }
        }
        Ok(Some(table))
    }

    pub(crate) fn column(&self, name: &str) -> Option<&ColumnSql> {
        self.columns.iter().find(|column| column.name.eq_ignore_ascii_case(name))
    }

    pub(crate) fn has_option(&self, word: &str) -> bool {
        tokens(&self.options).iter().any(|token| token.is(word))
    }

    /// The keys, unique constraints, checks and foreign keys. An unnamed one is named as PostgreSQL would.
    pub(crate) fn named(&self) -> Vec<Named<'_>> {
        let inline = self
            .columns
            .iter()
            .flat_map(|column| column.clauses.iter().map(|clause| (clause, Some(&column.name))));
        let mut found: Vec<Named<'_>> = Vec::new();
        for (clause, owner) in inline.chain(self.constraints.iter().map(|clause| (clause, None))) {
            let (suffix, listed) = match clause.kind {
                ClauseKind::PrimaryKey => ("pkey", clause.columns()),
                ClauseKind::Unique => ("key", clause.columns()),
                ClauseKind::ForeignKey => ("fkey", clause.columns()),
                ClauseKind::Check => ("check", Vec::new()),
                _ => continue,
            };
            let spelled = |name: String| self.column(&name).map_or(name, |column| column.name.clone());
            let columns: Vec<String> =
                owner.map_or_else(|| listed.into_iter().map(spelled).collect(), |name| vec![name.clone()]);
            let name = clause.name.clone().unwrap_or_else(|| {
                let words = columns.iter().filter(|_| clause.kind != ClauseKind::PrimaryKey);
                let stem = words.fold(self.name.clone(), |stem, word| stem + "_" + word) + "_" + suffix;
                let mut numbered = (1..=found.len()).map(|number| format!("{stem}{number}"));
                let is_free = |name: &String| found.iter().all(|known| known.name != *name);
                Some(stem.clone()).filter(is_free).or_else(|| numbered.find(is_free)).unwrap_or_default()
            });
            found.push(Named { name, clause, columns });
        }
        found
    }

    /// Removes the named clauses for which `unwanted` holds, and gives their kinds.
    pub(crate) fn remove_clauses(&mut self, unwanted: impl Fn(&Named<'_>) -> bool) -> Vec<ClauseKind> {
        let before = self.clone();
        let gone: Vec<Named<'_>> = before.named().into_iter().filter(unwanted).collect();
        let keep = |kept: &mut Vec<Clause>, all: &[Clause]| {
            let stays = |clause: &&Clause| !gone.iter().any(|named| std::ptr::eq(named.clause, *clause));
            *kept = all.iter().filter(stays).cloned().collect();
        };
        keep(&mut self.constraints, &before.constraints);
        self.columns
            .iter_mut()
            .zip(&before.columns)
            .for_each(|(column, old)| keep(&mut column.clauses, &old.clauses));
        self.note.unvalidated.retain(|name| gone.iter().all(|named| named.name != *name));
        gone.iter().map(|named| named.clause.kind).collect()
    }

    /// All that follows the table's name.
    pub(crate) fn definition(&self) -> String {
        let columns = self.columns.iter().map(ToString::to_string);
        let items: Vec<String> =
            columns.chain(self.constraints.iter().map(|clause| clause.text.clone())).collect();
        format!("({}{}{}){}", self.note, items.join(","), self.closing, self.options)
    }
}

impl fmt::Display for TableSql {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "CREATE TABLE {} {}", quote(&self.name), self.definition())
    }
}

impl ColumnSql {
    pub(crate) fn has(&self, kind: ClauseKind) -> bool {
        self.clauses.iter().any(|clause| clause.kind == kind)
    }
}

impl fmt::Display for ColumnSql {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", self.opening, self.note)?;
        // An edit can bring together two words that a quote or a bracket kept apart.
        let parts = [&self.ty].into_iter().chain(self.clauses.iter().map(|clause| &clause.text));
        parts.filter(|part| !part.is_empty()).try_for_each(|part| {
            write!(f, "{}{part}", if part.starts_with(|c: char| c.is_ascii_whitespace()) { "" } else { " " })
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const WRITTEN: &str = r#"CREATE TABLE "t" ( -- people
  id INTEGER PRIMARY KEY ON CONFLICT FAIL,
  [a,b] DECIMAL(10, 2) CONSTRAINT positive CHECK ([a,b] > 0) DEFAULT -1.5 NOT NULL, /* why */
  org REFERENCES orgs ON DELETE SET NULL ON UPDATE SET DEFAULT NOT DEFERRABLE DEFAULT NULL UNIQUE,
  twice INT GENERATED ALWAYS AS (id * 2) STORED,
  FOREIGN KEY (ID, org) REFERENCES "other" (x, y) ON DELETE CASCADE,
  CHECK (id > 0),
  CHECK (id < 9) -- last
) STRICT"#;

    fn table() -> TableSql {
        TableSql::parse("t", WRITTEN).unwrap().unwrap()
    }

    #[test]
    fn a_table_prints_as_it_was_written() {
        assert_eq!(table().to_string(), WRITTEN);
    }

    #[test]
    fn clauses_end_where_the_next_starts() {
        use ClauseKind::*;
        let table = table();
        let kinds: Vec<Vec<ClauseKind>> = table
            .columns
            .iter()
            .map(|column| column.clauses.iter().map(|clause| clause.kind).collect())
            .collect();
        assert_eq!(
            kinds,
            [
                vec![PrimaryKey],
                vec![Check, Default, Nullability],
                vec![ForeignKey, Default, Unique],
                vec![Generated]
            ]
        );
        let names: Vec<String> = table.named().into_iter().map(|named| named.name).collect();
        assert_eq!(
            names,
            ["t_pkey", "positive", "t_org_fkey", "t_org_key", "t_id_org_fkey", "t_check", "t_check1"]
        );
    }
}
