-- Filters a postgres_fdw table by a range of text. The remote column has another collation, and decides.
-- Expected: a bound of at least the 50 rows that come back.
CREATE DATABASE bytewise ENCODING 'UTF8' LOCALE 'C' TEMPLATE template0;
\connect bytewise
CREATE EXTENSION lpbound;
CREATE EXTENSION postgres_fdw;
SELECT format('CREATE SERVER here FOREIGN DATA WRAPPER postgres_fdw OPTIONS (host %L, port %L, dbname %L)',
    split_part(current_setting('unix_socket_directories'), ',', 1), current_setting('port'), current_database()) \gexec
CREATE USER MAPPING FOR CURRENT_USER SERVER here;
CREATE TABLE remote (s text COLLATE "en-x-icu");
INSERT INTO remote SELECT 'abc' FROM generate_series(1, 50);
CREATE FOREIGN TABLE shard (s text) SERVER here OPTIONS (table_name 'remote');
SELECT count(*) FROM lpbound_analyze('shard');
CREATE FUNCTION check_bound(query text) RETURNS void LANGUAGE plpgsql AS $$
DECLARE bound float8 := lpbound_estimate(query); actual bigint;
BEGIN
    EXECUTE format('SELECT count(*) FROM (%s) q', query) INTO actual;
    ASSERT bound >= actual, format('expected a bound of at least %s, saw %s: %s', actual, bound, query);
END $$;
SELECT check_bound($$SELECT FROM shard WHERE s < 'B'$$);
