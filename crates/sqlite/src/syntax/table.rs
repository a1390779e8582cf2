//! A `CREATE TABLE` statement, in parts that can be changed one by one.

use std::fmt;

use quoin_core::Result;

use super::token::{TokenKind, split_list, tokens};
use super::{Clause, ClauseKind, Note};

/// It prints as the text that it was read from, blanks and comments included.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct TableSql {
    pub(crate) name: String,
    /// All that comes before the opening bracket.
    pub(crate) heading: String,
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
    /// The blanks before the comma that follows it.
    pub(crate) closing: String,
}

/// A clause, with its columns and the name that Quoin knows it by.
#[derive(Debug)]
pub(crate) struct Named<'a> {
    pub(crate) name: String,
    pub(crate) clause: &'a Clause,
    pub(crate) columns: Vec<String>,
}

impl Named<'_> {
    pub(crate) fn uses(&self, column: &str) -> bool {
        self.clause.uses(column) || self.columns.iter().any(|own| own == column)
    }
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
        let (heading, options) = (sql[..body.start].into(), sql[body.end()..].into());
        let mut table = Self { name: name.into(), heading, note, options, ..Self::default() };
        let items = split_list(list);
        for (at, item) in items.iter().enumerate() {
            let Some(first) = tokens(item).first().copied() else { continue };
            let mut own_blanks = |blanks: &str| {
                if at + 1 < items.len() {
                    return blanks.to_owned();
                }
                table.closing = blanks.into();
                String::new()
            };
            if first.is_any(&["constraint", "primary", "unique", "check", "foreign"]) {
                let (_, mut clauses, after) = Clause::split(item);
                let closing = own_blanks(after);
                clauses.last_mut().into_iter().for_each(|last| last.text += &closing);
                table.constraints.extend(clauses);
            } else {
                let (note, rest) = Note::take(&item[first.end()..])?;
                let (ty, clauses, after) = Clause::split(rest);
                let (opening, closing) = (item[..first.end()].into(), own_blanks(after));
                table.columns.push(ColumnSql {
                    name: first.name(),
                    opening,
                    note,
                    ty: ty.into(),
                    clauses,
                    closing,
                });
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

    /// The clause that is called `name`.
    pub(crate) fn clause_mut(&mut self, name: &str) -> Option<&mut Clause> {
        let all = self.columns.iter().flat_map(|column| &column.clauses).chain(&self.constraints);
        let wanted = self.named().into_iter().find(|named| named.name == name)?.clause;
        let at = all.take_while(|clause| !std::ptr::eq(*clause, wanted)).count();
        self.columns.iter_mut().flat_map(|column| &mut column.clauses).chain(&mut self.constraints).nth(at)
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

    /// Puts back, each in its old place, the named clauses of `was` that are `wanted` and are missing here.
    pub(crate) fn restore_clauses(&mut self, was: &Self, wanted: impl Fn(&Named<'_>) -> bool) {
        let gone: Vec<Named<'_>> = was.named().into_iter().filter(wanted).collect();
        let restore = |now: &mut Vec<Clause>, old: &[Clause]| {
            let mut place = 0;
            for clause in old {
                if let Some(found) =
                    now.iter().skip(place).position(|known| known.text.trim() == clause.text.trim())
                {
                    place += found + 1;
                } else if gone.iter().any(|named| std::ptr::eq(named.clause, clause)) {
                    now.insert(place, clause.clone());
                    place += 1;
                }
            }
        };
        restore(&mut self.constraints, &was.constraints);
        for column in &mut self.columns {
            was.column(&column.name).into_iter().for_each(|old| restore(&mut column.clauses, &old.clauses));
        }
        for named in gone.iter().filter(|named| was.note.unvalidated.contains(&named.name)) {
            self.note.unvalidated.retain(|name| *name != named.name);
            self.note.unvalidated.push(named.name.clone());
        }
        // What follows the last definition counts as the table's, and so moves when that definition goes.
        let names = |table: &Self| table.columns.iter().map(|column| column.name.clone()).collect::<Vec<_>>();
        if names(self) == names(was) && self.constraints.len() == was.constraints.len() {
            self.closing.clone_from(&was.closing);
            self.columns
                .iter_mut()
                .zip(&was.columns)
                .for_each(|(now, old)| now.closing.clone_from(&old.closing));
        }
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
        write!(f, "{}{}", self.heading, self.definition())
    }
}

impl ColumnSql {
    pub(crate) fn has(&self, kind: ClauseKind) -> bool {
        self.clauses.iter().any(|clause| clause.kind == kind)
    }

    /// Puts `clause` in the place of those of its kind, or removes them. The comments before them stay.
    pub(crate) fn set(&mut self, kind: ClauseKind, clause: Option<Clause>) {
        let at = self.clauses.iter().position(|known| known.kind == kind).unwrap_or(self.clauses.len());
        let lead = |known: &Clause| {
            known.text[..tokens(&known.text).first().map_or(0, |first| first.start)].to_owned()
        };
        let leads = self.clauses.iter().filter(|known| known.kind == kind).map(lead);
        let comments: String = leads.filter(|lead| !lead.trim().is_empty()).collect();
        self.clauses.retain(|known| known.kind != kind);
        self.clauses.splice(at..at, clause);
        self.clauses.get_mut(at).map_or(&mut self.closing, |next| &mut next.text).insert_str(0, &comments);
    }
}

impl fmt::Display for ColumnSql {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", self.opening, self.note)?;
        // An edit can bring together two words that a quote or a bracket kept apart.
        let parts = [&self.ty].into_iter().chain(self.clauses.iter().map(|clause| &clause.text));
        parts.filter(|part| !part.is_empty()).try_for_each(|part| {
            write!(f, "{}{part}", if part.starts_with(|c: char| c.is_ascii_whitespace()) { "" } else { " " })
        })?;
        f.write_str(&self.closing)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const WRITTEN: &str = r#"CREATE TABLE t( -- people
  id INTEGER PRIMARY KEY ON CONFLICT FAIL -- the key
  ,
  [a,b] DECIMAL(10, 2) CONSTRAINT positive CHECK ([a,b] > 0) DEFAULT -1.5 NOT NULL, /* why */
  org REFERENCES orgs ON DELETE SET NULL ON UPDATE SET DEFAULT NOT DEFERRABLE DEFAULT NULL UNIQUE,
  twice INT GENERATED ALWAYS AS (id * 2) STORED,
  FOREIGN KEY (ID, org) REFERENCES "other" (x, y) ON DELETE CASCADE,
  CHECK (id > 0) ,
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
