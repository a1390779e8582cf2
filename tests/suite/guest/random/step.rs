//! A portable step, and what it has leave to change.

use rand::Rng;
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;

use super::schema::{Column, Schema};
use super::snapshot::{Fact, Snapshot};
use crate::support::Backend;

pub(super) struct Step {
    pub(super) toml: String,
    /// The column, table or part that it names.
    subject: String,
    effect: Effect,
}

#[derive(Clone, Copy, PartialEq)]
enum Effect {
    Comment,
    Required,
    Nullable,
    Default,
    NoDefault,
    Type,
    OnDelete,
    NoReference,
    /// It comes or goes, with all that mentions it.
    Existence,
    /// It becomes `renamed`.
    Name,
}

impl Step {
    pub(super) fn random(schema: &Schema, rng: &mut StdRng) -> Self {
        loop {
            let column = schema.columns.choose(rng).expect("a table has columns");
            let step =
                if rng.random_bool(0.6) { modification(column, rng) } else { other(schema, column, rng) };
            if let Some((toml, subject, effect)) = step {
                return Self { toml, subject, effect };
            }
        }
    }

    pub(super) fn in_new_names(&self, sql: &str) -> String {
        if self.effect == Effect::Name { replace_word(sql, &self.subject, "renamed") } else { sql.to_owned() }
    }

    /// Whether an insert must now give `column`, if the step has a say in that.
    pub(super) fn leaves_needing_a_value(&self, column: &Column) -> Option<bool> {
        match self.effect {
            _ if column.name != self.subject => None,
            Effect::Existence | Effect::Default | Effect::Nullable => Some(false),
            Effect::NoDefault => Some(column.kind.is_required()),
            Effect::Required => Some(!column.kind.says("default") || column.kind.says("default null")),
            _ => None,
        }
    }

    pub(super) fn require_only_its_changes(&self, before: &Snapshot, after: &Snapshot) -> Result<(), String> {
        if before == after {
            return Err("the step changed nothing".into());
        }
        let (mut before, mut after) = (before.clone(), after.clone());
        match self.effect {
            Effect::Name => {
                (before, after) = (before.unquoted(), after.renamed("renamed", &self.subject).unquoted())
            }
            Effect::Type | Effect::Existence => {
                (before, after) =
                    (before.without_values_of(&self.subject), after.without_values_of(&self.subject));
            }
            _ => {}
        }
        if matches!(self.effect, Effect::Comment | Effect::Type) {
            (before, after) = (before.without_notes(), after.without_notes());
        }
        before.require_same_rows(&after)?;
        let (old, new) = (before.facts(), after.facts());
        let unnamed = old.symmetric_difference(&new).filter(|fact| !self.may_change(fact));
        let unnamed: String = unnamed.map(|fact| format!("\n  {} | {}", fact.owner, fact.clause)).collect();
        if unnamed.is_empty() { Ok(()) } else { Err(format!("the step also changed:{unnamed}")) }
    }

    fn may_change(&self, fact: &Fact) -> bool {
        let opens = |words: &[&str]| words.iter().any(|word| fact.clause.starts_with(word));
        // A partition's index is named after its columns.
        let on_partition = self.subject.strip_prefix("part_").filter(|_| fact.owner.contains("index t_"));
        fact.mentions(on_partition.unwrap_or(&self.subject))
            && match self.effect {
                Effect::Comment => fact.owner.starts_with("comment on"),
                Effect::Required | Effect::Nullable => {
                    opens(&["not null", "null", "constraint given_", "on conflict"])
                }
                Effect::Default | Effect::NoDefault => opens(&["default"]) || fact.owner.ends_with(" set"),
                // The server prints an expression anew for the new type, and a record tells types apart that it stores alike.
                Effect::Type => opens(&["type", "default", "check"]) || fact.owner.contains("quoin"),
                Effect::OnDelete => opens(&["on delete"]),
                Effect::NoReference => {
                    opens(&["references", "on ", "match", "deferrable", "constraint owned_"])
                        || fact.owner.contains("foreign key")
                }
                Effect::Existence => true,
                Effect::Name => false,
            }
    }

    /// Leaves out what no rollback can give back. `warnings` are those of the migration.
    pub(super) fn as_a_rollback_leaves(&self, snapshot: Snapshot, warnings: &str) -> Snapshot {
        match self.effect {
            // SQLite's own renaming puts the name in quotes.
            Effect::Name => snapshot.unquoted(),
            Effect::Existence if warnings.contains("will be the last column") => {
                snapshot.without_values_of(&self.subject).in_any_order()
            }
            Effect::Existence => snapshot.without_values_of(&self.subject),
            // SQLite has many spellings of one value, and a conversion writes Quoin's.
            Effect::Type if snapshot.backend == Backend::Sqlite => snapshot.with_times_respelled(),
            _ => snapshot,
        }
    }
}

type Drawn = Option<(String, String, Effect)>;

