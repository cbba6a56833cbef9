-- A SERIALIZABLE transaction runs ANALYZE x and writes y, while another reads y and writes x.
-- Expected: both commit, as with lpbound.auto_refresh = off.
CREATE EXTENSION lpbound;
CREATE EXTENSION dblink;
SELECT format('host=%s port=%s dbname=%s user=%s', split_part(current_setting('unix_socket_directories'), ',', 1),
    current_setting('port'), current_database(), user) AS here \gset
SELECT dblink_connect('other', :'here');
CREATE TABLE x AS SELECT 1 AS a;
CREATE TABLE y AS SELECT 1 AS a;
SELECT count(*) FROM lpbound_analyze();
CREATE PROCEDURE analyze_and_write() LANGUAGE plpgsql AS $$
BEGIN
    ANALYZE x;
    INSERT INTO y VALUES (2);
    PERFORM dblink_exec('other', 'BEGIN ISOLATION LEVEL SERIALIZABLE; DO ''BEGIN PERFORM FROM y; END''; INSERT INTO x VALUES (2); COMMIT');
END $$;
SET default_transaction_isolation = serializable;
SET lpbound.auto_refresh = off;
CALL analyze_and_write();
-- Enough changes to make a refresh due.
INSERT INTO x SELECT generate_series(1, 1000);
SET lpbound.auto_refresh = on;
\warn expected both transactions to commit, as they just did without the refresh
CALL analyze_and_write();
