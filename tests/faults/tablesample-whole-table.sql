-- Plans a TABLESAMPLE of a thousandth of 50,000 rows, in the default mode.
-- Expected: within 20 times the 50 rows of lpbound.mode = off, as for any condition that a bound ignores.
CREATE EXTENSION lpbound;
CREATE TABLE t AS SELECT generate_series(1, 50000) AS id;
ANALYZE t;
SELECT count(*) FROM lpbound_analyze('t');
CREATE FUNCTION plan(query text, options text DEFAULT 'COSTS') RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE result json;
BEGIN
    EXECUTE format('EXPLAIN (%s, FORMAT JSON) %s', options, query) INTO result;
    RETURN result -> 0;
END $$;
CREATE FUNCTION check_sample() RETURNS void LANGUAGE plpgsql AS $$
DECLARE seen float8 := plan('SELECT * FROM t TABLESAMPLE SYSTEM (0.1)') #> '{Plan,Plan Rows}';
BEGIN
    ASSERT seen <= 1000, format('expected about 50 rows, and at most 1000, saw %s', seen);
END $$;
SET lpbound.mode = off;
SELECT check_sample();
RESET lpbound.mode;
SELECT check_sample();
