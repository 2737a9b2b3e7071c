WITH RECURSIVE named AS (
  SELECT list.key AS list, name, to_regclass(CASE json_typeof(name) WHEN 'array' THEN format('%I.%I', name ->> 0, name ->> 1)
    ELSE quote_ident(name #>> '{}') END)::oid AS oid, CASE WHEN list.key <> 'views' THEN item ->> 1 END AS attname
  FROM json_each($1::text::json) AS list, json_array_elements(list.value) AS item,
    LATERAL (SELECT CASE list.key WHEN 'views' THEN item ELSE item -> 0 END) AS own (name)
), places AS (
  SELECT list, attrelid, attnum FROM named JOIN pg_attribute a ON attrelid = named.oid AND a.attname::text = named.attname
), uses AS (
  SELECT ev_class AS view, refobjid, refobjsubid FROM pg_rewrite r
  JOIN pg_depend ON classid = 'pg_rewrite'::regclass AND objid = r.oid AND refclassid = 'pg_class'::regclass
  WHERE rulename = '_RETURN' AND refobjid <> ev_class
), reached (oid, depth) AS (
  SELECT * FROM (
    SELECT oid, 1 FROM named WHERE list = 'views'
    UNION SELECT view, 1 FROM uses JOIN places ON (refobjid, refobjsubid) = (attrelid, attnum)
  ) AS first
  UNION SELECT view, depth + 1 FROM reached JOIN uses ON refobjid = reached.oid WHERE depth < 100
), views AS (
  SELECT c.*, c.oid::regclass::text AS name, depth, CASE relkind WHEN 'm' THEN 'MATERIALIZED VIEW' ELSE 'VIEW' END AS kind
  FROM (SELECT oid, max(depth) AS depth FROM reached GROUP BY oid) AS deepest JOIN pg_class c USING (oid)
  WHERE relkind IN ('v', 'm')
), parts AS (
  SELECT DISTINCT classid, objid FROM places
  JOIN pg_depend ON refclassid = 'pg_class'::regclass AND (refobjid, refobjsubid) = (attrelid, attnum) WHERE list = 'parts_of'
), grants AS (
  SELECT name, depth, '' AS columns, acl.* FROM views, aclexplode(relacl) AS acl WHERE grantee <> relowner
  UNION ALL SELECT name, depth, format(' (%I)', attname), acl.* FROM views JOIN pg_attribute ON attrelid = oid, aclexplode(attacl) AS acl
), steps (name, role, sql, depth, place) AS (
  SELECT name, 'drop', format('DROP %s %s', kind, name), -depth, 0 FROM views
  UNION ALL SELECT objid::regclass::text, 'make', replace(pg_get_indexdef(objid), ' ON ONLY ', ' ON '), 0, 0
    FROM parts JOIN pg_index ON classid = 'pg_class'::regclass AND indexrelid = objid
  UNION ALL SELECT '', 'keep', format('ALTER TABLE %s DROP CONSTRAINT IF EXISTS %2$I, ADD CONSTRAINT %2$I %3$s',
      conrelid::regclass, conname, pg_get_constraintdef(oid)), 0, 0
    FROM parts JOIN pg_constraint ON classid = 'pg_constraint'::regclass AND oid = objid WHERE contype <> 'n'
  UNION ALL SELECT '', 'keep', format('GRANT %s (%I) ON %s TO %s%s', privilege_type, attname, attrelid::regclass,
      CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END, CASE WHEN is_grantable THEN ' WITH GRANT OPTION' END), 0, 0
    FROM places JOIN pg_attribute USING (attrelid, attnum), aclexplode(attacl) WHERE list = 'parts_of'
  UNION ALL SELECT name, 'make', format('CREATE %s %s AS %s%s', kind, name, rtrim(pg_get_viewdef(oid), ';'),
      CASE WHEN NOT relispopulated THEN ' WITH NO DATA' END), depth, 0 FROM views
  UNION ALL SELECT name, 'make', format('COMMENT ON %s IS %L', CASE objsubid WHEN 0 THEN kind || ' ' || name
      ELSE format('COLUMN %s.%I', name, attname) END, description), depth, 1
    FROM views JOIN pg_description ON classoid = 'pg_class'::regclass AND objoid = oid
    LEFT JOIN pg_attribute ON (attrelid, attnum) = (oid, objsubid)
  UNION ALL SELECT name, 'keep', format('ALTER TABLE %s SET (%s)', name, array_to_string(reloptions, ', ')), depth, 1
    FROM views WHERE reloptions IS NOT NULL
  UNION ALL SELECT name, CASE WHEN i.relname ~ '^orm_' THEN 'make' ELSE 'keep' END,
      regexp_replace(pg_get_indexdef(indexrelid), ' INDEX ', ' INDEX IF NOT EXISTS '), depth, 1
    FROM views JOIN pg_index ON indrelid = views.oid JOIN pg_class i ON i.oid = indexrelid
  UNION ALL SELECT name, 'keep', pg_get_triggerdef(t.oid), depth, 1 FROM views JOIN pg_trigger t ON tgrelid = views.oid
  UNION ALL SELECT name, 'keep', pg_get_ruledef(r.oid), depth, 1
    FROM views JOIN pg_rewrite r ON ev_class = views.oid AND rulename <> '_RETURN'
  -- A new view gets the default privileges, which may have been taken from the old one.
  UNION ALL SELECT DISTINCT name, 'keep', format('REVOKE ALL ON %s FROM %s', name,
      CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END), depth, 2
    FROM views, pg_default_acl, aclexplode(defaclacl) WHERE defaclobjtype = 'r' AND grantee NOT IN (relowner, defaclrole)
  UNION ALL SELECT name, 'keep', format('GRANT %s%s ON %s TO %s%s', privilege_type, columns, name,
      CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END, CASE WHEN is_grantable THEN ' WITH GRANT OPTION' END), depth, 3
    FROM grants
  UNION ALL SELECT name, 'keep', format('ALTER TABLE %s OWNER TO %s', name, relowner::regrole), depth, 4
    FROM views WHERE pg_get_userbyid(relowner) <> current_user
)
SELECT name, role, sql FROM steps ORDER BY depth, name, place
