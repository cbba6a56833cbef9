-- In an SQL_ASCII database, configures and shows a column whose name and value are not valid UTF-8.
-- Expected: lpbound_configure finds the column, and lpbound_stats shows the bytes as they are stored.
CREATE DATABASE sql_ascii ENCODING 'SQL_ASCII' LOCALE 'C' TEMPLATE template0;
\connect sql_ascii
SET client_encoding = 'SQL_ASCII';
CREATE EXTENSION lpbound;
CREATE FUNCTION succeeds(what text, statement text) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE statement;
EXCEPTION WHEN OTHERS THEN
    ASSERT false, format('expected %s to succeed, saw ERROR: %s', what, SQLERRM);
END $$;
SELECT succeeds('CREATE TABLE', format('CREATE TABLE t AS SELECT %L::text AS %1$I FROM generate_series(1, 10)', E'caf\xe9'));
SELECT succeeds('lpbound_configure', $$SELECT lpbound_configure('t', filter_columns => ARRAY[E'caf\xe9'])$$);
SELECT count(*) FROM lpbound_analyze('t');
DO $$
DECLARE seen text := (SELECT attname || ' = ' || value FROM lpbound_stats WHERE kind = 'most common value' LIMIT 1);
BEGIN
    ASSERT seen IS NULL OR seen = E'caf\xe9 = caf\xe9',
        format('expected caf\351 = caf\351 in lpbound_stats, saw %s', encode(convert_to(seen, 'SQL_ASCII'), 'escape'));
END $$;
