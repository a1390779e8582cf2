//! The clauses of one `SELECT`.

use quoin_core::Result;
use quoin_core::query::{Query, SelectItem, all_columns, whole_row};
use sqlparser::ast;

use super::source::single_name;
use super::{Reader, outside, refuse};

impl Reader<'_> {
    pub(super) fn select(&mut self, syntax: &ast::Select) -> Result<Query> {
        let ast::Select {
            select_token: _,
            optimizer_hints,
            distinct,
            select_modifiers,
            top,
            top_before_distinct: _,
            projection,
            exclude,
            into,
            from,
            lateral_views,
            prewhere,
            selection,
            connect_by,
            group_by,
            cluster_by,
            distribute_by,
            sort_by,
            having,
            named_window,
            qualify,
            window_before_qualify: _,
            value_table_mode,
            flavor,
        } = syntax;
        refuse(&[
            (!optimizer_hints.is_empty(), "an optimizer hint"),
            (select_modifiers.is_some(), "a SELECT modifier"),
            (top.is_some(), "TOP"),
            (exclude.is_some(), "EXCLUDE"),
            (into.is_some(), "SELECT INTO"),
            (!lateral_views.is_empty(), "LATERAL VIEW"),
            (prewhere.is_some(), "PREWHERE"),
            (!connect_by.is_empty(), "CONNECT BY"),
            (!cluster_by.is_empty(), "CLUSTER BY"),
            (!distribute_by.is_empty(), "DISTRIBUTE BY"),
            (!sort_by.is_empty(), "SORT BY"),
            (qualify.is_some(), "QUALIFY"),
            (value_table_mode.is_some(), "SELECT AS"),
            (*flavor != ast::SelectFlavor::Standard, "FROM before SELECT"),
            (projection.is_empty(), "SELECT with no column"),
        ])?;
        let mut query = self.sources(from)?;
        query.select = projection.iter().map(|item| self.select_item(item)).collect::<Result<_>>()?;
        query.filter = selection.as_ref().map(|filter| self.expr(filter)).transpose()?;
        query.having = having.as_ref().map(|having| self.expr(having)).transpose()?;
        query.group_by = match group_by {
            ast::GroupByExpr::Expressions(keys, modifiers) if modifiers.is_empty() => {
                keys.iter().map(|key| self.key(key)).collect::<Result<_>>()?
            }
            other => return Err(outside(other)),
        };
        for ast::NamedWindowDefinition(name, definition) in named_window {
            let window = match definition {
                ast::NamedWindowExpr::NamedWindow(other) => other.value.as_str().into(),
                ast::NamedWindowExpr::WindowSpec(spec) => self.window(spec)?,
            };
            query = query.window(&name.value, window);
        }
        Ok(match distinct {
            None | Some(ast::Distinct::All) => query,
            Some(ast::Distinct::Distinct) => query.distinct(),
            Some(ast::Distinct::On(keys)) => {
                query.distinct_on(keys.iter().map(|key| self.key(key)).collect::<Result<Vec<_>>>()?)
            }
        })
    }

    fn select_item(&mut self, syntax: &ast::SelectItem) -> Result<SelectItem> {
        let plain =
            |options: &ast::WildcardAdditionalOptions| *options == ast::WildcardAdditionalOptions::default();
        Ok(match syntax {
            ast::SelectItem::UnnamedExpr(expr) => self.expr(expr)?.into(),
            ast::SelectItem::ExprWithAlias { expr, alias } => self.expr(expr)?.alias(result_name(alias)?),
            ast::SelectItem::Wildcard(options) if plain(options) => all_columns(),
            ast::SelectItem::QualifiedWildcard(
                ast::SelectItemQualifiedWildcardKind::ObjectName(name),
                options,
            ) if plain(options) => whole_row(single_name(name)?),
            other => return Err(outside(other)),
        })
    }
}

/// The parser also takes for an alias what other SQL reads as part of the expression before it.
fn result_name(alias: &ast::Ident) -> Result<&str> {
    match (alias.quote_style, alias.value.to_ascii_lowercase().as_str()) {
        (Some('\''), _) => Err(outside(&format!("AS {alias}"))
            .with_hint("put an alias in double quotes, and `,` or `||` between two texts")),
        (None, "isnull" | "notnull") => {
            Err(outside(alias)
                .with_hint("write `is null` or `is not null`, or put an alias in double quotes"))
        }
        _ => Ok(&alias.value),
    }
}
