-- Replaces the function of a partitioned table's expression index, and runs REINDEX.
-- Expected: the expression is left out, as for a plain table: a bound of at least 100, or no guarantee.
CREATE EXTENSION lpbound;
CREATE FUNCTION bucket(int) RETURNS int IMMUTABLE LANGUAGE plpgsql AS 'BEGIN RETURN $1; END';
CREATE TABLE p (a int) PARTITION BY RANGE (a);
CREATE TABLE p_all PARTITION OF p DEFAULT;
INSERT INTO p SELECT generate_series(1, 100);
CREATE INDEX ON p (bucket(a));
SELECT count(*) FROM lpbound_analyze('p');
CREATE OR REPLACE FUNCTION bucket(int) RETURNS int IMMUTABLE LANGUAGE plpgsql AS 'BEGIN RETURN 1; END';
REINDEX TABLE p;
-- A low bound passes only if lpbound_status withdraws the guarantee.
CREATE FUNCTION check_guarantee(tbl regclass, query text) RETURNS void LANGUAGE plpgsql AS $$
DECLARE bound float8 := lpbound_estimate(query); actual bigint;
BEGIN
    EXECUTE format('SELECT count(*) FROM (%s) q', query) INTO actual;
    ASSERT bound >= actual OR NOT EXISTS (SELECT FROM lpbound_status WHERE relation = tbl AND guaranteed),
        format('expected a bound of at least %s or no guarantee, saw %s with guaranteed = true: %s', actual, bound, query);
END $$;
SELECT check_guarantee('p', 'SELECT FROM p WHERE bucket(a) = 1');
