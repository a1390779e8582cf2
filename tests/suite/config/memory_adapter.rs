//! A fifth backend, written from the public traits alone. It keeps rows in memory and reads whole columns.

use std::any::Any;
use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use futures_util::{StreamExt, stream};
use quoin::adapter::*;
use quoin::check::{Checked, CheckedCommand, Statement};
use quoin::ddl::{Command, Table, TableKind};
use quoin::query::{Delete, ExprKind, Insert, InsertRows, Query, Update};
use quoin::{Capability, Error, Name, Record, Registry, Repo, Result, Row, RowSink, TableName};

pub(super) fn registry() -> Registry {
    Registry::new().with(&Memory)
}

pub(super) fn settings_of(repo: &Repo) -> Settings {
    let adapter: &dyn Any = repo.adapter().as_ref();
    adapter.downcast_ref::<Store>().expect("the repo is on the memory adapter").settings.clone()
}

#[derive(Debug)]
struct Memory;

impl Driver for Memory {
    fn name(&self) -> &'static str {
        "memory"
    }

    fn schemes(&self) -> &'static [&'static str] {
        &["memory"]
    }

    fn keys(&self) -> &'static [&'static str] {
        &["database", "password", "label", "labels", "pool_size"]
    }

    fn supports(&self, _: Capability) -> bool {
        false
    }

    fn open(&self, mut settings: Settings) -> Result<Arc<dyn Adapter>> {
        settings.absorb_url_parameters(|_| true)?;
        settings.pool()?;
        Ok(Arc::new(Store { settings, tables: Arc::default() }))
    }

    fn plan(&self, _: &CheckedCommand) -> Result<Plan> {
        Ok(Plan::default())
    }
}

type Tables = BTreeMap<TableName, (Table, Vec<Record>)>;

#[derive(Clone, Debug)]
struct Store {
    settings: Settings,
    tables: Arc<Mutex<Tables>>,
}

fn refuse<T>(feature: &str) -> Result<T> {
    Err(Error::unsupported("memory", feature, "use another backend"))
}

#[async_trait]
impl Adapter for Store {
    fn driver(&self) -> &'static dyn Driver {
        &Memory
    }

    fn target(&self) -> String {
        "a store in memory".into()
    }

    fn storage(&self) -> &dyn Storage {
        self
    }

    fn executor(&self) -> Arc<dyn Executor> {
        Arc::new(self.clone())
    }

    async fn ping(&self) -> Result<()> {
        Ok(())
    }

    async fn close(&self) {}
}

#[async_trait]
impl Storage for Store {
    async fn exists(&self) -> Result<bool> {
        Ok(true)
    }

    async fn create_database(&self) -> Result<bool> {
        Ok(false)
    }

    async fn drop_database(&self) -> Result<bool> {
        self.tables.lock().unwrap().clear();
        Ok(true)
    }
}

#[async_trait]
impl Ddl for Store {
    async fn run(&self, command: &CheckedCommand, _: &Options) -> Result<()> {
        let Command::CreateTable(table, _) = &command.command else { return refuse("this command") };
        self.tables.lock().unwrap().insert(table.name.clone(), (table.clone(), Vec::new()));
        Ok(())
    }

    async fn tables(&self, _: Option<&Name>) -> Result<Vec<(Name, TableKind)>> {
        Ok(self.tables.lock().unwrap().keys().map(|table| (table.name.clone(), TableKind::Table)).collect())
    }

    async fn describe(&self, table: &TableName) -> Result<Option<Table>> {
        Ok(self.tables.lock().unwrap().get(table).map(|(table, _)| table.clone()))
    }
}

#[async_trait]
impl Schema for Store {
    async fn insert(&self, insert: &Checked<Insert>, _: &mut dyn RowSink, _: &Options) -> Result<u64> {
        let (InsertRows::Values(rows), None, []) = (&insert.rows, &insert.on_conflict, &*insert.returning)
        else {
            return refuse("more than a plain insert");
        };
        let records = rows.iter().map(|row| insert.columns.iter().zip(row.iter().cloned()).collect());
        self.tables.lock().unwrap().get_mut(&insert.into).unwrap().1.extend(records);
        Ok(rows.len() as u64)
    }

    async fn truncate(&self, names: &[TableName], _: &Options) -> Result<()> {
        let mut tables = self.tables.lock().unwrap();
        names.iter().for_each(|name| tables.get_mut(name).unwrap().1.clear());
        Ok(())
    }
}

impl Store {
    fn read(&self, query: &Query) -> Result<Vec<Record>> {
        let mut plain = Query::default();
        (plain.source, plain.select) = (query.source.clone(), query.select.clone());
        let table = query.source.as_ref().and_then(|source| source.table.as_ref());
        let Some(table) = table.filter(|_| plain == *query) else {
            return refuse("more than a plain select");
        };
        let project = |row: &Record| {
            let cells =
                query.select.iter().map(|item| match (item.name(), item.expr().map(|expr| expr.kind())) {
                    (Some(name), Some(ExprKind::Column(column))) => {
                        Ok((name, row.value(&column.name).cloned()))
                    }
                    _ => refuse("expressions"),
                });
            cells.collect()
        };
        self.tables.lock().unwrap()[&table.name].1.iter().map(project).collect()
    }
}

#[async_trait]
impl Queryable for Store {
    async fn all(&self, query: &Checked<Query>, rows: &mut dyn RowSink, _: &Options) -> Result<()> {
        self.read(query)?.iter().try_for_each(|row| rows.accept(row))
    }

    async fn stream(&self, query: &Checked<Query>, _: &Options) -> Result<RowStream> {
        Ok(stream::iter(self.read(query)?).map(|row| Ok(Box::new(row) as Box<dyn Row + Send>)).boxed())
    }

    async fn update_all(&self, _: &Checked<Update>, _: &mut dyn RowSink, _: &Options) -> Result<u64> {
        refuse("updates")
    }

    async fn delete_all(&self, _: &Checked<Delete>, _: &mut dyn RowSink, _: &Options) -> Result<u64> {
        refuse("deletes")
    }

    fn native(&self, _: Statement<'_>) -> Result<NativeStatement> {
        refuse("a native language")
    }

    async fn explain(&self, _: Statement<'_>, _: &Explain, _: &Options) -> Result<String> {
        refuse("plans")
    }

    async fn raw(&self, _: &NativeStatement, _: &Options) -> Result<Vec<ResultSet>> {
        refuse("a native language")
    }
}

#[async_trait]
impl Transactional for Store {
    async fn begin(&self, _: &TransactionOptions) -> Result<Box<dyn Transaction>> {
        Err(Error::lacks("memory", Capability::Transactions))
    }
}
