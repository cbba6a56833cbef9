-- Groups a join by a key that reads one table's column, and also random(), or another table's row or ctid.
-- Expected: bounds of at least 200.
CREATE EXTENSION lpbound;
CREATE TABLE settings (id int PRIMARY KEY, v int);
INSERT INTO settings SELECT g, g FROM generate_series(1, 10) g;
CREATE TABLE t AS SELECT generate_series(1, 200) AS n;
SELECT count(*) FROM lpbound_analyze();
CREATE FUNCTION check_bound(query text) RETURNS void LANGUAGE plpgsql AS $$
DECLARE bound float8 := lpbound_estimate(query); actual bigint;
BEGIN
    EXECUTE format('SELECT count(*) FROM (%s) q', query) INTO actual;
    ASSERT bound >= actual, format('expected a bound of at least %s, saw %s: %s', actual, bound, query);
END $$;
SELECT check_bound('SELECT DISTINCT s.v + random() FROM settings s, t WHERE s.id = 1');
SELECT check_bound('SELECT DISTINCT md5(s.v || t::text) FROM settings s, t WHERE s.id = 1');
SELECT check_bound('SELECT 1 FROM settings s, t WHERE s.id = 1 GROUP BY s.v || t.ctid::text');
SELECT check_bound('SELECT 1 FROM (SELECT max(n) AS m FROM t) s, t GROUP BY s.m * random()');
