-- One table's structure as JSON, in one round trip. It reads pg_description itself, because obj_description() and
-- col_description() are planned anew at each run and would take most of the time.
SELECT json_build_object(
  'kind', c.relkind,
  'server', current_setting('server_version_num')::integer,
  'comment', (
    SELECT description FROM pg_catalog.pg_description
    WHERE (objoid, classoid, objsubid) = (c.oid, c.tableoid, 0)),
  'columns', ARRAY(
    SELECT json_build_object(
      'name', a.attname,
      'type', format_type(base.id, base.modifier) || CASE WHEN base.in_array THEN '[]' ELSE '' END,
      'labels', CASE WHEN base.sort = 'e' THEN
        ARRAY(SELECT enumlabel FROM pg_catalog.pg_enum WHERE enumtypid = base.id ORDER BY enumsortorder) END,
      'domain', CASE WHEN t.typtype = 'd' THEN json_build_object(
        'name', format_type(t.oid, NULL), 'required', t.typnotnull, 'has_default', t.typdefaultbin IS NOT NULL) END,
      'collation', CASE WHEN a.attcollation <> t.typcollation THEN a.attcollation::regcollation::text END,
      'generated', a.attgenerated <> '',
      'of_domains', base.of_domains,
      'required', a.attnotnull OR t.typnotnull,
      'identity', a.attidentity <> '',
      'default', coalesce(pg_get_expr(d.adbin, d.adrelid), pg_get_expr(t.typdefaultbin, 0)),
      'comment', (
        SELECT description FROM pg_catalog.pg_description
        WHERE (objoid, classoid, objsubid) = (c.oid, c.tableoid, a.attnum)))
    FROM pg_catalog.pg_attribute a
    JOIN pg_catalog.pg_type t ON t.oid = a.atttypid
    LEFT JOIN pg_catalog.pg_attrdef d ON d.adrelid = a.attrelid AND d.adnum = a.attnum
    -- Looks through domains, and through one array, to the type that is stored.
    CROSS JOIN LATERAL (
      WITH RECURSIVE step (id, modifier, in_array, of_domains, depth) AS (
        SELECT a.atttypid, a.atttypmod, false, false, 0
        UNION ALL
        SELECT CASE WHEN s.typtype = 'd' THEN s.typbasetype ELSE s.typelem END,
          CASE WHEN s.typtype = 'd' THEN s.typtypmod ELSE modifier END,
          in_array OR s.typtype <> 'd', in_array, depth + 1
        FROM step, LATERAL (SELECT * FROM pg_catalog.pg_type WHERE oid = step.id LIMIT 1) s
        WHERE s.typtype = 'd' OR s.typcategory = 'A' AND s.typstorage <> 'p' AND NOT in_array)
      SELECT *, (SELECT typtype FROM pg_catalog.pg_type WHERE oid = last.id) AS sort
      FROM (SELECT * FROM step ORDER BY depth DESC LIMIT 1) last) base
    WHERE a.attrelid = c.oid AND a.attnum > 0 AND NOT a.attisdropped
    ORDER BY a.attnum),
  'constraints', ARRAY(
    SELECT json_build_object(
      'name', k.conname,
      'kind', k.contype,
      'validated', k.convalidated,
      'condition', pg_get_expr(k.conbin, k.conrelid),
      'comment', (
        SELECT description FROM pg_catalog.pg_description
        WHERE (objoid, classoid, objsubid) = (k.oid, k.tableoid, 0)),
      'columns', ARRAY(
        SELECT (SELECT attname FROM pg_catalog.pg_attribute WHERE attrelid = k.conrelid AND attnum = number)
        FROM unnest(k.conkey) number WHERE number > 0),
      'target', (
        SELECT json_build_object(
          'name', f.relname,
          'schema', n.nspname,
          'beside', f.relnamespace = c.relnamespace,
          'visible', pg_table_is_visible(f.oid),
          'clauses', substring(pg_get_constraintdef(k.oid) FROM '[)]( (?:MATCH|ON UPDATE|ON DELETE|DEFERRABLE|NOT) ?.*)$'),
          'on_delete', k.confdeltype,
          'columns', ARRAY(
            SELECT (SELECT attname FROM pg_catalog.pg_attribute WHERE attrelid = f.oid AND attnum = number)
            FROM unnest(k.confkey) number))
        FROM pg_catalog.pg_class f JOIN pg_catalog.pg_namespace n ON n.oid = f.relnamespace
        WHERE f.oid = k.confrelid))
    FROM pg_catalog.pg_constraint k
    WHERE k.conrelid = c.oid AND k.contype IN ('p', 'f', 'c') AND (k.conparentid = 0 OR c.relispartition)
    ORDER BY k.oid),
  'indexes', ARRAY(
    SELECT json_build_object(
      'name', x.relname,
      'unique', i.indisunique,
      'constrains', EXISTS (SELECT FROM pg_catalog.pg_constraint WHERE (conrelid, conindid) = (c.oid, i.indexrelid) AND contype IN ('u', 'x')),
      'method', (SELECT amname FROM pg_catalog.pg_am WHERE oid = x.relam),
      'filter', pg_get_expr(i.indpred, i.indrelid),
      'comment', (
        SELECT description FROM pg_catalog.pg_description
        WHERE (objoid, classoid, objsubid) = (x.oid, x.tableoid, 0)),
      'keys', ARRAY(
        SELECT json_build_object(
          'column', (SELECT attname FROM pg_catalog.pg_attribute WHERE attrelid = c.oid AND attnum = number),
          'expression', CASE WHEN number = 0 THEN pg_get_indexdef(i.indexrelid, place::integer, false) ELSE '' END,
          'descending', i.indoption[place - 1] & 1 <> 0,
          'nulls_first', i.indoption[place - 1] & 2 <> 0)
        FROM unnest(i.indkey::smallint[]) WITH ORDINALITY AS key (number, place) WHERE place <= i.indnkeyatts))
    FROM pg_catalog.pg_index i JOIN pg_catalog.pg_class x ON x.oid = i.indexrelid
    WHERE i.indrelid = c.oid AND i.indisvalid AND NOT i.indisprimary
    ORDER BY x.oid))::text
FROM pg_catalog.pg_class c
WHERE c.oid = to_regclass($1) AND c.relkind IN ('r', 'p', 'v', 'm', 'f')
