//! The select list.

use super::scope::{Bound, Checker};
use super::unify;
use crate::name::repeats;
use crate::query::{Expr, SelectItem};
use crate::{Error, Name, Result, distinct_names};

impl Checker<'_> {
    pub(super) fn select_list(
        &mut self,
        items: Vec<SelectItem>,
        merged: Vec<SelectItem>,
    ) -> Result<Vec<SelectItem>> {
        if let ([SelectItem::All(binding)], []) = (&items[..], &merged[..])
            && let [source] = self.whole_rows(binding.as_ref())?[..]
            && source.is_open()
        {
            return Ok(vec![SelectItem::All(Some(source.binding.clone()))]);
        }
        let mut columns = self.spell_out(items)?;
        within_width(columns.len() + merged.len())?;
        for later in self.spell_out(merged)? {
            match columns.iter_mut().find(|earlier| name_of(earlier) == name_of(&later)) {
                Some(earlier) => *earlier = later,
                None => columns.push(later),
            }
        }
        if (1..columns.len()).any(|at| repeats(&columns, at, name_of)) {
            let names = distinct_names(columns.iter().map(|item| name_of(item).into()));
            for (item, distinct) in columns.iter_mut().zip(names) {
                if let SelectItem::Expr(_, name) = item {
                    *name = Some(distinct);
                }
            }
        }
        Ok(columns)
    }

    /// Checks and names each item, and puts a whole row's columns in its place.
    fn spell_out(&mut self, mut items: Vec<SelectItem>) -> Result<Vec<SelectItem>> {
        let mut at = 0;
        while let Some(item) = items.get_mut(at) {
            match item {
                SelectItem::Expr(expr, name) => {
                    self.selected_expr(expr, name)?;
                    at += 1;
                }
                SelectItem::All(binding) => {
                    let columns = self.columns_of(binding.as_ref())?;
                    let width = columns.len();
                    items.splice(at..=at, columns);
                    at += width;
                    within_width(at)?;
                }
            }
        }
        Ok(items)
    }

    fn selected_expr(&mut self, expr: &mut Expr, name: &mut Option<Name>) -> Result<()> {
        self.expr(expr)?;
        if expr.as_value().is_some() && !expr.ty.is_comparable() {
            let ty = expr.ty.clone();
            unify::convert(expr, &ty)?;
        }
        let name = name.get_or_insert_with(|| expr.natural_name());
        if name.is_empty() || name.bytes().any(|byte| byte == 0) {
            return Err(Error::query(format!("{name:?} cannot name a result column"))
                .with_hint("give it an alias with no NUL"));
        }
        Ok(())
    }

    fn columns_of(&self, binding: Option<&Name>) -> Result<Vec<SelectItem>> {
        let mut columns = Vec::new();
        for source in self.whole_rows(binding)? {
            if source.is_open() {
                return Err(undeclared(&source.written));
            }
            columns.extend(
                source.names().into_iter().filter_map(|name| Some(source.declared(name)?.alias(name))),
            );
        }
        Ok(columns)
    }

    fn whole_rows(&self, binding: Option<&Name>) -> Result<Vec<&Bound>> {
        let sources: Vec<&Bound> = self
            .sources()
            .iter()
            .filter(|source| binding.is_none_or(|binding| source.written == *binding))
            .collect();
        match binding {
            Some(binding) if sources.is_empty() => Err(self.no_source(binding)),
            _ => Ok(sources),
        }
    }
}

/// No backend takes more.
fn within_width(columns: usize) -> Result<()> {
    const MOST_COLUMNS: usize = 10_000;
    if columns <= MOST_COLUMNS {
        return Ok(());
    }
    Err(Error::query(format!("the query selects more than {MOST_COLUMNS} columns")).with_hint("select fewer"))
}

fn name_of(item: &SelectItem) -> &str {
    match item {
        SelectItem::Expr(_, Some(name)) => name,
        _ => "",
    }
}

pub(super) fn undeclared(binding: &Name) -> Error {
    Error::query(format!("`{binding}` does not declare its columns, so its whole rows can only be selected alone, by the outermost query"))
        .with_hint("name the columns")
}