/// `from` is as a user would guess it, which is often not what the table has.
fn modification(Column { name, kind }: &Column, rng: &mut StdRng) -> Drawn {
    let is_plain = !kind.values.is_empty() && !kind.is_counter() && !kind.says("nextval");
    let takes_text = is_plain && !matches!(kind.portable, "binary" | "json" | "array<string>");
    let (keys, effect) = match rng.random_range(0..8) {
        0 => ("comment = 'Said', from = { comment = '' }".into(), Effect::Comment),
        1 if !kind.is_required() && !kind.says("set null") => ("required = true".into(), Effect::Required),
        1 if kind.is_required() && !kind.says("identity") => ("required = false".into(), Effect::Nullable),
        2 if takes_text => {
            let is_new =
                |value: &&&str| !kind.definition.split([' ', '\'', '"', '+']).any(|word| word == **value);
            let value =
                if kind.portable == "bool" { &"true" } else { kind.values.iter().rev().find(is_new)? };
            (format!("default = '{value}', from = {{ default = 'null' }}"), Effect::Default)
        }
        3 if takes_text && kind.says("default") && !kind.says("default null") => {
            let value = if kind.portable == "bool" { "true" } else { kind.values[2] };
            (format!("default = 'null', from = {{ default = '{value}' }}"), Effect::NoDefault)
        }
        4 | 5 => {
            (format!("type = '{}', from = '{}'", kind.becomes.choose(rng)?, kind.portable), Effect::Type)
        }
        6 if kind.says("references") => {
            ("on_delete = 'cascade', from = { on_delete = false }".into(), Effect::OnDelete)
        }
        7 if kind.says("references") => {
            let target = if kind.says("(code)") { "orgs.code" } else { "orgs" };
            (format!("references = false, from = {{ references = '{target}' }}"), Effect::NoReference)
        }
        _ => return None,
    };
    Some((format!("alter_table = 't'\nmodify = [{{ name = '{name}', {keys} }}]"), name.clone(), effect))
}

fn other(schema: &Schema, Column { name, kind }: &Column, rng: &mut StdRng) -> Drawn {
    let part = format!("part_{name}");
    let has = |words: &str| schema.sql.contains(&format!("{words} {part} "));
    let is_unique = schema.sql.contains(&format!("{part} unique"));
    let exists = |toml: String, subject: &str| Some((toml, subject.to_owned(), Effect::Existence));
    match rng.random_range(0..16) {
        0..4 => {
            let filling = kind.values.first().filter(|_| kind.needs_a_value());
            let filling =
                filling.map(|value| format!(", required = true, default = '{value}'")).unwrap_or_default();
            exists(
                format!(
                    "alter_table = 't'\nremove = [{{ name = '{name}', type = '{}'{filling} }}]",
                    kind.portable
                ),
                name,
            )
        }
        4 => {
            let added = [
                "type = 'string'",
                "type = 'utc_datetime', required = true, default = 'now()'",
                "type = 'int', references = 'orgs'",
            ];
            exists(
                format!("alter_table = 't'\nadd = [{{ name = 'fresh', {} }}]", added.choose(rng)?),
                "fresh",
            )
        }
        5 => Some((format!("rename_column = 't.{name}'\nto = 'renamed'"), name.clone(), Effect::Name)),
        6 => ["t", "orgs"].choose(rng).map(|table| {
            (format!("rename_table = '{table}'\nto = 'renamed'"), (*table).to_owned(), Effect::Name)
        }),
        7 => {
            let concurrently = rng.random_bool(0.5);
            exists(
                format!(
                    "create_index = 't'\ncolumns = ['id desc']\nname = 'fresh'\nconcurrently = {concurrently}"
                ),
                "fresh",
            )
        }
        8 | 9 if has("index") || is_unique => {
            exists(format!("drop_index = 't'\nname = '{part}'\ncolumns = ['id']"), &part)
        }
        10 => exists(
            format!("create_constraint = 't'\nname = 'fresh'\ncheck = '{name} is not null or id > 0'"),
            "fresh",
        ),
        11 if has("constraint") && !is_unique => {
            exists(format!("drop_constraint = 't'\nname = '{part}'\ncheck = 'id > 0'"), &part)
        }
        12 => exists("drop_constraint = 't'\nname = 'counted'\ncheck = 'id >= 1'".into(), "counted"),
        13 => Some((
            "alter_table = 't'\ncomment = 'Said'\nfrom_comment = ''".into(),
            "t".into(),
            Effect::Comment,
        )),
        14 => exists(
            "drop_table = 'child'\ncolumns = [{ name = 'id', type = 'int', key = true }]".into(),
            "child",
        ),
        15 => exists("drop_view = 'listing'\nquery = 'select id from t'".into(), "listing"),
        _ => None,
    }
}

fn replace_word(text: &str, from: &str, to: &str) -> String {
    let is_boundary = |c: char| !c.is_alphanumeric() && c != '_';
    let swap = |piece: &str| match piece.strip_prefix(from) {
        Some(rest) if rest.chars().all(is_boundary) => format!("{to}{rest}"),
        _ => piece.to_owned(),
    };
    text.split_inclusive(is_boundary).map(swap).collect()
}
