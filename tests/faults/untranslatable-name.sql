-- In a WIN1252 database, uses a table name and a value with a byte that has no UTF-8 equivalent.
-- Expected: DROP TABLE, lpbound_analyze() and lpbound_stats work.
CREATE DATABASE win1252 ENCODING 'WIN1252' LOCALE 'C' TEMPLATE template0;
\connect win1252
SET client_encoding = 'WIN1252';
CREATE EXTENSION lpbound;
CREATE FUNCTION succeeds(what text, statement text) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE statement;
EXCEPTION WHEN OTHERS THEN
    ASSERT false, format('expected %s to succeed, saw ERROR: %s', what, SQLERRM);
END $$;
SELECT succeeds('CREATE TABLE', format('CREATE TABLE %I (a int)', E'\xc3\x81rea'));
SELECT succeeds('DROP TABLE', format('DROP TABLE %I', E'\xc3\x81rea'));
CREATE TABLE people AS SELECT E'\xc3\x81lamo'::text AS name FROM generate_series(1, 10);
SELECT count(*) FROM lpbound_analyze('people');
SELECT succeeds('lpbound_stats', 'SELECT count(value) FROM lpbound_stats');
SELECT succeeds('CREATE TABLE', format('CREATE TABLE %I (a int)', E'\xc3\x81baco'));
SELECT succeeds('lpbound_analyze()', 'SELECT count(*) FROM lpbound_analyze()');
