-- Gives a join 5 rows with a Rows hint of pg_hint_plan.
-- Expected: 5 rows in the plan, as with lpbound.mode = off.
-- needs: pg_hint_plan
SET statement_timeout = '20s';
CREATE EXTENSION lpbound;
LOAD 'pg_hint_plan';
CREATE TABLE a AS SELECT g % 100 AS k FROM generate_series(1, 2000) g;
CREATE TABLE b AS TABLE a;
ANALYZE a, b;
SELECT count(*) FROM lpbound_analyze();
CREATE FUNCTION check_hint() RETURNS void LANGUAGE plpgsql AS $$
DECLARE p jsonb;
BEGIN
    EXECUTE 'EXPLAIN (FORMAT JSON) /*+ Rows(a b #5) */ SELECT * FROM a JOIN b USING (k)' INTO p;
    ASSERT p #> '{0,Plan,Plan Rows}' = '5', format('expected the hinted 5 rows in mode %s, saw %s',
        current_setting('lpbound.mode'), p #> '{0,Plan,Plan Rows}');
END $$;
SET lpbound.mode = off;
SELECT check_hint();
RESET lpbound.mode;
SELECT check_hint();
