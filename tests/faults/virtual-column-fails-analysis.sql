-- Analyzes a database in which one table has a virtual column that fails on one row.
-- Expected: lpbound_analyze() succeeds, as ANALYZE does, at most with a warning.
-- needs: 18
CREATE EXTENSION lpbound;
CREATE TABLE lines (total int, quantity int, price int GENERATED ALWAYS AS (total / quantity) VIRTUAL);
INSERT INTO lines VALUES (10, 2), (0, 0);
CREATE FUNCTION succeeds(what text, statement text) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE statement;
EXCEPTION WHEN OTHERS THEN
    ASSERT false, format('expected %s to succeed, saw ERROR: %s', what, SQLERRM);
END $$;
CREATE FUNCTION check_bound(query text) RETURNS void LANGUAGE plpgsql AS $$
DECLARE bound float8 := lpbound_estimate(query); actual bigint;
BEGIN
    EXECUTE format('SELECT count(*) FROM (%s) q', query) INTO actual;
    ASSERT bound >= actual, format('expected a bound of at least %s, saw %s: %s', actual, bound, query);
END $$;
SELECT succeeds('ANALYZE', 'ANALYZE lines');
SELECT succeeds('lpbound_analyze()', 'SELECT count(*) FROM lpbound_analyze()');
SELECT check_bound('SELECT price FROM lines WHERE quantity > 0');
