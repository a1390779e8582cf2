//! `FROM` and joins.

use quoin_core::query::{JoinKind, Query, Source, from, table};
use quoin_core::{Result, TableName};
use sqlparser::ast;

use super::query::renamed;
use super::{Reader, outside};

impl Reader<'_> {
    pub(super) fn sources(&mut self, syntax: &[ast::TableWithJoins]) -> Result<Query> {
        let mut query = Query::default();
        for (at, ast::TableWithJoins { relation, joins }) in syntax.iter().enumerate() {
            query = if at == 0 {
                from(self.source(relation)?)
            } else {
                self.join(query, relation, JoinKind::Cross, &ast::JoinConstraint::None)?
            };
            for join in joins {
                use ast::JoinOperator as Operator;
                let ast::Join { relation, global, join_operator } = join;
                let (kind, constraint) = match join_operator {
                    _ if *global => return Err(outside(join)),
                    Operator::Join(constraint) | Operator::Inner(constraint) => (JoinKind::Inner, constraint),
                    Operator::Left(constraint) | Operator::LeftOuter(constraint) => {
                        (JoinKind::Left, constraint)
                    }
                    Operator::CrossJoin(constraint) => (JoinKind::Cross, constraint),
                    // A comma binds more loosely than a join, which matters only to these.
                    Operator::Right(constraint) | Operator::RightOuter(constraint) if at == 0 => {
                        (JoinKind::Right, constraint)
                    }
                    Operator::FullOuter(constraint) if at == 0 => (JoinKind::Full, constraint),
                    _ => return Err(outside(join)),
                };
                query = self.join(query, relation, kind, constraint)?;
            }
        }
        Ok(query)
    }

    fn join(
        &mut self,
        query: Query,
        relation: &ast::TableFactor,
        kind: JoinKind,
        constraint: &ast::JoinConstraint,
    ) -> Result<Query> {
        let lateral = matches!(relation, ast::TableFactor::Derived { lateral: true, .. });
        let source = self.source(relation)?;
        let on = match (constraint, kind) {
            (ast::JoinConstraint::None, JoinKind::Cross) => true.into(),
            (ast::JoinConstraint::On(_), JoinKind::Cross) => return Err(outside("CROSS JOIN … ON")),
            (ast::JoinConstraint::On(on), _) => self.expr(on)?,
            (ast::JoinConstraint::None, _) => {
                return Err(outside("JOIN without ON").with_hint("add ON, or write CROSS JOIN"));
            }
            (ast::JoinConstraint::Natural, _) => {
                return Err(outside("NATURAL JOIN").with_hint("write the condition with ON"));
            }
            (ast::JoinConstraint::Using(_) | ast::JoinConstraint::UsingAlias(..), _) => {
                return Err(outside("JOIN … USING").with_hint("write the condition with ON"));
            }
        };
        Ok(match (kind, lateral) {
            (JoinKind::Inner, false) => query.join(source, on),
            (JoinKind::Left, false) => query.left_join(source, on),
            (JoinKind::Right, false) => query.right_join(source, on),
            (JoinKind::Full, false) => query.full_join(source, on),
            (JoinKind::Cross, false) => query.cross_join(source),
            (JoinKind::Inner | JoinKind::Cross, true) => query.join_lateral(source, on),
            (JoinKind::Left, true) => query.left_join_lateral(source, on),
            (JoinKind::Right | JoinKind::Full, true) => return Err(outside("RIGHT or FULL JOIN LATERAL")),
        })
    }

    fn source(&mut self, syntax: &ast::TableFactor) -> Result<Source> {
        match syntax {
            ast::TableFactor::Table {
                name,
                alias,
                args: None,
                with_hints,
                version: None,
                with_ordinality: false,
                partitions,
                json_path: None,
                sample: None,
                index_directives,
                inheritance: None,
            } if with_hints.is_empty() && partitions.is_empty() && index_directives.is_empty() => match alias
            {
                None => Ok(table(table_name(name)?)),
                Some(ast::TableAlias { explicit: _, name: binding, columns, at: None })
                    if columns.is_empty() =>
                {
                    Ok(table(table_name(name)?).alias(&binding.value))
                }
                Some(_) => Err(outside(syntax)),
            },
            ast::TableFactor::Derived { lateral: _, subquery, alias, sample: None } => {
                let query = self.query(subquery)?;
                match alias {
                    Some(alias) => Ok(renamed(query, alias)?.alias(&alias.name.value)),
                    None => Ok(query.into()),
                }
            }
            other => Err(outside(other)),
        }
    }
}

fn table_name(syntax: &ast::ObjectName) -> Result<TableName> {
    match &syntax.0[..] {
        [ast::ObjectNamePart::Identifier(prefix), ast::ObjectNamePart::Identifier(name)] => {
            Ok(TableName::new(&name.value).with_prefix(&prefix.value))
        }
        _ => single_name(syntax).map(TableName::new),
    }
}

pub(super) fn single_name(syntax: &ast::ObjectName) -> Result<&str> {
    match &syntax.0[..] {
        [ast::ObjectNamePart::Identifier(name)] => Ok(&name.value),
        _ => Err(outside(syntax)),
    }
}
