\echo Use "ALTER EXTENSION lpbound UPDATE" to load this file. \quit

CREATE FUNCTION lpbound_configure_refresh(
    relation regclass,
    auto_refresh boolean DEFAULT NULL,
    refresh_threshold integer DEFAULT NULL,
    refresh_scale_factor float8 DEFAULT NULL,
    refresh_cost_delay integer DEFAULT NULL,
    reset boolean DEFAULT false) RETURNS void
    LANGUAGE c AS 'MODULE_PATHNAME', 'lpbound_configure_refresh';
COMMENT ON FUNCTION lpbound_configure_refresh IS
    'override when and how fast a table''s statistics are refreshed';

-- Storage
--
-- The tables leave the application's schema, where GRANT ... ON ALL TABLES and
-- schema tools meet them. Views keep their names for queries and for older
-- dumps, and open nothing: they have the rights of whoever uses them.

CREATE SCHEMA lpbound_store;
COMMENT ON SCHEMA lpbound_store IS 'the tables of extension lpbound';
GRANT USAGE ON SCHEMA lpbound_store TO PUBLIC;
ALTER TABLE lpbound_header SET SCHEMA lpbound_store;
ALTER TABLE lpbound_part SET SCHEMA lpbound_store;
ALTER TABLE lpbound_settings SET SCHEMA lpbound_store;

CREATE VIEW lpbound_header WITH (security_invoker) AS TABLE lpbound_store.lpbound_header;
CREATE VIEW lpbound_part WITH (security_invoker) AS TABLE lpbound_store.lpbound_part;
CREATE VIEW lpbound_settings WITH (security_invoker) AS TABLE lpbound_store.lpbound_settings;
COMMENT ON VIEW lpbound_settings IS 'what lpbound_configure and lpbound_link were told';

-- GRANT ... ON ALL TABLES fails at a relation on which the grantor has no right at all.
GRANT SELECT ON lpbound_header, lpbound_part, lpbound_settings TO PUBLIC;

-- A restore inserts settings, and may be run by an application's owner. The
-- trigger limits that to its own tables, whatever has been granted. The
-- library's own writes fire no trigger.
GRANT INSERT ON lpbound_settings, lpbound_store.lpbound_settings TO PUBLIC;

CREATE FUNCTION lpbound_check_settings() RETURNS trigger
    LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    -- Data may be restored into the database that it came from.
    IF TG_OP = 'INSERT' THEN
        IF EXISTS (SELECT FROM lpbound_store.lpbound_settings s WHERE s = NEW) THEN
            RETURN NULL;
        END IF;
    END IF;
    IF EXISTS (SELECT FROM pg_class WHERE oid = TG_RELID AND pg_has_role(relowner, 'USAGE')) THEN
        RETURN NEW;
    ELSIF TG_OP = 'INSERT' THEN
        IF EXISTS (SELECT FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
                   WHERE n.nspname = NEW.schema_name AND c.relname = NEW.table_name
                     AND (pg_has_role(c.relowner, 'USAGE') OR pg_has_role('pg_database_owner', 'USAGE')))
        THEN
            RETURN NEW;
        END IF;
    END IF;
    RAISE insufficient_privilege USING
        MESSAGE = 'permission denied for table lpbound_settings',
        HINT = 'The owner of a table can change its settings with lpbound_configure.';
END
$$;
CREATE TRIGGER check_row BEFORE INSERT ON lpbound_store.lpbound_settings
    FOR EACH ROW EXECUTE FUNCTION lpbound_check_settings();
CREATE TRIGGER check_statement BEFORE UPDATE OR DELETE OR TRUNCATE ON lpbound_store.lpbound_settings
    FOR EACH STATEMENT EXECUTE FUNCTION lpbound_check_settings();

-- A dump of version 0.1.0 copies into this name, and COPY needs a trigger for a view.
CREATE FUNCTION lpbound_insert_settings() RETURNS trigger
    LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    INSERT INTO lpbound_store.lpbound_settings VALUES (NEW.*);
    RETURN NEW;
END
$$;
CREATE TRIGGER insert_row INSTEAD OF INSERT ON lpbound_settings
    FOR EACH ROW EXECUTE FUNCTION lpbound_insert_settings();

-- Settings
--
-- size_budget takes a number or a text. A second function with defaults would make
-- every call without it ambiguous, and no command changes an argument's type. So
-- the catalog is edited, which keeps the function's privileges and what depends on it.

UPDATE pg_catalog.pg_proc
SET proargtypes = pg_catalog.array_to_string(ARRAY[
    'regclass', 'integer', 'integer', 'text[]', 'text[]', 'text[]', 'anycompatible', 'boolean'
    ]::pg_catalog.regtype[]::pg_catalog.oid[], ' ')::pg_catalog.oidvector
WHERE oid OPERATOR(pg_catalog.=)
    'lpbound_configure(regclass, integer, integer, text[], text[], text[], bigint, boolean)'
    ::pg_catalog.regprocedure::pg_catalog.oid;

-- The grants in a dump of version 0.1.0 name the signature with bigint, so it has to
-- exist. Without names or defaults, it competes only for calls with all eight arguments
-- by position. There it would tie with the function above for a smaller integer or a
-- literal without a type; float8 and text are preferred types, and win those calls.

CREATE FUNCTION lpbound_configure(regclass, integer, integer, text[], text[], text[], bigint, boolean)
    RETURNS void RETURN lpbound_configure($1, $2, $3, $4, $5, $6, $7, reset => $8);
