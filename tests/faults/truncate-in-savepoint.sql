-- One transaction inserts, truncates inside a savepoint, reloads and analyzes. Then 100 rows are inserted.
-- Expected: a bound of at least 150, or guaranteed = false.
CREATE EXTENSION lpbound;
CREATE TABLE t (id int);
BEGIN;
INSERT INTO t SELECT generate_series(1, 500);
SAVEPOINT s;
TRUNCATE t;
INSERT INTO t SELECT generate_series(1, 50);
SELECT count(*) FROM lpbound_analyze('t');
COMMIT;
INSERT INTO t SELECT generate_series(1, 100);
SELECT pg_stat_force_next_flush();
-- A low bound passes only if lpbound_status withdraws the guarantee.
CREATE FUNCTION check_guarantee(tbl regclass, query text) RETURNS void LANGUAGE plpgsql AS $$
DECLARE bound float8 := lpbound_estimate(query); actual bigint;
BEGIN
    EXECUTE format('SELECT count(*) FROM (%s) q', query) INTO actual;
    ASSERT bound >= actual OR NOT EXISTS (SELECT FROM lpbound_status WHERE relation = tbl AND guaranteed),
        format('expected a bound of at least %s or no guarantee, saw %s with guaranteed = true: %s', actual, bound, query);
END $$;
SELECT check_guarantee('t', 'TABLE t');
