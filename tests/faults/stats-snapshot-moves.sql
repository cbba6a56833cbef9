-- With stats_fetch_consistency = snapshot, reads a counter before and after planning a query on an analyzed table.
-- Expected: the counter stays the same for the transaction, as with lpbound.mode = off.
CREATE EXTENSION lpbound;
CREATE EXTENSION dblink;
SELECT format('host=%s port=%s dbname=%s user=%s', split_part(current_setting('unix_socket_directories'), ',', 1),
    current_setting('port'), current_database(), user) AS here \gset
SELECT dblink_connect('other', :'here');
CREATE TABLE analyzed AS SELECT 1 AS id;
CREATE TABLE watched (id int);
SELECT count(*) FROM lpbound_analyze('analyzed');
CREATE FUNCTION check_snapshot() RETURNS void LANGUAGE plpgsql AS $$
DECLARE before bigint := pg_stat_get_tuples_inserted('watched'::regclass); after bigint;
BEGIN
    PERFORM dblink_exec('other', 'DO $d$BEGIN INSERT INTO watched SELECT generate_series(1, 100); PERFORM pg_stat_force_next_flush(); END$d$');
    EXECUTE 'SELECT count(*) FROM analyzed';
    after := pg_stat_get_tuples_inserted('watched'::regclass);
    ASSERT after = before, format('expected the counter to stay at %s in mode %s, saw %s', before, current_setting('lpbound.mode'), after);
END $$;
SET stats_fetch_consistency = snapshot;
SET lpbound.mode = off;
SELECT check_snapshot();
RESET lpbound.mode;
SELECT check_snapshot();
