-- The statements that make an empty database with the owner, locale, grants and settings of another.
WITH described AS (
  -- The locale's columns differ from one version to the next, so they are read by name.
  SELECT d.*, coalesce(j ->> 'datlocprovider', 'c') AS provider, coalesce(j ->> 'datlocale', j ->> 'daticulocale') AS locale,
    j ->> 'daticurules' AS rules
  FROM pg_catalog.pg_database d, to_jsonb(d) j),
source AS (
  SELECT d.*, given.new,
    (d.encoding, d.datcollate, d.datctype, d.provider, d.locale, d.rules) IS NOT DISTINCT FROM
    (t.encoding, t.datcollate, t.datctype, t.provider, t.locale, t.rules) AS is_usual,
    nullif(d.dattablespace, t.dattablespace) AS space
  FROM $given JOIN described d ON d.datname = given.old LEFT JOIN described t ON t.datname = 'template1')
SELECT statement FROM (
  SELECT 1, format('CREATE DATABASE %I OWNER %I CONNECTION LIMIT %s', new, pg_get_userbyid(datdba), datconnlimit)
    || coalesce((SELECT format(' TABLESPACE %I', spcname) FROM pg_catalog.pg_tablespace WHERE oid = space), '')
    || CASE WHEN is_usual THEN '' ELSE
      format(' TEMPLATE template0 ENCODING %L LC_COLLATE %L LC_CTYPE %L', pg_encoding_to_char(encoding), datcollate, datctype)
      || CASE
        WHEN provider = 'i' THEN format(' LOCALE_PROVIDER icu ICU_LOCALE %L', locale)
        WHEN provider = 'b' THEN format(' LOCALE_PROVIDER builtin BUILTIN_LOCALE %L', locale)
        WHEN current_setting('server_version_num')::int >= 150000 THEN ' LOCALE_PROVIDER libc'
        ELSE '' END
      || coalesce(' ICU_RULES ' || quote_literal(rules), '') END
  FROM source
  UNION ALL
  SELECT 2, format('REVOKE ALL ON DATABASE %I FROM PUBLIC', new) FROM source WHERE datacl IS NOT NULL
  UNION ALL
  SELECT 3, format('GRANT %s ON DATABASE %I TO %s', a.privilege_type, new, coalesce(nullif(a.grantee, 0)::regrole::text, 'PUBLIC'))
    || CASE WHEN a.is_grantable THEN ' WITH GRANT OPTION' ELSE '' END
  FROM source, aclexplode(datacl) a
  UNION ALL
  SELECT 4, format('COMMENT ON DATABASE %I IS %L', new, comment)
  FROM source, shobj_description(oid, 'pg_database') comment WHERE comment IS NOT NULL
  UNION ALL
  SELECT 5, format('ALTER %s DATABASE %I SET %I TO %s',
    CASE WHEN s.setrole <> 0 THEN format('ROLE %s IN', s.setrole::regrole) END, new, name,
    -- These settings are lists of names, which take a constant for each.
    CASE WHEN lower(name) IN ('search_path', 'temp_tablespaces', 'session_preload_libraries', 'local_preload_libraries')
      THEN coalesce((
        SELECT string_agg(quote_literal(coalesce(replace(item[1], '""', '"'), item[2])), ', ')
        FROM regexp_matches(value, '"((?:[^"]|"")*)"|([^, ]+)', 'g') item), quote_literal(''))
      ELSE quote_literal(value) END)
  FROM source JOIN pg_catalog.pg_db_role_setting s ON s.setdatabase = source.oid, unnest(s.setconfig) setting,
    split_part(setting, '=', 1) name, substr(setting, length(name) + 2) value
) AS steps (step, statement)
ORDER BY step
