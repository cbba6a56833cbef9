-- Joins on a UNION ALL whose cast to the result type merges values: bigint[] to real[], varchar to name.
-- Expected: bounds of at least 101.
CREATE EXTENSION lpbound;
CREATE TABLE exact AS SELECT ARRAY[100000000000 + g] AS k, (repeat('x', 70) || g)::varchar AS s FROM generate_series(1, 100) g;
CREATE TABLE rough AS SELECT '{1e11}'::real[] AS k, repeat('x', 63)::name AS s;
SELECT count(*) FROM lpbound_analyze();
CREATE FUNCTION check_bound(query text) RETURNS void LANGUAGE plpgsql AS $$
DECLARE bound float8 := lpbound_estimate(query); actual bigint;
BEGIN
    EXECUTE format('SELECT count(*) FROM (%s) q', query) INTO actual;
    ASSERT bound >= actual, format('expected a bound of at least %s, saw %s: %s', actual, bound, query);
END $$;
SELECT check_bound('SELECT 1 FROM (SELECT k FROM exact UNION ALL SELECT k FROM rough) u JOIN rough USING (k)');
SELECT check_bound('SELECT 1 FROM (SELECT s FROM exact UNION ALL SELECT s FROM rough) u JOIN rough USING (s)');
