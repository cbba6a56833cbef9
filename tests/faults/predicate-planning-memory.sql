-- Plans a condition that allocates a megabyte for each of a column's 300 values. It reads /proc, so needs Linux.
-- Expected: the backend's peak memory rises by less than 100 MB, as with lpbound.mode = off.
CREATE EXTENSION lpbound;
CREATE TABLE sizes AS SELECT 1000000 + g AS n FROM generate_series(1, 300) g;
ANALYZE sizes;
SELECT count(*) FROM lpbound_analyze('sizes');
CREATE FUNCTION peak_mb() RETURNS int LANGUAGE sql AS
    $$SELECT substring(pg_read_file('/proc/self/status') FROM 'VmHWM:\s*(\d+)')::int / 1024$$;
CREATE FUNCTION check_memory() RETURNS void LANGUAGE plpgsql AS $$
DECLARE before int := peak_mb();
BEGIN
    EXECUTE $q$EXPLAIN SELECT * FROM sizes WHERE octet_length(lpad('', n, 'x')) > 0$q$;
    ASSERT peak_mb() - before < 100, format('expected planning to take under 100 MB, saw %s MB', peak_mb() - before);
END $$;
SET lpbound.mode = off;
SELECT check_memory();
RESET lpbound.mode;
SELECT check_memory();
