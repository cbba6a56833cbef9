-- Detaches a partition, replaces one of its columns by another of the same name, and attaches it again.
-- Expected: a bound of at least 100, or guaranteed = false.
CREATE EXTENSION lpbound;
CREATE TABLE q (k int, v int) PARTITION BY LIST (k);
CREATE TABLE q_1 PARTITION OF q FOR VALUES IN (1);
INSERT INTO q SELECT 1, generate_series(1, 100);
SELECT count(*) FROM lpbound_analyze('q');
ALTER TABLE q DETACH PARTITION q_1;
ALTER TABLE q_1 DROP v, ADD v int DEFAULT 7;
ALTER TABLE q ATTACH PARTITION q_1 FOR VALUES IN (1);
-- A low bound passes only if lpbound_status withdraws the guarantee.
CREATE FUNCTION check_guarantee(tbl regclass, query text) RETURNS void LANGUAGE plpgsql AS $$
DECLARE bound float8 := lpbound_estimate(query); actual bigint;
BEGIN
    EXECUTE format('SELECT count(*) FROM (%s) q', query) INTO actual;
    ASSERT bound >= actual OR NOT EXISTS (SELECT FROM lpbound_status WHERE relation = tbl AND guaranteed),
        format('expected a bound of at least %s or no guarantee, saw %s with guaranteed = true: %s', actual, bound, query);
END $$;
SELECT check_guarantee('q', 'SELECT FROM q WHERE v = 7');
