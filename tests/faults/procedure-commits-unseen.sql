-- A procedure in another session commits 15,000 rows into a table of 1,000, and goes on running.
-- Expected: as soon as they can be seen, a bound that covers them, or guaranteed = false.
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
SELECT count(*) FROM lpbound_analyze('t');
CREATE PROCEDURE load() LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO t SELECT generate_series(1, 15000);
    COMMIT;
    PERFORM pg_sleep(20);
END $$;
SELECT dblink_send_query('other', 'CALL load()');
DO $$
BEGIN
    LOOP
        PERFORM pg_sleep(0.05);
        COMMIT;
        EXIT WHEN (SELECT count(*) FROM t) > 1000;
    END LOOP;
END $$;
SELECT check_guarantee('t', 'TABLE t');
SELECT dblink_cancel_query('other');
