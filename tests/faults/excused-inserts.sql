-- Analyzes a table whose counters show fewer rows than it has, after a rolled-back DELETE or a reset, while
-- another session is connected. Then inserts rows that fit in its pages.
-- Expected: a bound that covers them, or guaranteed = false.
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
CREATE TABLE one AS SELECT generate_series(1, 100) AS id;
BEGIN;
DELETE FROM one WHERE id = 1;
ROLLBACK;
SELECT count(*) FROM lpbound_analyze('one');
INSERT INTO one VALUES (101);
SELECT pg_stat_force_next_flush();
SELECT check_guarantee('one', 'TABLE one');

CREATE TABLE queue AS SELECT g AS id, g AS k FROM generate_series(1, 10000) g;
DELETE FROM queue WHERE id % 10 <> 0;
VACUUM queue;
SELECT pg_stat_force_next_flush();
SELECT pg_stat_reset();
SELECT count(*) FROM lpbound_analyze('queue');
INSERT INTO queue SELECT g, 1 FROM generate_series(1, 1000) g;
SELECT pg_stat_force_next_flush();
SELECT check_guarantee('queue', 'SELECT FROM queue WHERE k = 1');
