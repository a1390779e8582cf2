//! A table `t` with rows, and what surrounds it, in native SQL.

use rand::Rng;
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;

use super::menu::{Kind, POSTGRES_TYPES, kinds, parts};
use super::step::Step;
use crate::support::Backend;

pub(super) struct Column {
    pub(super) name: String,
    pub(super) kind: &'static Kind,
}

pub(super) struct Schema {
    pub(super) columns: Vec<Column>,
    pub(super) sql: String,
}

const ORGS: &str = "create table orgs (id integer primary key, code text unique); \
    insert into orgs values (1, 'low'), (2, 'high'), (3, 'medium'); create table log (entry text);";

const PARTITIONS: &str = " partition by range (id); create table t_low partition of t for values from (0) to (2); \
    create table t_rest partition of t default";

const POSTGRES_TRIGGER: &str = "create function note() returns trigger language plpgsql as \
    $$ begin insert into log values (tg_op); return null; end $$; \
    create trigger noted after insert or update or delete on t for each row execute function note();";

const SQLITE_TRIGGERS: &str = "create trigger noted after insert on t begin insert into log values (new.id); end; \
    create trigger mourned after delete on t begin insert into log values (old.id); end;";

impl Schema {
    pub(super) fn random(backend: Backend, rng: &mut StdRng) -> Self {
        let on_postgres = backend == Backend::Postgres;
        let count = rng.random_range(4..8);
        let columns: Vec<Column> = kinds(backend)
            .choose_multiple(rng, count)
            .zip(1..)
            .map(|(kind, number)| Column { name: format!("c{number}"), kind })
            .collect();
        let can_be_split = columns.iter().all(|column| !column.kind.says("unique"));
        let (key, ending) = match (on_postgres, rng.random_range(0..4)) {
            (true, 0) if can_be_split => ("integer primary key", PARTITIONS),
            (true, 1) => ("bigserial primary key", " with (fillfactor = 90)"),
            (false, 0) => ("integer not null primary key", " without rowid"),
            (false, 1) => ("INTEGER NOT NULL PRIMARY KEY AUTOINCREMENT", ""),
            _ => ("integer constraint the_key primary key", ""),
        };
        let quote = if rng.random_bool(0.5) { "\"" } else { "" };
        let definitions: String = columns
            .iter()
            .map(|Column { name, kind }| {
                format!(",\n  {quote}{name}{quote} {}", kind.definition.replace('@', name))
            })
            .collect();
        let mut sql = format!(
            "{}{ORGS}\ncreate table {quote}t{quote} (\n  id {key}{definitions},\n  \
             constraint counted check (id > 0)\n){ending};\n",
            if on_postgres { POSTGRES_TYPES } else { "" }
        );
        for column in columns.iter().filter(|column| column.kind.has_an_order()) {
            let part = parts(backend).choose(rng).copied().filter(|_| rng.random_bool(0.6));
            sql.extend(part.map(|part| part.replace('@', &column.name) + ";\n"));
        }
        let given: Vec<&Column> = columns.iter().filter(|column| !column.kind.values.is_empty()).collect();
        sql.extend([insertion(&given, 0), insertion(&given, 1)]);
        let read = if rng.random_bool(0.2) { "c1" } else { "id + 1 as next" };
        sql += &format!(
            "{}create view listing as select id, {read} from t;\n{}\n\
             create table child (id integer primary key, parent integer default 1 references t on delete cascade);\n\
             create index by_parent on child (parent); insert into child values (1, 1), (2, 2);",
            if on_postgres { "set constraints all immediate;" } else { "" },
            if on_postgres { POSTGRES_TRIGGER } else { SQLITE_TRIGGERS }
        );
        Self { columns, sql }
    }

    /// What the table's owner runs after `step`. It leaves out every column that it can, so that the defaults run.
    pub(super) fn insert(&self, step: &Step) -> String {
        let needed = |column: &&Column| {
            step.leaves_needing_a_value(column).unwrap_or(column.kind.needs_a_value())
                && !column.kind.values.is_empty()
        };
        let given: Vec<&Column> = self.columns.iter().filter(needed).collect();
        let view = if step.toml.contains("drop_view") { "" } else { "select * from listing;" };
        format!("begin; {} {view} rollback", insertion(&given, 2))
    }
}

fn insertion(columns: &[&Column], row: usize) -> String {
    let names: String = columns.iter().map(|column| format!(", {}", column.name)).collect();
    let values: String = columns.iter().map(|column| format!(", '{}'", column.kind.values[row])).collect();
    format!("insert into t (id{names}) values ({}{values});\n", row + 1)
}
