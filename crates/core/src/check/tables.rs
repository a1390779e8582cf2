//! The pass before checking: it settles prefixes, tells CTEs from tables, and lists the tables.

use crate::ddl::{Change, Column, Command, Constraint, Rule};
use crate::query::{ConflictAction, Delete, Expr, Insert, InsertRows, Query, Relation, Update};
use crate::{Name, TableName};

#[derive(Default)]
pub(super) struct Finder {
    tables: Vec<TableName>,
    ctes: Vec<Name>,
}

impl Finder {
    pub(super) fn find(search: impl FnOnce(&mut Self)) -> Vec<TableName> {
        let mut finder = Self::default();
        search(&mut finder);
        finder.tables
    }

    fn table(&mut self, table: &mut TableName, prefix: Option<&Name>) {
        if table.prefix.is_none() {
            table.prefix = prefix.cloned();
        }
        if !self.tables.contains(table) {
            self.tables.push(table.clone());
        }
    }

    pub(super) fn query(&mut self, query: &mut Query, prefix: Option<&Name>) {
        let outer_ctes = self.ctes.len();
        self.query_leaving_its_ctes(query, prefix);
        self.ctes.truncate(outer_ctes);
    }

    fn query_leaving_its_ctes(&mut self, query: &mut Query, prefix: Option<&Name>) {
        let own_prefix = query.prefix.clone();
        let prefix = own_prefix.as_ref().or(prefix);
        let mut ctes = std::mem::take(&mut query.ctes);
        for cte in &mut ctes {
            self.ctes.extend(cte.recursive.then(|| cte.name.clone()));
            self.query(&mut cte.query, prefix);
            self.ctes.push(cte.name.clone());
        }
        for source in query.sources_mut() {
            match &mut source.relation {
                Relation::Table(table) if table.prefix.is_none() && self.ctes.contains(&table.name) => {
                    source.relation = Relation::Cte(table.name.clone());
                }
                Relation::Table(table) => self.table(table, prefix),
                _ => {}
            }
        }
        query.nested_queries_mut().for_each(|nested| self.query(nested, prefix));
        query.each_expr_mut(|expr| self.expr(expr, prefix));
        query.ctes = ctes;
    }

    fn expr(&mut self, expr: &mut Expr, prefix: Option<&Name>) {
        expr.each_child_mut(|child| self.expr(child, prefix));
        if let Some(query) = expr.subquery_mut() {
            self.query(query, prefix);
        }
    }

    pub(super) fn update(&mut self, update: &mut Update, prefix: Option<&Name>) {
        self.query_leaving_its_ctes(&mut update.query, prefix);
        let prefix = update.query.prefix.as_ref().or(prefix);
        update.assignments.iter_mut().for_each(|assignment| self.expr(&mut assignment.value, prefix));
    }

    pub(super) fn delete(&mut self, delete: &mut Delete, prefix: Option<&Name>) {
        self.query(&mut delete.query, prefix);
    }

    pub(super) fn insert(&mut self, insert: &mut Insert, prefix: Option<&Name>) {
        self.table(&mut insert.into, prefix);
        if let InsertRows::Query(query) = &mut insert.rows {
            self.query(query, prefix);
        }
        if let Some(ConflictAction::Update(assignments)) =
            insert.on_conflict.as_mut().map(|rule| &mut rule.action)
        {
            assignments.iter_mut().for_each(|assignment| self.expr(&mut assignment.value, prefix));
        }
    }

    pub(super) fn command(&mut self, command: &mut Command, prefix: Option<&Name>) {
        let Some(subject) = command.table_mut() else { return };
        self.table(subject, prefix);
        // A reference stays within its table's prefix unless it names another.
        let subject = subject.clone();
        let near = subject.prefix.as_ref();
        match command {
            Command::CreateTable(table, _) => {
                table
                    .columns
                    .iter_mut()
                    .for_each(|column| self.column(std::sync::Arc::make_mut(column), near));
                table.constraints.iter_mut().for_each(|constraint| self.constraint(constraint, near));
            }
            Command::AlterTable(_, changes) => {
                for change in changes {
                    match change {
                        Change::Add(column, _) | Change::Modify(column) => self.column(column, near),
                        Change::Repoint(_, Some(reference)) => self.table(&mut reference.table, near),
                        _ => {}
                    }
                }
            }
            Command::RenameTable(_, to) => self.table(&mut TableName::new(&*to), near),
            Command::CreateConstraint(_, constraint, _) => self.constraint(constraint, near),
            Command::CreateView(_, query, _) => self.query(query, prefix),
            _ => {}
        }
    }

    fn column(&mut self, column: &mut Column, prefix: Option<&Name>) {
        if let Some(reference) = &mut column.references {
            self.table(&mut reference.table, prefix);
        }
    }

    fn constraint(&mut self, constraint: &mut Constraint, prefix: Option<&Name>) {
        if let Rule::ForeignKey(_, reference) = &mut constraint.rule {
            self.table(&mut reference.table, prefix);
        }
    }
}
