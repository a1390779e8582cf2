//! Carrying out steps, and reading the catalog.

use async_trait::async_trait;
use quoin_core::adapter::{Ddl, Options};
use quoin_core::check::CheckedCommand;
use quoin_core::ddl::{Command, Table, TableKind};
use quoin_core::{Capability, Error, ErrorKind, Field, Name, Result, TableName};
use serde_json::{Value as Json, json};

use super::record::{Record, Target};
use super::step::{Rename, Step};
use super::{describe, plan};
use crate::api::{Call, Effect, Request, TableResource};
use crate::driver::NAME;
use crate::executor::Runner;
use crate::names::{self, quoted};
use crate::value::field_resource;

#[async_trait]
impl Ddl for Runner {
    async fn run(&self, command: &CheckedCommand, options: &Options) -> Result<()> {
        if self.session.is_some() && !matches!(command.command, Command::Execute(_)) {
            return Err(Error::lacks(NAME, Capability::TransactionalDdl));
        }
        let (steps, call) = (plan(self.home(), command)?, self.call(options)?);
        for step in &steps.list {
            let Err(error) = Box::pin(self.take(step, &call)).await else { continue };
            for statement in steps.restore.iter().rev() {
                // This fails if the key was never dropped, and the first error is the one to report.
                _ = self.job(&Request::new(statement, Effect::Atomic), &call.unhurried()).await;
            }
            return Err(error);
        }
        Ok(())
    }

    async fn tables(&self, prefix: Option<&Name>) -> Result<Vec<(Name, TableKind)>> {
        self.api.require_open()?;
        let dataset = prefix.map_or(self.home().dataset.as_str(), Name::as_str);
        names::check_dataset(dataset)?;
        let listed = match self.api.list_tables(dataset).await? {
            None if prefix.is_none() => {
                let message = format!("the dataset `{dataset}` does not exist");
                return Err(Error::new(ErrorKind::Undefined, message).with_hint("run `quoin create`"));
            }
            listed => listed.unwrap_or_default(),
        };
        let mut tables: Vec<_> =
            listed.iter().map(|(name, sort)| (Name::from(name), describe::kind(sort))).collect();
        tables.sort_by(|a, b| a.0.cmp(&b.0));
        Ok(tables)
    }

    async fn describe(&self, table: &TableName) -> Result<Option<Table>> {
        self.api.require_open()?;
        let live = self.api.table::<TableResource>(table).await?;
        live.map(|live| describe::table(self.home(), table, &live)).transpose()
    }

    async fn native_prefix(&self, prefix: Option<&Name>) -> Result<String> {
        let dataset = prefix.map_or(self.home().dataset.as_str(), Name::as_str);
        names::check_dataset(dataset).map(|()| quoted(dataset))
    }
}

impl Runner {
    async fn take(&self, step: &Step, call: &Call) -> Result<()> {
        match step {
            Step::Sql(sql) => {
                // With a default dataset, the emulator looks there for the new name of a table, and fails.
                let request = Request { qualified: true, ..Request::new(sql, Effect::Atomic) };
                self.job(&request, call).await.map(drop)
            }
            Step::Native(text) => self.job(&Request::native(text), call).await.map(drop),
            Step::Patch(table, body) => {
                call.within(self.api.patch_table(table, |_| Ok(Some(body.clone())))).await
            }
            Step::AddField { table, path, field } => call.within(self.add_field(table, path, field)).await,
            Step::Describe(table, descriptions) => {
                call.within(self.describe_columns(table, descriptions)).await
            }
            Step::Default { table, column, sql } => {
                call.within(self.set_default(table, column, sql.as_deref())).await
            }
            Step::Repoint(table, rename) => call.within(self.repoint(table, rename)).await,
            Step::RenameColumn { table, from, to, sql } => {
                let live: TableResource = call.within(self.api.existing_table(table)).await?;
                let Some(old) = live.schema.fields.into_iter().find(|field| *from == field.name.as_str())
                else {
                    return Err(Error::new(
                        ErrorKind::Undefined,
                        format!("`{table}` has no column `{from}`"),
                    ));
                };
                self.job(&Request::new(sql, Effect::Atomic), call).await?;
                self.describe_columns(table, &[(to.clone(), old.description)]).await
            }
        }
    }

    async fn describe_columns(
        &self,
        table: &TableName,
        descriptions: &[(Name, Option<String>)],
    ) -> Result<()> {
        let amend = |fields: &mut Vec<Json>| {
            for (name, description) in descriptions {
                if let Some(field) = named(fields, name) {
                    set_description(field, description.clone());
                }
            }
            Ok(())
        };
        self.api.patch_table(table, |resource| amended_schema(resource, amend)).await
    }

