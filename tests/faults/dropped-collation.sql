-- Changes the collation of an analyzed column, drops the old collation, and connects again.
-- Expected: the table stays usable, and the column is left out of the statistics.
CREATE EXTENSION lpbound;
CREATE COLLATION old_order FROM "C";
CREATE TABLE people (id int, name text COLLATE old_order);
INSERT INTO people SELECT g, 'n' || g FROM generate_series(1, 100) g;
SELECT count(*) FROM lpbound_analyze('people');
ALTER TABLE people ALTER name TYPE text COLLATE "C";
DROP COLLATION old_order;
CREATE FUNCTION succeeds(what text, statement text) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE statement;
EXCEPTION WHEN OTHERS THEN
    ASSERT false, format('expected %s to succeed, saw ERROR: %s', what, SQLERRM);
END $$;
\connect
SET lpbound.mode = off;
SELECT succeeds('SELECT with mode off', 'SELECT count(*) FROM people');
RESET lpbound.mode;
SELECT succeeds('SELECT', 'SELECT count(*) FROM people');
SELECT succeeds('UPDATE', 'UPDATE people SET id = 1 WHERE id = 1');
SELECT succeeds('lpbound_status', 'SELECT * FROM lpbound_status');
