-- A REPEATABLE READ transaction sees 1,000 rows. Another session deletes 990 and analyzes the table.
-- Expected: in that transaction, a bound of at least 1,000, or guaranteed = false.
CREATE EXTENSION lpbound;
CREATE EXTENSION dblink;
SELECT format('host=%s port=%s dbname=%s user=%s', split_part(current_setting('unix_socket_directories'), ',', 1),
    current_setting('port'), current_database(), user) AS here \gset
SELECT dblink_connect('other', :'here');
-- A low bound passes only if lpbound_status withdraws the guarantee.
CREATE FUNCTION check_guarantee(tbl regclass, query text) RETURNS void LANGUAGE plpgsql AS $$
DECLARE bound float8 := lpbound_estimate(query); actual bigint;
BEGIN
    EXECUTE format('SELECT count(*) FROM (%s) q', query) INTO actual;
    ASSERT bound >= actual OR NOT EXISTS (SELECT FROM lpbound_status WHERE relation = tbl AND guaranteed),
        format('expected a bound of at least %s or no guarantee, saw %s with guaranteed = true: %s', actual, bound, query);
END $$;
CREATE TABLE t AS SELECT generate_series(1, 1000) AS id;
BEGIN ISOLATION LEVEL REPEATABLE READ;
SELECT count(*) FROM t;
SELECT dblink_exec('other', 'DELETE FROM t WHERE id > 10');
SELECT * FROM dblink('other', 'SELECT count(*) FROM lpbound_analyze(''t'')') AS x(n bigint);
SELECT check_guarantee('t', 'TABLE t');
COMMIT;
