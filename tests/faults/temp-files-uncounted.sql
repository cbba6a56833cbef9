-- Analyzes a table that needs over 10 MB of temporary files, as temp_file_limit shows, and reads pg_stat_database.
-- Expected: temp_bytes rises by at least half of that. It passes too if the analysis fits in the limit.
CREATE EXTENSION lpbound;
CREATE TABLE t AS SELECT g AS id, md5(g::text) AS t_id FROM generate_series(1, 300000) g;
SET maintenance_work_mem = '8MB';
CREATE FUNCTION exceeds_limit() RETURNS boolean SET temp_file_limit = '10MB' LANGUAGE plpgsql AS
    $$BEGIN PERFORM lpbound_analyze('t'); RETURN false; EXCEPTION WHEN configuration_limit_exceeded THEN RETURN true; END$$;
CREATE VIEW counted AS SELECT temp_bytes FROM pg_stat_database WHERE datname = current_database();
SELECT exceeds_limit() AS spills, pg_stat_force_next_flush() \gset
SELECT temp_bytes AS before FROM counted \gset
SELECT count(*), pg_stat_force_next_flush() FROM lpbound_analyze('t');
CREATE FUNCTION check_counted(spills boolean, bytes bigint) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    ASSERT NOT spills OR bytes >= 5000000, format('expected temp_bytes to rise by about 10 MB or more, saw %s bytes', bytes);
END $$;
SELECT check_counted(:'spills', temp_bytes - :before) FROM counted;
