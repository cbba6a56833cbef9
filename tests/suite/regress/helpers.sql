-- The suite changes roles and search paths as it goes, so the replay reaches the extension
-- through functions that depend on neither.
CREATE EXTENSION lpbound;
CREATE SCHEMA replay;
GRANT USAGE ON SCHEMA replay TO PUBLIC;

-- The tables that this transaction has read, through views and functions too.
CREATE FUNCTION replay.tables() RETURNS SETOF oid LANGUAGE sql SECURITY DEFINER
BEGIN ATOMIC
    SELECT DISTINCT c.oid FROM pg_locks l JOIN pg_class c ON c.oid = l.relation
    WHERE l.pid = pg_backend_pid() AND c.relkind IN ('r', 'p', 'm') AND c.oid >= 16384
      AND NOT EXISTS (SELECT FROM pg_depend
                      WHERE classid = 'pg_class'::regclass AND objid = c.oid AND deptype = 'e');
END;

-- Statistics that claim to be guaranteed are kept, so that the claim is put to the test.
CREATE FUNCTION replay.refresh(tables oid[]) RETURNS bigint LANGUAGE sql SECURITY DEFINER
BEGIN ATOMIC
    SELECT count(*)
    FROM (SELECT unnest(tables) EXCEPT SELECT relation FROM lpbound_status WHERE guaranteed ORDER BY 1) stale (relid),
         lpbound_analyze(relid);
END;

CREATE FUNCTION replay.estimate(query text) RETURNS float8 LANGUAGE sql
RETURN lpbound_estimate(query);

-- Whether a query names a function that runs EXPLAIN, whose output is meant to change.
CREATE FUNCTION replay.shows_plans(query text) RETURNS boolean LANGUAGE sql SECURITY DEFINER
RETURN EXISTS (SELECT FROM pg_proc WHERE prosrc ~* '\mexplain\M' AND strpos(query, proname) > 0);
