-- Queues VACUUM FULL lpbound_header behind an open analysis, and reads a table without statistics in a new session.
-- Expected: the query runs, as with lpbound.mode = off. Planning can fall back to stock estimates.
CREATE EXTENSION lpbound;
CREATE EXTENSION dblink;
SELECT format('host=%s port=%s dbname=%s user=%s', split_part(current_setting('unix_socket_directories'), ',', 1),
    current_setting('port'), current_database(), user) AS here \gset
SELECT dblink_connect('other', :'here');
CREATE TABLE t AS SELECT 1 AS a;
CREATE TABLE plain AS SELECT 1 AS a;
SELECT count(*) FROM lpbound_analyze('t');
CREATE FUNCTION check_runs(conninfo text, query text) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    PERFORM * FROM dblink(conninfo, query) AS x(n bigint);
EXCEPTION WHEN query_canceled THEN
    ASSERT false, format('expected an answer at once, saw a wait of over 2 s: %s', query);
END $$;
BEGIN;
INSERT INTO t VALUES (2);
SELECT count(*) FROM lpbound_analyze('t');
SELECT dblink_send_query('other', 'VACUUM FULL lpbound_header');
SELECT pg_sleep(1);
SELECT check_runs(:'here' || ' options=''-c statement_timeout=2s -c lpbound.mode=off''', 'SELECT count(*) FROM plain');
SELECT check_runs(:'here' || ' options=''-c statement_timeout=2s''', 'SELECT count(*) FROM plain');
SELECT check_runs(:'here' || ' options=''-c statement_timeout=2s''', 'SELECT count(*) FROM pg_stat_activity');
COMMIT;
