-- All that decides how the tables in $1 can be emptied, as JSON.
WITH RECURSIVE emptied AS (
  SELECT unnest($1::regclass[])::oid AS id
  UNION SELECT inhrelid FROM pg_catalog.pg_inherits JOIN emptied ON inhparent = id)
SELECT json_build_object(
  'may_truncate', (SELECT bool_and(has_table_privilege(id, 'TRUNCATE')) FROM unnest($1::regclass[]) id),
  'hidden_rows', ARRAY(SELECT id::text FROM unnest($1::regclass[]) id WHERE row_security_active(id)),
  'outside_keys', ARRAY(
    SELECT json_build_object(
      'name', k.conname, 'table', c.relname, 'table_sql', c.oid::regclass::text, 'hides_rows', row_security_active(c.oid),
      'columns', ARRAY(SELECT attname FROM pg_catalog.pg_attribute WHERE attrelid = c.oid AND attnum = ANY (k.conkey)))
    FROM pg_catalog.pg_constraint k JOIN pg_catalog.pg_class c ON c.oid = k.conrelid
    WHERE k.contype = 'f' AND k.confrelid IN (TABLE emptied) AND k.conrelid NOT IN (TABLE emptied)
      -- A partition's copy of a key is checked through its parent, on which the user has the grants.
      AND NOT EXISTS (
        SELECT FROM pg_catalog.pg_constraint parent
        WHERE parent.oid = k.conparentid AND parent.conrelid <> k.conrelid)),
  -- In `tgtype`, 8 stands for DELETE and 32 for TRUNCATE.
  'has_truncate_triggers', EXISTS (
    SELECT FROM pg_catalog.pg_trigger WHERE tgrelid IN (TABLE emptied) AND tgtype & 32 > 0),
  'delete_hooks', ARRAY(
    SELECT json_build_object(
      'sort', sort, 'name', quote_ident(name), 'table_sql', c.oid::regclass::text, 'always', enabled = 'A',
      'owned', pg_has_role(c.relowner, 'USAGE'))
    FROM (
      SELECT 'trigger', tgname, tgrelid, tgenabled FROM pg_catalog.pg_trigger WHERE NOT tgisinternal AND tgtype & 8 > 0
      UNION ALL
      SELECT 'rule', rulename, ev_class, ev_enabled FROM pg_catalog.pg_rewrite WHERE ev_type = '4'
    ) AS hook (sort, name, id, enabled) JOIN emptied USING (id) JOIN pg_catalog.pg_class c ON c.oid = id
    WHERE enabled IN ('O', 'A')),
  'deferred_keys', ARRAY(
    SELECT format('%s.%I', connamespace::regnamespace, conname) FROM pg_catalog.pg_constraint
    WHERE contype = 'f' AND condeferred AND confrelid IN (TABLE emptied)),
  'counters', ARRAY(
    SELECT json_build_object(
      'name_sql', c.oid::regclass::text, 'start', s.seqstart, 'owned', pg_has_role(c.relowner, 'USAGE'),
      'may_set', has_sequence_privilege(s.seqrelid, 'UPDATE'))
    FROM pg_catalog.pg_depend d JOIN pg_catalog.pg_sequence s ON s.seqrelid = d.objid
    JOIN pg_catalog.pg_class c ON c.oid = s.seqrelid
    WHERE d.classid = 'pg_catalog.pg_class'::regclass AND d.refclassid = d.classid
      AND d.refobjid IN (TABLE emptied) AND d.deptype IN ('a', 'i')))::text
