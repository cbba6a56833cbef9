-- Groups by ROLLUP of, and joins on, an expression over a constant column of a UNION ALL view.
-- Expected: 3 groups and 200 rows, as with lpbound.mode = off.
-- needs: 18
CREATE EXTENSION lpbound;
CREATE TABLE sales AS SELECT g % 10 AS n FROM generate_series(1, 100) g;
CREATE TABLE ids AS SELECT generate_series(0, 9) AS n;
CREATE VIEW events AS SELECT 'SALE' AS kind, 1 AS code, n FROM sales UNION ALL SELECT 'REFUND', 2, n FROM sales;
SELECT count(*) FROM lpbound_analyze();
CREATE FUNCTION expect(query text, wanted text) RETURNS void LANGUAGE plpgsql AS $$
DECLARE seen text;
BEGIN
    BEGIN EXECUTE query INTO seen; EXCEPTION WHEN OTHERS THEN seen := 'ERROR: ' || SQLERRM; END;
    ASSERT seen = wanted, format('expected %s, saw %s: %s', wanted, seen, left(query, 150));
END $$;
\set rollup 'SELECT count(*) FROM (SELECT lower(kind), count(*) FROM events GROUP BY ROLLUP (lower(kind))) g'
\set outer 'SELECT count(*) FROM ids a LEFT JOIN events e ON e.n = a.n LEFT JOIN ids b ON b.n = coalesce(e.code, 0)'
SET lpbound.mode = off;
SELECT expect(:'rollup', '3'), expect(:'outer', '200');
RESET lpbound.mode;
SELECT expect(:'rollup', '3');
SELECT expect(:'outer', '200');