CREATE FUNCTION lpbound_configure(regclass, integer, integer, text[], text[], text[], float8, boolean)
    RETURNS void RETURN lpbound_configure($1, $2, $3, $4, $5, $6, $7, reset => $8);
CREATE FUNCTION lpbound_configure(regclass, integer, integer, text[], text[], text[], text, boolean)
    RETURNS void RETURN lpbound_configure($1, $2, $3, $4, $5, $6, $7, reset => $8);

CREATE FUNCTION lpbound_configure_shard(shard regclass, settings text) RETURNS void
    LANGUAGE c AS 'MODULE_PATHNAME', 'lpbound_configure_shard';
COMMENT ON FUNCTION lpbound_configure_shard IS
    'internal: how a Citus coordinator gives a shard the settings of its table';

-- Status

-- STABLE lets the planner apply a filter on the table before it calls this.
CREATE FUNCTION lpbound_status_of(of_relation regclass) RETURNS TABLE (
    relation regclass, analyzed_at timestamptz, rows bigint, inserted bigint, updated bigint,
    deleted bigint, bytes bigint, guaranteed boolean, reason text, needs_refresh boolean)
    LANGUAGE c STABLE COST 1000 ROWS 1 AS 'MODULE_PATHNAME', 'lpbound_status_of';

CREATE OR REPLACE VIEW lpbound_status AS
SELECT c.oid::regclass AS relation, n.nspname AS schemaname, c.relname AS tablename, s.analyzed_at,
       s.rows, s.inserted, s.updated, s.deleted, s.bytes, s.guaranteed, s.reason, s.needs_refresh
FROM pg_catalog.pg_class c
JOIN pg_catalog.pg_namespace n ON n.oid OPERATOR(pg_catalog.=) c.relnamespace,
LATERAL lpbound_status_of(c.oid::regclass) s
WHERE c.relkind OPERATOR(pg_catalog.=) ANY ('{r,p,m,f}'::pg_catalog."char"[])
ORDER BY c.oid;

CREATE FUNCTION lpbound_unanalyzed_rows() RETURNS TABLE (
    relation regclass, schemaname name, tablename name, reason text)
    LANGUAGE c ROWS 100 AS 'MODULE_PATHNAME', 'lpbound_unanalyzed_rows';

CREATE VIEW lpbound_unanalyzed AS SELECT * FROM lpbound_unanalyzed_rows();
COMMENT ON VIEW lpbound_unanalyzed IS 'each table that has no statistics, and why';

-- Statements

CREATE FUNCTION lpbound_statements_rows() RETURNS TABLE (
    userid oid, dbid oid, toplevel boolean, queryid bigint, plans bigint, changed_plans bigint,
    stock_calls bigint, stock_time float8, bounded_calls bigint, bounded_time float8,
    abandoned bigint, abandoned_time float8, cancelled bigint, pinned text)
    LANGUAGE c AS 'MODULE_PATHNAME', 'lpbound_statements_rows';

CREATE VIEW lpbound_statements AS SELECT * FROM lpbound_statements_rows();
COMMENT ON VIEW lpbound_statements IS
    'each statement, whether its plan changed, and its calls and time under each plan';

GRANT SELECT ON lpbound_unanalyzed, lpbound_statements TO PUBLIC;

CREATE FUNCTION lpbound_statements_reset() RETURNS void
    LANGUAGE c AS 'MODULE_PATHNAME', 'lpbound_statements_reset';
COMMENT ON FUNCTION lpbound_statements_reset IS 'clear lpbound_statements, for all databases';
REVOKE ALL ON FUNCTION lpbound_statements_reset FROM PUBLIC;

CREATE FUNCTION lpbound_pin(queryid bigint, mode text) RETURNS void
    LANGUAGE c AS 'MODULE_PATHNAME', 'lpbound_pin';
COMMENT ON FUNCTION lpbound_pin IS 'set the mode of one statement, for all sessions';

CREATE FUNCTION lpbound_unpin(queryid bigint) RETURNS void
    LANGUAGE c AS 'MODULE_PATHNAME', 'lpbound_unpin';
COMMENT ON FUNCTION lpbound_unpin IS 'take back what lpbound_pin set';

CREATE FUNCTION lpbound_compare(query text) RETURNS TABLE (
    planner text, "time" float8, timed_out boolean, plan text)
    LANGUAGE c ROWS 2 AS 'MODULE_PATHNAME', 'lpbound_compare';
COMMENT ON FUNCTION lpbound_compare IS 'run a query with the stock plan and with lpbound''s';

-- Explanations

CREATE FUNCTION lpbound_explain(query text, actual boolean) RETURNS SETOF text
    LANGUAGE c AS 'MODULE_PATHNAME', 'lpbound_explain';
COMMENT ON FUNCTION lpbound_explain(text, boolean) IS
    'a statement''s plans, with estimates beside bounds and on request the actual rows';
COMMENT ON FUNCTION lpbound_explain(text) IS
    'a statement''s plans, with estimates beside bounds, and what would tighten those';

CREATE FUNCTION lpbound_explain_json(query text, actual boolean) RETURNS jsonb
    LANGUAGE c AS 'MODULE_PATHNAME', 'lpbound_explain_json';
COMMENT ON FUNCTION lpbound_explain_json(text, boolean) IS 'what lpbound_explain says, as JSON';
COMMENT ON FUNCTION lpbound_explain_json(text) IS 'what lpbound_explain says, as JSON';
