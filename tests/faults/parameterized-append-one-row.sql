-- Plans lookups into an inheritance tree, in clamp mode and in the default mode.
-- Expected: the inner Append has about the rows of its children, as with lpbound.mode = off.
SET statement_timeout = '20s';
CREATE EXTENSION lpbound;
CREATE TABLE parent (k int, v int);
CREATE TABLE child_1 () INHERITS (parent);
CREATE TABLE child_2 () INHERITS (parent);
INSERT INTO child_1 SELECT g % 100, g FROM generate_series(1, 10000) g;
INSERT INTO child_2 TABLE child_1;
CREATE INDEX ON child_1 (k);
CREATE INDEX ON child_2 (k);
CREATE TABLE o AS SELECT 1 AS k;
ANALYZE parent, child_1, child_2, o;
SELECT count(*) FROM lpbound_analyze();
CREATE FUNCTION plan(query text, options text DEFAULT 'COSTS') RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE result json;
BEGIN
    EXECUTE format('EXPLAIN (%s, FORMAT JSON) %s', options, query) INTO result;
    RETURN result -> 0;
END $$;
CREATE FUNCTION check_append(query text) RETURNS void LANGUAGE plpgsql AS $$
DECLARE node jsonb := jsonb_path_query_first(plan(query), 'strict $.** ? (@."Node Type" == "Append")');
    children float8 := (SELECT sum((child -> 'Plan Rows')::float8) FROM jsonb_array_elements(node -> 'Plans') child);
BEGIN
    ASSERT (node -> 'Plan Rows')::float8 >= children / 10, format('expected an Append of about %s rows in mode %s, saw %s: %s',
        children, current_setting('lpbound.mode'), node -> 'Plan Rows', query);
END $$;
\set equal 'SELECT * FROM o JOIN parent p ON p.k = o.k'
\set range 'SELECT * FROM o JOIN parent p ON p.k BETWEEN o.k AND o.k + 1'
SET lpbound.mode = off;
SELECT check_append(:'equal'), check_append(:'range');
RESET lpbound.mode;
SELECT check_append(:'range');
SET lpbound.mode = clamp;
SELECT check_append(:'equal');
