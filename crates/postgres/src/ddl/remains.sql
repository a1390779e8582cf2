-- The table or view $1 in parts, each with the statements that would make it again, as JSON. The parts of its
-- partitions come before its own, so that its indexes find theirs.
WITH RECURSIVE tree (id, depth) AS (
  SELECT to_regclass($1)::oid, 0
  UNION SELECT inhrelid, depth + 1 FROM pg_catalog.pg_inherits JOIN tree ON inhparent = id),
rel AS (
  SELECT c.*, depth, n.nspname, CASE WHEN depth = 0 THEN $1 ELSE format('%I.%I', n.nspname, c.relname) END AS sql,
    CASE c.relkind WHEN 'v' THEN 'VIEW' WHEN 'm' THEN 'MATERIALIZED VIEW' ELSE 'TABLE' END AS sort
  FROM tree JOIN pg_catalog.pg_class c ON c.oid = id JOIN pg_catalog.pg_namespace n ON n.oid = c.relnamespace),
counter AS (
  SELECT d.refobjsubid AS attnum, d.deptype = 'i' AS is_identity, s.oid, s.relowner, s.relacl,
    s.oid::regclass::text AS sql, format_type(q.seqtypid, NULL) AS type,
    format('START WITH %s INCREMENT BY %s MINVALUE %s MAXVALUE %s CACHE %s%s',
      q.seqstart, q.seqincrement, q.seqmin, q.seqmax, q.seqcache, CASE WHEN q.seqcycle THEN ' CYCLE' END) AS options
  FROM pg_catalog.pg_depend d JOIN pg_catalog.pg_sequence q ON q.seqrelid = d.objid
  JOIN pg_catalog.pg_class s ON s.oid = q.seqrelid
  WHERE d.classid = s.tableoid AND d.refclassid = s.tableoid AND d.refobjid = to_regclass($1) AND d.deptype IN ('a', 'i')),
-- What is said of the table, a column or a sequence after it is made.
afterword (turn, id, attnum, statement) AS (
  -- Default privileges would give a new one more than the old one had.
  SELECT 1, oid, 0, format('DO %L', format($do$DECLARE revocation text; BEGIN FOR revocation IN
      SELECT DISTINCT 'REVOKE ALL ON ' || oid::regclass || ' FROM ' || CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END
      FROM pg_catalog.pg_class, aclexplode(relacl) WHERE oid = %L::regclass AND grantee <> relowner
    LOOP EXECUTE revocation; END LOOP; END$do$, sql))
  FROM (SELECT oid, sql FROM rel WHERE depth = 0 UNION ALL SELECT oid, sql FROM counter) made
  WHERE EXISTS (SELECT FROM pg_catalog.pg_default_acl)
  UNION ALL
  SELECT 2, id, attnum, format('GRANT %s%s ON %s TO %s%s', privilege_type, columns, subject,
    CASE WHEN grantee = 0 THEN 'PUBLIC' ELSE grantee::regrole::text END, CASE WHEN is_grantable THEN ' WITH GRANT OPTION' END)
  FROM (
    SELECT oid, 0, relacl, relowner, '', sql FROM rel WHERE depth = 0
    UNION ALL SELECT oid, 0, relacl, relowner, '', 'SEQUENCE ' || sql FROM counter
    UNION ALL SELECT attrelid, attnum, attacl, 0, format(' (%I)', attname), $1
    FROM pg_catalog.pg_attribute WHERE attrelid = to_regclass($1)
  ) held (id, attnum, acl, owner, columns, subject), aclexplode(acl)
  WHERE grantee <> owner OR columns <> ''
  UNION ALL
  SELECT 3, id, attnum, format('COMMENT ON %s IS %L', subject, description)
  FROM (
    SELECT oid, 0, sort || ' ' || sql FROM rel WHERE depth = 0
    UNION ALL SELECT oid, 0, 'SEQUENCE ' || sql FROM counter
    UNION ALL SELECT attrelid, attnum, format('COLUMN %s.%I', $1, attname)
    FROM pg_catalog.pg_attribute WHERE attrelid = to_regclass($1) AND attnum > 0
  ) named (id, attnum, subject)
  JOIN pg_catalog.pg_description ON (objoid, classoid, objsubid) = (id, 'pg_catalog.pg_class'::regclass, attnum)),
