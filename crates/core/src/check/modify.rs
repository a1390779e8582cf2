//! A change to a column, as a difference. What stays is neither checked nor rewritten, so an adapter finds it equal
//! to its description and sends nothing for it.

use super::alter::{fixed_key, replace};
use super::column::valid_key;
use super::scope::Checker;
use crate::ddl::{Change, Column, Conversion, Reference, Rule, Table};
use crate::{Error, ErrorKind, Name, Result};

impl Checker<'_> {
    /// Gives the change to the column's foreign key apart, if that is a named constraint.
    pub(super) fn modify(&mut self, table: &mut Table, column: &mut Column) -> Result<Option<Change>> {
        if table.open && table.column(&column.name).is_none() {
            return self.declare(table, column).map(|()| None);
        }
        let old = table.require_column(&column.name)?.clone();
        if column.key && !old.key {
            return Err(fixed_key(table, &column.name));
        }
        let named_key = match (&old.references, &column.references) {
            (None, Some(_)) => table.named_foreign_key(&column.name)?.map(|(name, _)| name.clone()),
            _ => None,
        };
        let mut repointed = named_key.map(|name| (name, column.references.take()));
        let place = format!("`{}.{}`", table.name, column.name);
        self.difference(table, &old, column).map_err(|error| error.context(place))?;
        replace(table, column.clone());
        if let Some((name, target)) = &mut repointed {
            self.repoint(table, name, target.as_mut())?;
        }
        Ok(repointed.map(|(name, target)| Change::Repoint(name, target)))
    }

    fn difference(&mut self, table: &mut Table, old: &Column, column: &mut Column) -> Result<()> {
        (column.key, column.auto, column.generated) = (old.key, old.auto, old.generated);
        (column.stored_as, column.details) = (old.stored_as.clone(), old.details.clone());
        column.required |= column.key;
        let (retyped, new_default) = (column.ty != old.ty, column.default != old.default);
        if old.generated && (retyped || new_default) {
            return Err(Error::query("it is generated, so its expression settles its type and its values")
                .with_hint("change it in native SQL"));
        }
        if retyped {
            self.declarable(&column.ty)?;
            Conversion::between(&old.ty, &column.ty)?;
            (column.native_type, column.details) = Default::default();
        } else {
            column.native_type.clone_from(&old.native_type);
        }
        replace(table, column.clone());
        if retyped || new_default {
            valid_key(column, table)?;
        }
        if new_default {
            self.default(column)?;
        } else if retyped {
            column.default = Conversion::default_of(old, &column.ty)?;
        }
        let affected = retyped || column.references != old.references || (column.required && !old.required);
        match &mut column.references {
            Some(reference) if affected => {
                self.reference(reference, std::slice::from_ref(&column.name), table)
            }
            _ => Ok(()),
        }
    }

    pub(super) fn repoint(
        &self,
        table: &mut Table,
        name: &Name,
        target: Option<&mut Reference>,
    ) -> Result<()> {
        let found =
            table.constraints.iter().enumerate().find_map(|(at, constraint)| match &constraint.rule {
                Rule::ForeignKey(columns, _) if constraint.name == *name => Some((at, columns.clone())),
                _ => None,
            });
        let (at, columns) = found.ok_or_else(|| {
            Error::new(ErrorKind::Undefined, format!("`{}` has no foreign key `{name}`", table.name))
        })?;
        match target {
            Some(target) => {
                self.reference(target, &columns, table)?;
                table.constraints[at].rule = Rule::ForeignKey(columns, target.clone());
            }
            None => drop(table.constraints.remove(at)),
        }
        Ok(())
    }
}
