//! The select list.

use super::scope::{Bound, Checker};
use super::unify;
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
        for (name, expr) in self.spell_out(merged)? {
            match columns.iter_mut().find(|(known, _)| *known == name) {
                Some((_, earlier)) => *earlier = expr,
                None => columns.push((name, expr)),
            }
        }
        let names = distinct_names(columns.iter().map(|(name, _)| name.clone()));
        Ok(columns.into_iter().zip(names).map(|((_, expr), name)| expr.alias(name)).collect())
    }

    fn spell_out(&mut self, items: Vec<SelectItem>) -> Result<Vec<(Name, Expr)>> {
        let mut columns = Vec::with_capacity(items.len());
        for item in items {
            match item {
                SelectItem::Expr(mut expr, name) => {
                    self.expr(&mut expr)?;
                    if expr.as_value().is_some() && !expr.ty.is_comparable() {
                        let ty = expr.ty.clone();
                        unify::convert(&mut expr, &ty)?;
                    }
                    let name = name.unwrap_or_else(|| expr.natural_name());
                    if name.is_empty() || name.contains('\0') {
                        return Err(Error::query(format!("{name:?} cannot name a result column"))
                            .with_hint("give it an alias with no NUL"));
                    }
                    columns.push((name, expr));
                }
                SelectItem::All(binding) => {
                    for source in self.whole_rows(binding.as_ref())? {
                        if source.is_open() {
                            return Err(undeclared(&source.written));
                        }
                        columns.extend(
                            source
                                .names()
                                .into_iter()
                                .filter_map(|name| Some((name.clone(), source.declared(name)?))),
                        );
                    }
                }
            }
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

pub(super) fn undeclared(binding: &Name) -> Error {
    Error::query(format!("`{binding}` does not declare its columns, so its whole rows can only be selected alone, by the outermost query"))
        .with_hint("name the columns")
}
