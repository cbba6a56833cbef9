-- Plans a correlated subquery that filters the scan of a CTE, whose bound is far above its rows.
-- Expected: no JIT, as with lpbound.mode = off.
-- It passes on a server that was built without JIT.
CREATE EXTENSION lpbound;
CREATE TABLE r AS SELECT g AS id, g % 5000 AS customer, g % 50 AS state, g % 97 AS a, g % 89 AS b, g % 83 AS c,
    (g % 1000)::numeric AS amount FROM generate_series(1, 70000) g;
ANALYZE r;
SELECT count(*) FROM lpbound_analyze('r');
CREATE FUNCTION plan(query text, options text DEFAULT 'COSTS') RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE result json;
BEGIN
    EXECUTE format('EXPLAIN (%s, FORMAT JSON) %s', options, query) INTO result;
    RETURN result -> 0;
END $$;
CREATE FUNCTION check_no_jit() RETURNS void LANGUAGE plpgsql AS $$
DECLARE p jsonb := plan('WITH t AS (SELECT customer, state, sum(amount) AS total FROM r
        WHERE a < 30 AND b < 30 AND c < 30 AND id + a < 900000 AND id + b < 900000 GROUP BY 1, 2)
    SELECT count(*) FROM t t1 WHERE total > (SELECT avg(total) * 1.2 FROM t t2 WHERE t2.state = t1.state)');
BEGIN
    ASSERT NOT p ? 'JIT', format('expected no JIT in mode %s, saw %s functions compiled for a cost of %s',
        current_setting('lpbound.mode'), p #> '{JIT,Functions}', p #> '{Plan,Total Cost}');
END $$;
SET jit = on;
SET lpbound.mode = off;
SELECT check_no_jit();
RESET lpbound.mode;
SELECT check_no_jit();