-- What a partition or a child says of an inherited column, unlike the table itself.
heirloom (attname, depth, sql, is_default, statement) AS (
  SELECT a.attname, depth, sql, said.*
  FROM rel JOIN pg_catalog.pg_attribute a ON a.attrelid = rel.oid AND depth > 0 AND a.attinhcount > 0
  JOIN pg_catalog.pg_attribute root ON (root.attrelid, root.attname) = (to_regclass($1), a.attname),
  LATERAL (SELECT
    (SELECT pg_get_expr(adbin, adrelid) FROM pg_catalog.pg_attrdef WHERE (adrelid, adnum) = (a.attrelid, a.attnum)) AS own,
    (SELECT pg_get_expr(adbin, adrelid) FROM pg_catalog.pg_attrdef WHERE (adrelid, adnum) = (root.attrelid, root.attnum)) AS shared,
    format('ALTER TABLE ONLY %s ALTER COLUMN %I ', sql, a.attname) AS alter) defaults,
  LATERAL (VALUES
    (true, CASE WHEN own IS DISTINCT FROM shared AND a.attgenerated = '' THEN defaults.alter || coalesce('SET DEFAULT ' || own, 'DROP DEFAULT') END),
    (false, CASE WHEN a.attnotnull AND NOT root.attnotnull THEN format('DO %L',
      format('BEGIN %s SET NOT NULL; EXCEPTION WHEN not_null_violation THEN END', replace(defaults.alter, 'TABLE ONLY ', 'TABLE '))) END),
    (false, 'COMMENT ON COLUMN ' || format('%s.%I', sql, a.attname) || ' IS ' || quote_literal(col_description(a.attrelid, a.attnum)))
  ) said),
index AS (
  SELECT i.*, x.relname, x.relkind, rel.sql AS table_sql, rel.depth,
    CASE WHEN rel.depth = 0 AND $1 NOT LIKE '%"."%' THEN quote_ident(x.relname)
      ELSE format('%I.%I', rel.nspname, x.relname) END AS sql,
    (SELECT relname FROM pg_catalog.pg_class WHERE oid = CASE WHEN rel.depth > 0 THEN pg_partition_root(x.oid) END) AS root,
    substr(pg_get_indexdef(x.oid), 1 + length(format('CREATE %sINDEX %I ON %s%I.%I ', CASE WHEN i.indisunique THEN 'UNIQUE ' END,
      x.relname, CASE WHEN x.relkind = 'I' THEN 'ONLY ' END, rel.nspname, rel.relname))) AS body,
    i.indexprs IS NOT NULL OR i.indpred IS NOT NULL AS computed, x.reloptions
  FROM rel JOIN pg_catalog.pg_index i ON i.indrelid = rel.oid AND i.indisvalid
  JOIN pg_catalog.pg_class x ON x.oid = i.indexrelid),
part (class, id, index_id, table_id, depth, sort, name, computed, removal, creation, subject) AS (
  SELECT k.tableoid, k.oid, index.indexrelid, rel.oid, rel.depth,
    CASE k.contype WHEN 'f' THEN 'foreign_key' ELSE 'constraint' END, coalesce(index.root, k.conname),
    k.contype = 'c' OR coalesce(index.computed, false),
    format('ALTER TABLE %s DROP CONSTRAINT IF EXISTS %I', rel.sql, k.conname),
    format('ALTER TABLE %s ADD CONSTRAINT %I %s', rel.sql, k.conname, pg_get_constraintdef(k.oid)),
    format('CONSTRAINT %I ON %s', k.conname, rel.sql)
  FROM rel JOIN pg_catalog.pg_constraint k ON k.conrelid = rel.oid
  LEFT JOIN index ON index.indexrelid = k.conindid AND k.contype <> 'f'
  WHERE k.contype IN ('p', 'u', 'x') OR k.contype IN ('c', 'f') AND k.conislocal AND k.conparentid = 0
  UNION ALL
  SELECT 'pg_catalog.pg_class'::regclass, indexrelid, indexrelid, indrelid, depth,
    CASE relkind WHEN 'I' THEN 'partitioned_index' ELSE 'index' END, coalesce(root, relname), computed,
    'DROP INDEX IF EXISTS ' || sql,
    format('CREATE %sINDEX %I ON %s %s', CASE WHEN indisunique THEN 'UNIQUE ' END, relname, table_sql, body), NULL
  FROM index
  WHERE NOT EXISTS (SELECT FROM pg_catalog.pg_constraint WHERE conindid = indexrelid AND contype IN ('p', 'u', 'x'))
  UNION ALL
  SELECT s.tableoid, s.oid, NULL, rel.oid, depth, 'other', stxname, false, '', pg_get_statisticsobjdef(s.oid),
    format('STATISTICS %s.%I', stxnamespace::regnamespace, stxname)
  FROM rel JOIN pg_catalog.pg_statistic_ext s ON stxrelid = rel.oid
  UNION ALL
  SELECT t.tableoid, t.oid, NULL, rel.oid, depth, 'other', tgname, false, '',
    pg_get_triggerdef(t.oid) || CASE WHEN tgenabled <> 'O' THEN format('; ALTER TABLE %s %s TRIGGER %I', sql,
      CASE tgenabled WHEN 'D' THEN 'DISABLE' WHEN 'R' THEN 'ENABLE REPLICA' ELSE 'ENABLE ALWAYS' END, tgname) ELSE '' END,
    format('TRIGGER %I ON %s', tgname, sql)
  FROM rel JOIN pg_catalog.pg_trigger t ON tgrelid = rel.oid AND NOT tgisinternal AND tgparentid = 0
  UNION ALL
  SELECT w.tableoid, w.oid, NULL, rel.oid, depth, 'other', rulename, false, '', pg_get_ruledef(w.oid),
    format('RULE %I ON %s', rulename, sql)
  FROM rel JOIN pg_catalog.pg_rewrite w ON ev_class = rel.oid AND rulename <> '_RETURN'
  UNION ALL
  SELECT p.tableoid, p.oid, NULL, rel.oid, depth, 'other', polname, false, '',
    format('CREATE POLICY %I ON %s AS %s FOR %s TO %s%s%s', polname, sql, shown.permissive, shown.cmd,
      (SELECT string_agg(quote_ident(role), ', ') FROM unnest(shown.roles) role),
      ' USING (' || shown.qual || ')', ' WITH CHECK (' || shown.with_check || ')'),
    format('POLICY %I ON %s', polname, sql)
  FROM rel JOIN pg_catalog.pg_policy p ON polrelid = rel.oid
  JOIN pg_catalog.pg_policies shown ON (shown.schemaname, shown.tablename, shown.policyname) = (nspname, relname, polname))
