//! One schema of the database.

use async_trait::async_trait;
use quoin_core::adapter::{Options, Storage};
use quoin_core::{Error, Name, Result};
use sqlx::{AssertSqlSafe, Row};

use super::database::Database;
use crate::connection::Connection;
use crate::error::translate;
use crate::names::quoted;
use crate::session::{Effect, Session};
use crate::value::request;

const EXISTS: &str = "SELECT nspname::text FROM pg_catalog.pg_namespace WHERE nspname = $1";

/// What `CASCADE` would take from other schemas. A rule, trigger, default or policy is in the schema of its table.
const OUTSIDE_DEPENDENTS: &str = "
SELECT pg_describe_object(d.classid, d.objid, d.objsubid) FROM pg_catalog.pg_depend d
WHERE CASE WHEN d.objid >= 16384 AND d.deptype IN ('n', 'a') AND d.classid = ANY (
    '{pg_class,pg_constraint,pg_rewrite,pg_trigger,pg_attrdef,pg_policy,pg_proc,pg_type}'::regclass[])
  THEN (pg_identify_object(d.refclassid, d.refobjid, 0)).schema = quote_ident($1) AND quote_ident($1) <> coalesce(
    (pg_identify_object(d.classid, d.objid, 0)).schema,
    quote_ident((pg_identify_object_as_address(d.classid, d.objid, 0)).object_names[1])) END
ORDER BY 1 LIMIT 1";

/// The statements that make the schema again, with its owner, grants, default privileges and comment.
const REBUILD: &str = "
WITH source AS (SELECT * FROM pg_catalog.pg_namespace WHERE nspname = $1),
grants (step, opening, subject, acl) AS (
  SELECT 2, '', format('SCHEMA %I', nspname), nspacl FROM source
  UNION ALL
  SELECT 3, format('ALTER DEFAULT PRIVILEGES FOR ROLE %s IN SCHEMA %I ', defaclrole::regrole, nspname),
    CASE defaclobjtype WHEN 'r' THEN 'TABLES' WHEN 'S' THEN 'SEQUENCES' WHEN 'f' THEN 'FUNCTIONS' ELSE 'TYPES' END,
    defaclacl
  FROM source JOIN pg_catalog.pg_default_acl ON defaclnamespace = source.oid)
SELECT statement FROM (
  SELECT 1, format('CREATE SCHEMA %I AUTHORIZATION %s', nspname, nspowner::regrole) FROM source
  UNION ALL
  SELECT step, format('%sGRANT %s ON %s TO %s', opening, privilege_type, subject,
    coalesce(nullif(grantee, 0)::regrole::text, 'PUBLIC')) || CASE WHEN is_grantable THEN ' WITH GRANT OPTION' ELSE '' END
  FROM grants, aclexplode(acl)
  UNION ALL
  SELECT 4, format('COMMENT ON SCHEMA %I IS %L', nspname, obj_description(oid, 'pg_namespace')) FROM source
) AS steps (step, statement) ORDER BY step";

pub(super) struct Schema {
    pub(super) database: Database,
    pub(super) name: Name,
}

/// What becomes of a schema once its contents are dropped.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Afterwards {
    Gone,
    Rebuilt,
}

impl Schema {
    fn session(&self) -> Session {
        Session::on(self.database.0.clone())
    }

    /// In one transaction, so a schema that cannot be rebuilt is not dropped.
    async fn clear(&self, afterwards: Afterwards) -> Result<()> {
        let (session, options) = (self.session(), Options::default());
        let cleared =
            session.with_connection(Effect::Atomic, &options, self.name.clone(), |connection, name| {
                Box::pin(clear(connection, name, afterwards))
            });
        cleared
            .await
            .map_err(|error| error.context(format_args!("the schema `{}` was left as it is", self.name)))
    }
}

#[async_trait]
impl Storage for Schema {
    async fn exists(&self) -> Result<bool> {
        let found = request(EXISTS, &[self.name.as_str().into()])?;
        Ok(self.database.exists().await?
            && !self.session().rows(found, &Options::default()).await?.is_empty())
    }

    async fn create_database(&self) -> Result<bool> {
        if self.exists().await? {
            return Ok(false);
        }
        self.database.create_database().await?;
        create_schema(&self.session(), &quoted(&self.name)).await.map(|()| true)
    }

    async fn drop_database(&self) -> Result<bool> {
        Ok(self.exists().await? && self.clear(Afterwards::Gone).await.map(|()| true)?)
    }

    async fn reset_database(&self) -> Result<bool> {
        Ok(!self.create_database().await? && self.clear(Afterwards::Rebuilt).await.map(|()| true)?)
    }

    fn under(&self, prefix: &Name) -> Result<Box<dyn Storage + '_>> {
        self.database.under(prefix)
    }

    fn enclosing(&self) -> Option<&dyn Storage> {
        Some(&self.database)
    }
}

pub(super) async fn create_schema(session: &Session, quoted_name: &str) -> Result<()> {
    let (create, options) = (
        request(AssertSqlSafe(format!("CREATE SCHEMA IF NOT EXISTS {quoted_name}")), &[])?,
        Options::default(),
    );
    let created = session.with_connection(Effect::Write, &options, create, |connection, create| {
        Box::pin(connection.rows(create.clone()))
    });
    created.await.map(drop)
}

async fn clear(connection: &mut Connection, name: &Name, afterwards: Afterwards) -> Result<()> {
    if let Some(dependent) = texts(connection, OUTSIDE_DEPENDENTS, name).await?.first() {
        return Err(Error::query(format!("{dependent} is outside it, and would be dropped with it"))
            .with_hint("drop that first"));
    }
    let mut statements = vec![format!("DROP SCHEMA {} CASCADE", quoted(name))];
    if afterwards == Afterwards::Rebuilt {
        statements.extend(texts(connection, REBUILD, name).await?);
    }
    connection.script(&statements.join("; ")).await?;
    connection.note_alteration();
    Ok(())
}

async fn texts(connection: &mut Connection, sql: &'static str, name: &Name) -> Result<Vec<String>> {
    let rows = connection.rows(request(sql, &[name.as_str().into()])?).await?;
    rows.iter().map(|row| row.try_get(0).map_err(translate)).collect()
}
