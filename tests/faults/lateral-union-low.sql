-- Filters the output of a LATERAL UNION ALL whose branches return a column of the outer table.
-- Expected: bounds of at least 400.
CREATE EXTENSION lpbound;
CREATE TABLE o AS SELECT 5 AS x;
CREATE TABLE plain AS SELECT 100 + g % 10 AS n FROM generate_series(1, 200) g;
CREATE TABLE keyed (id int PRIMARY KEY);
INSERT INTO keyed SELECT generate_series(1, 200);
SELECT count(*) FROM lpbound_analyze();
CREATE FUNCTION check_bound(query text) RETURNS void LANGUAGE plpgsql AS $$
DECLARE bound float8 := lpbound_estimate(query); actual bigint;
BEGIN
    EXECUTE format('SELECT count(*) FROM (%s) q', query) INTO actual;
    ASSERT bound >= actual, format('expected a bound of at least %s, saw %s: %s', actual, bound, query);
END $$;
SELECT check_bound('SELECT 1 FROM o, LATERAL (SELECT o.x FROM plain UNION ALL SELECT o.x FROM plain) s WHERE s.x = 5');
SELECT check_bound('SELECT 1 FROM o, LATERAL (SELECT o.x FROM keyed UNION ALL SELECT o.x FROM keyed) s WHERE s.x = 5');
