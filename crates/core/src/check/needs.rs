//! The capabilities that a DDL command needs, which can be told without knowing its table.

use crate::ddl::{Change, Column, Command, Constraint, Reference, Rule};
use crate::query::ExprKind;
use crate::{Capability, Type};

impl Command {
    pub(super) fn needs(&self) -> Vec<Capability> {
        let mut needs = Needs::default();
        needs.add(self.table().is_some_and(|table| table.prefix.is_some()), Capability::Prefixes);
        match self {
            Self::CreateTable(table, _) => {
                table.columns.iter().for_each(|column| needs.column(column));
                table.constraints.iter().for_each(|constraint| needs.constraint(constraint));
            }
            Self::AlterTable(_, changes) => changes.iter().for_each(|change| needs.change(change)),
            Self::CreateIndex(_, index, _) => {
                needs.add(index.unique, Capability::UniqueIndexes);
                needs.add(true, Capability::Indexes);
                let computed = |key: &crate::query::Order| {
                    key.expr.has(&|part| !matches!(part.kind, ExprKind::Column(_) | ExprKind::Field(..)))
                };
                needs.add(index.keys.iter().any(computed), Capability::ExpressionIndexes);
            }
            Self::DropIndex(..) => needs.add(true, Capability::Indexes),
            Self::CreateConstraint(_, constraint, _) => needs.constraint(constraint),
            Self::CreatePrefix(..) | Self::DropPrefix(..) => needs.add(true, Capability::Prefixes),
            _ => {}
        }
        needs.0
    }
}

#[derive(Default)]
struct Needs(Vec<Capability>);

impl Needs {
    fn add(&mut self, needed: bool, capability: Capability) {
        self.0.extend(needed.then_some(capability));
    }

    fn change(&mut self, change: &Change) {
        match change {
            Change::Add(column, _) => {
                self.add(column.required, Capability::AddRequiredColumns);
                self.column(column);
            }
            Change::Modify(column) => self.column(column),
            Change::Repoint(_, Some(reference)) => self.reference(reference),
            Change::AddField(_, field) => self.ty(&field.ty),
            _ => {}
        }
    }

    fn column(&mut self, column: &Column) {
        self.add(column.auto && column.ty == Type::Int, Capability::AutoIntKeys);
        self.ty(&column.ty);
        column.references.iter().for_each(|reference| self.reference(reference));
    }

    fn ty(&mut self, ty: &Type) {
        self.add(ty.contains(&|ty| ty.element().and_then(Type::element).is_some()), Capability::NestedArrays);
    }

    fn constraint(&mut self, constraint: &Constraint) {
        match &constraint.rule {
            Rule::Check(_) => self.add(true, Capability::CheckConstraints),
            Rule::ForeignKey(_, reference) => self.reference(reference),
        }
    }

    fn reference(&mut self, reference: &Reference) {
        self.add(reference.on_delete.is_some(), Capability::ForeignKeys);
    }
}
