//! Changing a table's fields and records through the tables API.

use quoin_core::adapter::Ddl;
use quoin_core::ddl::TableKind;
use quoin_core::{Error, ErrorKind, Field, Name, Result, TableName};
use serde_json::{Value as Json, json};

use super::record::{Record, Target};
use super::step::Rename;
use crate::executor::Runner;
use crate::value::field_resource;

impl Runner {
    pub(super) async fn describe_columns(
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

    pub(super) async fn set_default(
        &self,
        table: &TableName,
        column: &Name,
        sql: Option<&str>,
    ) -> Result<()> {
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

    pub(super) async fn add_field(&self, table: &TableName, path: &[Name], field: &Field) -> Result<()> {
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

    pub(super) async fn repoint(&self, renamed: &TableName, rename: &Rename) -> Result<()> {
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
