\echo Use "CREATE EXTENSION lpbound" to load this file. \quit

-- Storage
--
-- A FOR ALL TABLES publication includes these tables. Each therefore has a
-- primary key with a random part, so that a row from a publisher never meets a
-- row of the subscriber, and no column whose input can fail there.

-- Statistics hold table data and this database's OIDs: nobody may read them,
-- and they are not dumped. The library reads both tables by column position.
CREATE TABLE lpbound_header (
    relid oid NOT NULL,
    generation bigint NOT NULL,
    whole_tree boolean NOT NULL,
    system_identifier bigint NOT NULL,
    database oid NOT NULL,
    major integer NOT NULL,
    written_by bigint NOT NULL,
    row_type oid NOT NULL,
    analyzed_at timestamptz NOT NULL,
    bytes bigint NOT NULL,
    layout bytea NOT NULL,
    summary bytea NOT NULL,
    PRIMARY KEY (relid, generation)
) USING heap;

CREATE TABLE lpbound_part (
    generation bigint NOT NULL,
    part integer NOT NULL,
    data bytea NOT NULL,
    PRIMARY KEY (generation, part)
) USING heap;

-- With no policy, this keeps out a role that GRANT ... ON ALL TABLES or
-- pg_read_all_data lets in.
ALTER TABLE lpbound_header ENABLE ROW LEVEL SECURITY;
ALTER TABLE lpbound_part ENABLE ROW LEVEL SECURITY;

-- Decompression would dominate a connection's first plan.
ALTER TABLE lpbound_header ALTER summary SET STORAGE EXTERNAL;
ALTER TABLE lpbound_part ALTER data SET STORAGE EXTERNAL;

-- What lpbound_configure and lpbound_link were told, by name, so that it is
-- right after a restore. It shows no more than pg_catalog does, and pg_dump
-- has to read it whoever runs it.
CREATE TABLE lpbound_settings (
    schema_name name NOT NULL,
    table_name name NOT NULL,
    id bigint NOT NULL,
    changed_at timestamptz NOT NULL,
    settings jsonb NOT NULL,
    PRIMARY KEY (schema_name, table_name, id)
) USING heap;
SELECT pg_catalog.pg_extension_config_dump('lpbound_settings', '');

-- ALTER DEFAULT PRIVILEGES may have granted the new tables to anyone.
DO $$
DECLARE
    granted record;
BEGIN
    FOR granted IN
        SELECT DISTINCT c.oid::pg_catalog.regclass AS storage, a.grantee
        FROM pg_catalog.pg_class c, pg_catalog.aclexplode(c.relacl) a
        WHERE c.oid IN ('lpbound_header'::pg_catalog.regclass::pg_catalog.oid,
                        'lpbound_part'::pg_catalog.regclass::pg_catalog.oid,
                        'lpbound_settings'::pg_catalog.regclass::pg_catalog.oid)
          AND a.grantee <> c.relowner
    LOOP
        EXECUTE pg_catalog.concat('REVOKE ALL ON ', granted.storage, ' FROM ',
            CASE granted.grantee WHEN 0 THEN 'PUBLIC'
                 ELSE granted.grantee::pg_catalog.regrole::pg_catalog.text END);
    END LOOP;
END
$$;
GRANT SELECT ON lpbound_settings TO PUBLIC;

-- Functions
--
-- None is STRICT: a NULL argument gets an error that names it.

CREATE FUNCTION lpbound_analyze(
    relation regclass,
    OUT table_name regclass, OUT rows bigint, OUT columns integer, OUT join_keys integer,
    OUT links integer, OUT bytes bigint, OUT elapsed interval)
    LANGUAGE c AS 'MODULE_PATHNAME', 'lpbound_analyze';
COMMENT ON FUNCTION lpbound_analyze(regclass) IS
    'build a table''s statistics';

CREATE FUNCTION lpbound_analyze() RETURNS TABLE (
    table_name regclass, rows bigint, columns integer, join_keys integer,
    links integer, bytes bigint, elapsed interval)
    LANGUAGE c AS 'MODULE_PATHNAME', 'lpbound_analyze_all';
COMMENT ON FUNCTION lpbound_analyze() IS
    'build the statistics of every table that the caller may analyze';

CREATE FUNCTION lpbound_forget(relation regclass) RETURNS void
    LANGUAGE c AS 'MODULE_PATHNAME', 'lpbound_forget';
COMMENT ON FUNCTION lpbound_forget(regclass) IS
    'drop a table''s statistics';

CREATE FUNCTION lpbound_configure(
    relation regclass,
    mcvs integer DEFAULT NULL,
    buckets integer DEFAULT NULL,
    join_columns text[] DEFAULT NULL,
    filter_columns text[] DEFAULT NULL,
    combinations text[] DEFAULT NULL,
    size_budget bigint DEFAULT NULL,
    reset boolean DEFAULT false) RETURNS void
    LANGUAGE c AS 'MODULE_PATHNAME', 'lpbound_configure';
COMMENT ON FUNCTION lpbound_configure IS
    'override what the next analysis of a table keeps';

CREATE FUNCTION lpbound_link(
    child regclass, child_columns text[], parent regclass, parent_columns text[]) RETURNS void
    LANGUAGE c AS 'MODULE_PATHNAME', 'lpbound_link';
