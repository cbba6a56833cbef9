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