SELECT json_build_object(
  'heading', CASE WHEN relkind IN ('v', 'm') THEN format('CREATE %s %s%s AS %s', sort, sql,
      ' WITH (' || array_to_string(reloptions, ', ') || ')', rtrim(pg_get_viewdef(rel.oid), ';'))
    WHEN relkind <> 'f' THEN format('CREATE %sTABLE %s', CASE WHEN relpersistence = 'u' THEN 'UNLOGGED ' END, sql) END,
  'layout', concat(' PARTITION BY ' || pg_get_partkeydef(rel.oid), ' WITH (' || nullif(array_to_string(reloptions || ARRAY(
      SELECT 'toast.' || unnest(toast.reloptions) FROM pg_catalog.pg_class toast WHERE toast.oid = rel.reltoastrelid), ', '), '') || ')'),
  'own_defaults', ARRAY(SELECT json_build_array(attname, sql) FROM heirloom WHERE is_default AND statement IS NOT NULL),
  'afterwords', array_remove(ARRAY[
    CASE WHEN pg_get_userbyid(relowner) <> current_user THEN format('ALTER %s %s OWNER TO %s', sort, sql, relowner::regrole) END,
    CASE WHEN relrowsecurity THEN format('ALTER TABLE %s ENABLE ROW LEVEL SECURITY', sql) END,
    CASE WHEN relforcerowsecurity THEN format('ALTER TABLE %s FORCE ROW LEVEL SECURITY', sql) END,
    CASE WHEN relkind IN ('r', 'p') AND relreplident IN ('f', 'n') THEN
      format('ALTER TABLE %s REPLICA IDENTITY %s', sql, CASE relreplident WHEN 'f' THEN 'FULL' ELSE 'NOTHING' END) END], NULL)
    || ARRAY(SELECT statement FROM afterword WHERE id = rel.oid AND attnum = 0 ORDER BY turn),
  'ties', array_remove(ARRAY[
    (SELECT 'its partitions' FROM rel child WHERE child.depth > 0 LIMIT 1),
    (SELECT format('its place under %s', inhparent::regclass) FROM pg_catalog.pg_inherits WHERE inhrelid = rel.oid LIMIT 1),
    (SELECT 'its place in a publication' FROM pg_catalog.pg_publication_rel WHERE prrelid = rel.oid LIMIT 1),
    CASE WHEN reltablespace <> 0 THEN 'its tablespace' END,
    CASE WHEN relkind = 'f' THEN 'its link to a foreign server' END], NULL),
  'columns', ARRAY(
    SELECT json_build_object(
      'name', a.attname,
      'type', format_type(a.atttypid, a.atttypmod)
        || CASE WHEN a.attcollation <> t.typcollation THEN ' COLLATE ' || a.attcollation::regcollation ELSE '' END,
      'default', CASE WHEN a.attgenerated = '' THEN pg_get_expr(d.adbin, d.adrelid) END,
      'generation', CASE
        WHEN a.attgenerated <> '' THEN format('GENERATED ALWAYS AS (%s) %s',
          pg_get_expr(d.adbin, d.adrelid), CASE a.attgenerated WHEN 's' THEN 'STORED' ELSE 'VIRTUAL' END)
        WHEN a.attidentity <> '' THEN (
          SELECT format('GENERATED %s AS IDENTITY (SEQUENCE NAME %s %s)',
            CASE a.attidentity WHEN 'a' THEN 'ALWAYS' ELSE 'BY DEFAULT' END, counter.sql, options)
          FROM counter WHERE counter.attnum = a.attnum AND is_identity) END,
      'required', a.attnotnull,
      'not_null_name', (
        SELECT quote_ident(conname) FROM pg_catalog.pg_constraint WHERE conrelid = rel.oid AND contype = 'n' AND conkey = ARRAY[a.attnum]),
      'forewords', ARRAY(
        SELECT format('CREATE SEQUENCE %s AS %s %s', counter.sql, type, options)
          || CASE WHEN pg_get_userbyid(counter.relowner) = current_user THEN ''
            ELSE format('; ALTER SEQUENCE %s OWNER TO %s', counter.sql, counter.relowner::regrole) END
        FROM counter WHERE counter.attnum = a.attnum AND NOT is_identity),
      'storage', array_remove(ARRAY[
        CASE WHEN a.attstorage <> t.typstorage THEN 'SET STORAGE '
          || CASE a.attstorage WHEN 'p' THEN 'PLAIN' WHEN 'e' THEN 'EXTERNAL' WHEN 'm' THEN 'MAIN' ELSE 'EXTENDED' END END,
        CASE a.attcompression WHEN 'p' THEN 'SET COMPRESSION pglz' WHEN 'l' THEN 'SET COMPRESSION lz4' END,
        CASE WHEN a.attstattarget >= 0 THEN 'SET STATISTICS ' || a.attstattarget END,
        'SET (' || array_to_string(a.attoptions, ', ') || ')'], NULL),
      'afterwords', ARRAY(
          SELECT format('ALTER SEQUENCE %s OWNED BY %s.%I', counter.sql, $1, a.attname)
          FROM counter WHERE counter.attnum = a.attnum AND NOT is_identity)
        || ARRAY(
          SELECT statement FROM afterword
          WHERE (id, afterword.attnum) = (rel.oid, a.attnum) OR id IN (SELECT oid FROM counter WHERE counter.attnum = a.attnum)
          ORDER BY turn)
        || ARRAY(SELECT statement FROM heirloom WHERE attname = a.attname AND statement IS NOT NULL ORDER BY depth)
        || ARRAY(
          SELECT format('ALTER VIEW %s ALTER COLUMN %I SET DEFAULT %s', $1, a.attname, pg_get_expr(d.adbin, d.adrelid))
          WHERE relkind = 'v' AND d.adbin IS NOT NULL))
    FROM pg_catalog.pg_attribute a JOIN pg_catalog.pg_type t ON t.oid = a.atttypid
    LEFT JOIN pg_catalog.pg_attrdef d ON (d.adrelid, d.adnum) = (a.attrelid, a.attnum)
    WHERE a.attrelid = rel.oid AND a.attnum > 0 AND NOT a.attisdropped
    ORDER BY a.attnum),
  'parts', ARRAY(
    SELECT json_build_object(
      'sort', part.sort, 'name', name, 'own', part.depth = 0, 'computed', part.computed, 'removal', removal,
      'columns', ARRAY(
        SELECT DISTINCT attname FROM pg_catalog.pg_depend d
        JOIN pg_catalog.pg_attribute ON (attrelid, attnum) = (d.refobjid, d.refobjsubid)
        WHERE d.refclassid = 'pg_catalog.pg_class'::regclass AND d.refobjid = table_id AND (part.sort <> 'foreign_key' OR d.deptype = 'a')
          AND (d.classid, d.objid) IN ((class, id), ('pg_catalog.pg_class'::regclass, index_id))),
      'creation', array_remove(ARRAY[
        creation,
        (SELECT format('COMMENT ON %s IS %L', subject, description) FROM pg_catalog.pg_description
          WHERE (objoid, classoid) = (id, class) AND subject IS NOT NULL),
        (SELECT format('COMMENT ON INDEX %s IS %L', index.sql, description) FROM pg_catalog.pg_description
          WHERE (objoid, classoid) = (index_id, 'pg_catalog.pg_class'::regclass)),
        CASE WHEN subject IS NOT NULL AND index.reloptions IS NOT NULL AND index.relkind = 'i' THEN
          format('ALTER INDEX %s SET (%s)', index.sql, array_to_string(index.reloptions, ', ')) END,
        CASE WHEN indisclustered THEN format('ALTER TABLE %s CLUSTER ON %I', table_sql, index.relname) END,
        CASE WHEN indisreplident THEN format('ALTER TABLE %s REPLICA IDENTITY USING INDEX %I', table_sql, index.relname) END], NULL))
    FROM part LEFT JOIN index ON indexrelid = index_id
    ORDER BY part.sort = 'foreign_key', part.depth DESC, id))::text
FROM rel WHERE depth = 0