COMMENT ON FUNCTION lpbound_link IS
    'state a foreign key that the schema does not declare';

CREATE FUNCTION lpbound_unlink(
    child regclass, child_columns text[], parent regclass) RETURNS void
    LANGUAGE c AS 'MODULE_PATHNAME', 'lpbound_unlink';
COMMENT ON FUNCTION lpbound_unlink IS
    'take back what lpbound_link stated';

CREATE FUNCTION lpbound_estimate(query text) RETURNS float8
    LANGUAGE c AS 'MODULE_PATHNAME', 'lpbound_estimate';
COMMENT ON FUNCTION lpbound_estimate(text) IS
    'guaranteed upper bound on the rows that a query returns';

CREATE FUNCTION lpbound_explain(query text) RETURNS SETOF text
    LANGUAGE c AS 'MODULE_PATHNAME', 'lpbound_explain';
COMMENT ON FUNCTION lpbound_explain(text) IS
    'a query''s bound, its proof, and what was ignored';

CREATE FUNCTION lpbound_explain_json(query text) RETURNS jsonb
    LANGUAGE c AS 'MODULE_PATHNAME', 'lpbound_explain_json';
COMMENT ON FUNCTION lpbound_explain_json(text) IS
    'a query''s bound, its proof, and what was ignored, as JSON';

-- Views
--
-- The functions behind them decide what the current user may see.

CREATE FUNCTION lpbound_status_rows() RETURNS TABLE (
    relation regclass, analyzed_at timestamptz, rows bigint, inserted bigint, updated bigint,
    deleted bigint, bytes bigint, guaranteed boolean, reason text, needs_refresh boolean)
    LANGUAGE c ROWS 100 AS 'MODULE_PATHNAME', 'lpbound_status_rows';

CREATE VIEW lpbound_status AS
SELECT s.relation, n.nspname AS schemaname, c.relname AS tablename, s.analyzed_at, s.rows,
       s.inserted, s.updated, s.deleted, s.bytes, s.guaranteed, s.reason, s.needs_refresh
FROM lpbound_status_rows() s
JOIN pg_catalog.pg_class c ON c.oid OPERATOR(pg_catalog.=) s.relation::oid
JOIN pg_catalog.pg_namespace n ON n.oid OPERATOR(pg_catalog.=) c.relnamespace;
COMMENT ON VIEW lpbound_status IS
    'each analyzed table, and whether its bounds are still guaranteed';

-- STABLE lets the planner apply a filter on the table before it calls this.
CREATE FUNCTION lpbound_stats_rows(relation regclass) RETURNS TABLE (
    inherited boolean, attname text, via text, kind text, value text, rows float8,
    join_key text, join_key_via text, l0 float8, l1 float8, l2 float8, linf float8,
    norms float8[])
    LANGUAGE c STABLE ROWS 100 AS 'MODULE_PATHNAME', 'lpbound_stats_rows';

CREATE VIEW lpbound_stats AS
SELECT t.relation, t.schemaname, t.tablename, s.*
FROM lpbound_status t, LATERAL lpbound_stats_rows(t.relation) s;
COMMENT ON VIEW lpbound_stats IS
    'the norms of each join key, for whole tables, common values and buckets';

CREATE FUNCTION lpbound_learned_rows() RETURNS TABLE (
    relation regclass, kind text, columns text[], joined_to regclass, joined_columns text[],
    plans bigint, lacked bigint, analyzed boolean)
    LANGUAGE c ROWS 100 AS 'MODULE_PATHNAME', 'lpbound_learned_rows';

CREATE VIEW lpbound_learned AS SELECT * FROM lpbound_learned_rows();
COMMENT ON VIEW lpbound_learned IS
    'the columns that queries have joined and filtered on';

-- The parameters are those of src/pg/progress.rs.
CREATE VIEW lpbound_progress AS
SELECT p.pid, p.relid::regclass AS relation, p.param18::oid::regclass AS current_relation,
       (ARRAY['choosing columns', 'scanning', 'joining parents', 'computing', 'storing'])
           [p.param20] AS phase,
       p.param19::float8 OPERATOR(pg_catalog./) 1e6::float8 AS done
FROM pg_catalog.pg_stat_get_progress_info('ANALYZE'::text) p
JOIN pg_catalog.pg_database d ON d.oid OPERATOR(pg_catalog.=) p.datid
WHERE d.datname OPERATOR(pg_catalog.=) pg_catalog.current_database()
  AND p.param20 OPERATOR(pg_catalog.>) 0::bigint;
COMMENT ON VIEW lpbound_progress IS
    'the analyses that are running in this database';

GRANT SELECT ON lpbound_status, lpbound_stats, lpbound_learned, lpbound_progress TO PUBLIC;

-- Advice

CREATE FUNCTION lpbound_check_loading() RETURNS void
    LANGUAGE c AS 'MODULE_PATHNAME', 'lpbound_check_loading';
DO $$
BEGIN
    PERFORM lpbound_check_loading();
    IF EXISTS (SELECT FROM pg_catalog.pg_publication WHERE puballtables) THEN
        RAISE WARNING 'a publication FOR ALL TABLES includes the tables of lpbound'
            USING HINT = 'Create the extension, in the same schema, on every subscriber before you analyze a table.';
    END IF;
END
$$;
DROP FUNCTION lpbound_check_loading();
