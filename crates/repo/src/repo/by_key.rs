//! Lookups by key, which are checked and translated once for each description of their table.

use std::any::TypeId;
use std::sync::Arc;

use quoin_core::adapter::LookupPlan;
use quoin_core::ddl::Table;
use quoin_core::query::{Expr, all_of};
use quoin_core::{Result, RowSink, TableName, Type, Value};

use super::Repo;
use super::read::{Decoded, only};
use super::run::{may_come_of_stale_description, naming_table};
use super::statement::{CheckedStatement, Operation, Statement};
use crate::model::{FieldInfo, key_fields};
use crate::{Model, Select};

/// One model's lookup. The adapter may have no plan for it.
pub(super) struct Lookup {
    pub(super) model: TypeId,
    types: Vec<Type>,
    plan: Option<Box<LookupPlan>>,
}

impl Lookup {
    /// Whether checking would leave these constants as they are.
    fn takes(&self, key: &[Value]) -> bool {
        let fits = |(value, ty): (&Value, &Type)| !value.is_null() && value.is_plainly(ty);
        key.len() == self.types.len() && key.iter().zip(&self.types).all(fits)
    }
}

fn select<M: Model>(key: impl IntoIterator<Item = Value>) -> Select<M> {
    let equal = key_fields(M::FIELD_INFO).zip(key);
    M::query().filter(all_of(
        equal.map(|((_, field), value)| Expr::column(Some(M::TABLE.binding()), field.column()).eq(value)),
    ))
}

impl Repo {
    /// Means the same as [`one`](Self::one) with a filter on the key.
    pub(crate) async fn by_key<M: Model>(&self, key: Vec<Value>) -> Result<Option<M>> {
        let table = M::TABLE.name().or_prefix(self.prefix());
        let mut found = Decoded { rows: Vec::new(), decode: M::decode_fields };
        match self.run_planned::<M>(&table, &key, &mut found).await {
            Some(Ok(_)) => return only(found.rows, Some(&M::TABLE.name())),
            Some(Err(error)) => {
                let stale = may_come_of_stale_description(&error, Operation::Select);
                if stale {
                    self.descriptions.cache().clear();
                }
                if !stale || self.in_transaction {
                    return Err(naming_table(error, Some(&table)));
                }
            }
            None => {}
        }
        Box::pin(self.one(select(key))).await
    }

    async fn run_planned<M: Model>(
        &self,
        table: &TableName,
        key: &[Value],
        rows: &mut dyn RowSink,
    ) -> Option<Result<u64>> {
        let lookup = self.lookup::<M>(table, key).filter(|lookup| lookup.takes(key))?;
        let run = self.executor.look_up(lookup.plan.as_deref()?, key, rows, self.options())?;
        Some(self.trace(Operation::Select.name(), Some(table)).run(run, |rows| Some(*rows)).await)
    }

    /// `None` until the table has been described, and where each statement must be seen whole.
    fn lookup<M: Model>(&self, table: &TableName, key: &[Value]) -> Option<Arc<Lookup>> {
        if !self.settings.hooks.is_empty() || self.traces_values() {
            return None;
        }
        let plan = |described: &Arc<Table>| self.plan_lookup::<M>(described, key);
        self.descriptions.cache().lookup(table, TypeId::of::<M>(), plan)
    }

    #[cold]
    fn plan_lookup<M: Model>(&self, table: &Arc<Table>, key: &[Value]) -> Option<Lookup> {
        let column_type = |(_, field): (_, &FieldInfo)| Some(table.column(field.column)?.ty.clone());
        let types = key_fields(M::FIELD_INFO).map(column_type).collect::<Option<_>>()?;
        let mut lookup = Lookup { model: TypeId::of::<M>(), types, plan: None };
        if lookup.takes(key) {
            let mut statement = Statement::Query(select::<M>(key.iter().cloned()).limit(2).query);
            statement.tables(self.prefix());
            let checked = statement.check(&[table.clone()].into_iter().collect(), self.driver());
            if let Ok(CheckedStatement::Query(query)) = checked {
                lookup.plan = self.executor.plan_lookup(&query);
            }
        }
        Some(lookup)
    }
}