    async fn set_default(&self, table: &TableName, column: &Name, sql: Option<&str>) -> Result<()> {
        const KEY: &str = "defaultValueExpression";
        let amend = |fields: &mut Vec<Json>| {
            if let Some(field) = named(fields, column).and_then(Json::as_object_mut) {
                match sql {
                    Some(sql) => field.insert(KEY.into(), sql.into()),
                    None => field.remove(KEY),
                };
            }
            Ok(())
        };
        self.api.patch_table(table, |resource| amended_schema(resource, amend)).await
    }

    async fn add_field(&self, table: &TableName, path: &[Name], field: &Field) -> Result<()> {
        let missing =
            || Error::new(ErrorKind::Undefined, format!("`{table}` has no struct `{}`", path.join(".")));
        let amend = |columns: &mut Vec<Json>| {
            let (first, inside) = path.split_first().ok_or_else(missing)?;
            let column = named(columns, first).ok_or_else(missing)?;
            let (comment, mut record) = Record::read(column["description"].as_str())?;
            record.note_type(
                &inside.iter().chain([&field.name]).map(Name::as_str).collect::<Vec<_>>().join("."),
                &field.ty,
            );
            set_description(column, record.write(comment.as_deref()));
            let holder = inside.iter().try_fold(column, |holder, name| named(members(holder)?, name));
            let fields = holder.and_then(members).ok_or_else(missing)?;
            if named(fields, &field.name).is_none() {
                fields.push(field_resource(&field.name, &field.ty));
            }
            Ok(())
        };
        self.api.patch_table(table, |resource| amended_schema(resource, amend)).await?;
        if amended_schema(self.api.existing_table(table).await?, amend)?.is_some() {
            let message = format!("the server accepted the field `{}` but did not add it", field.name);
            return Err(
                Error::new(ErrorKind::Backend, message).with_hint("an emulator may not change nested fields")
            );
        }
        Ok(())
    }

    async fn repoint(&self, renamed: &TableName, rename: &Rename) -> Result<()> {
        let home = self.home();
        let follow = |target: &mut Target| {
            let dataset = target.dataset.as_deref().unwrap_or(&home.dataset);
            match rename {
                _ if dataset != home.dataset_of(renamed) || renamed.name != target.table.as_str() => {}
                Rename::Table(to) => target.table = to.to_string(),
                Rename::Column(from, to) => {
                    target
                        .columns
                        .iter_mut()
                        .filter(|name| *from == name.as_str())
                        .for_each(|name| *name = to.to_string());
                }
            }
        };
        let amend = |described: &mut Json| -> Result<()> {
            let (comment, before) = Record::read(described["description"].as_str())?;
            let mut record = before.clone();
            record
                .references
                .iter_mut()
                .chain(record.constraints.iter_mut().map(|key| &mut key.references))
                .for_each(follow);
            if record != before {
                set_description(described, record.write(comment.as_deref()));
            }
            Ok(())
        };
        let patch = |mut resource: Json| {
            let before = resource["description"].clone();
            amend(&mut resource)?;
            let description = Some(resource["description"].clone()).filter(|after| *after != before);
            let mut patch = amended_schema(resource, |fields| fields.iter_mut().try_for_each(amend))?;
            if let Some(description) = description {
                patch.get_or_insert(json!({}))["description"] = description;
            }
            Ok(patch)
        };
        for (name, kind) in Ddl::tables(self, renamed.prefix.as_ref()).await? {
            if kind == TableKind::Table {
                self.api.patch_table(&TableName::new(name).or_prefix(renamed.prefix.as_ref()), patch).await?;
            }
        }
        Ok(())
    }
}

/// The patch that gives a table its amended schema, if that differs. The fields stay JSON, so that what Quoin
/// has no name for, such as a policy tag, is sent back as it came.
fn amended_schema(resource: Json, amend: impl Fn(&mut Vec<Json>) -> Result<()>) -> Result<Option<Json>> {
    let mut schema = resource["schema"].clone();
    members(&mut schema).map_or(Ok(()), amend)?;
    Ok((schema != resource["schema"]).then(|| json!({"schema": schema})))
}

fn members(holder: &mut Json) -> Option<&mut Vec<Json>> {
    holder.get_mut("fields")?.as_array_mut()
}

fn named<'a>(fields: &'a mut [Json], name: &str) -> Option<&'a mut Json> {
    fields.iter_mut().find(|field| field["name"] == name)
}

fn set_description(described: &mut Json, description: Option<String>) {
    if let Some(described) = described.as_object_mut()
        && described.get("description").and_then(Json::as_str).unwrap_or_default()
            != description.as_deref().unwrap_or_default()
    {
        described.insert("description".into(), description.unwrap_or_default().into());
    }
}
