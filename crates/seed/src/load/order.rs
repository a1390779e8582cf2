//! An order of tables that respects their foreign keys.

use std::sync::Arc;

use quoin_core::Name;
use quoin_core::ddl::{Reference, Rule, Table};

/// The tables' indexes, each after the tables that it references and otherwise in the order given.
///
/// Where references make a circle, as when a table points to itself, a table comes with its links: the
/// nullable columns that point to rows not loaded yet, to be left NULL at first and filled in at the end.
pub(super) fn parents_first(tables: &[Arc<Table>]) -> Vec<(usize, Vec<Name>)> {
    let mut waiting: Vec<usize> = (0..tables.len()).collect();
    let mut ordered = Vec::new();
    while let Some(&first) = waiting.first() {
        let unmet = |at: usize| {
            let keys = foreign_keys(&tables[at]).into_iter();
            keys.filter(|key| waiting.iter().any(|&other| key.points_to(&tables[other])))
        };
        let to_others = |at: usize| unmet(at).filter(move |key| !key.points_to(&tables[at]));
        let free = waiting.iter().find(|&&at| to_others(at).next().is_none());
        let loose = || waiting.iter().find(|&&at| to_others(at).all(|key| !key.nullable.is_empty()));
        let next = *free.or_else(loose).unwrap_or(&first);
        ordered.push((next, unmet(next).flat_map(|key| key.nullable).collect()));
        waiting.retain(|&at| at != next);
    }
    ordered
}

struct ForeignKey<'a> {
    from: &'a Table,
    to: &'a Reference,
    /// A NULL in any of its columns satisfies it.
    nullable: Vec<Name>,
}

impl ForeignKey<'_> {
    fn points_to(&self, table: &Table) -> bool {
        self.to.table.clone().or_prefix(self.from.name.prefix.as_ref()) == table.name
    }
}

fn foreign_keys(table: &Table) -> Vec<ForeignKey<'_>> {
    let own = table
        .columns
        .iter()
        .filter_map(|column| Some((std::slice::from_ref(&column.name), column.references.as_ref()?)));
    let named = table.constraints.iter().filter_map(|constraint| match &constraint.rule {
        Rule::ForeignKey(columns, reference) => Some((columns.as_slice(), reference)),
        _ => None,
    });
    let is_nullable = |name: &&Name| table.column(name).is_some_and(|column| !column.required);
    own.chain(named)
        .map(|(columns, to)| ForeignKey {
            from: table,
            to,
            nullable: columns.iter().filter(is_nullable).cloned().collect(),
        })
        .collect()
}

#[cfg(test)]
mod tests {
    use quoin_core::Type;
    use quoin_core::ddl::Column;

    use super::*;

    /// Each table is its name, then those that it references: with `!` if the column is required.
    fn order(tables: &[&str]) -> Vec<String> {
        let table = |words: &&str| {
            let mut words = words.split(' ');
            let table = Table::new(words.next().unwrap());
            Arc::new(words.fold(table, |table, word| {
                let parent = word.trim_end_matches('!');
                let column = Column::new(parent, Type::Int).references(parent);
                table.with(if word == parent { column } else { column.required() })
            }))
        };
        let tables: Vec<_> = tables.iter().map(table).collect();
        let ordered = parents_first(&tables).into_iter();
        ordered.map(|(at, links)| format!("{}{links:?}", tables[at].name)).collect()
    }

    #[test]
    fn parents_come_first_and_the_rest_keep_their_order() {
        assert_eq!(order(&["a c!", "b elsewhere", "c d", "d"]), ["b[]", "d[]", "c[]", "a[]"]);
    }

    #[test]
    fn a_circle_is_broken_at_a_nullable_column() {
        assert_eq!(order(&["staff teams! staff", "teams staff"]), [r#"teams["staff"]"#, r#"staff["staff"]"#]);
        assert_eq!(order(&["a b!", "b a!"]), ["a[]", "b[]"]);
    }
}
