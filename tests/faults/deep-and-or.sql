-- Plans a condition of AND and OR, nested alternately 2,000 deep.
-- Expected: a plan, as with lpbound.mode = off. The condition may be ignored.
CREATE EXTENSION lpbound;
CREATE TABLE t AS SELECT g % 50 AS a, g % 7 AS b FROM generate_series(1, 5000) g;
SELECT count(*) FROM lpbound_analyze('t');
CREATE FUNCTION succeeds(what text, statement text) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE statement;
EXCEPTION WHEN OTHERS THEN
    ASSERT false, format('expected %s to succeed, saw ERROR: %s', what, SQLERRM);
END $$;
SELECT 'EXPLAIN SELECT * FROM t WHERE '
    || string_agg(format(CASE i % 2 WHEN 0 THEN '(a = %s OR ' ELSE '(b <> %s AND ' END, i % 50), '')
    || 'a = 1' || repeat(')', 2000) AS q FROM generate_series(1, 2000) i \gset
SET jit = off;
SET lpbound.mode = off;
SELECT succeeds('planning with mode off', :'q');
RESET lpbound.mode;
SELECT succeeds('planning', :'q');
