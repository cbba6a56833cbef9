-- What lpbound uses of Citus. A node is a database of this server, and has its name.
SET allow_system_table_mods = on;
CREATE EXTENSION dblink;
CREATE EXTENSION stand_in;

CREATE TABLE pg_catalog.pg_dist_partition (logicalrelid regclass, colocationid int, repmodel "char");
CREATE TABLE pg_catalog.pg_dist_shard (logicalrelid regclass, shardid bigint, shardminvalue text);
CREATE TABLE pg_catalog.pg_dist_shard_placement (shardid bigint, nodename text, nodeport int);

ALTER EXTENSION stand_in ADD TABLE pg_dist_partition;
ALTER EXTENSION stand_in ADD TABLE pg_dist_shard;
ALTER EXTENSION stand_in ADD TABLE pg_dist_shard_placement;

CREATE FUNCTION pg_catalog.citus_is_coordinator() RETURNS boolean
    RETURN current_database() = 'coordinator';
CREATE FUNCTION pg_catalog.shard_name(t regclass, id bigint) RETURNS text
    RETURN t::text || '_' || id::text;
CREATE FUNCTION pg_catalog.get_current_transaction_id(OUT transaction_number bigint, OUT node int)
    LANGUAGE sql AS $$SELECT (current_setting('application_name') = 'busy')::int::bigint, 0$$;

CREATE FUNCTION pg_catalog.master_run_on_worker(nodes text[], ports int[], commands text[], parallel boolean)
RETURNS TABLE (success boolean, result text) LANGUAGE plpgsql AS $$
BEGIN
    FOR i IN 1 .. cardinality(nodes) LOOP
        BEGIN
            SELECT true, value INTO success, result FROM public.dblink(
                format('host=%s dbname=%s user=postgres', current_setting('unix_socket_directories'), nodes[i]),
                commands[i]) answer (value text);
        EXCEPTION WHEN OTHERS THEN
            SELECT false, SQLERRM INTO success, result;
        END;
        RETURN NEXT;
    END LOOP;
END $$;

-- Shards 1 and 3 hold tenant 0, on node a; 2 and 4 hold tenant 1, on node b. Both nodes have shard 5.
CREATE TABLE shops (tenant_id int, id int, town int, PRIMARY KEY (tenant_id, id));
CREATE TABLE sales (tenant_id int, shop_id int, sort int);
CREATE TABLE kinds (code int PRIMARY KEY);
INSERT INTO pg_dist_partition VALUES ('shops', 1, 's'), ('sales', 1, 's'), ('kinds', 2, 't');
INSERT INTO pg_dist_shard VALUES ('shops', 1, '0'), ('shops', 2, '1'), ('sales', 3, '0'), ('sales', 4, '1'), ('kinds', 5, NULL);
INSERT INTO pg_dist_shard_placement VALUES (1, 'a', 1), (2, 'b', 1), (3, 'a', 1), (4, 'b', 1), (5, 'a', 1), (5, 'b', 1);
SELECT stand_in_claim(logicalrelid) FROM pg_dist_partition;

CREATE PROCEDURE place(tenant int) LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format($sql$
        CREATE TABLE shops_%1$s (LIKE shops INCLUDING ALL);
        CREATE TABLE sales_%2$s (LIKE sales);
        CREATE TABLE IF NOT EXISTS kinds_5 (LIKE kinds INCLUDING ALL);
        INSERT INTO kinds_5 SELECT generate_series(0, 2) ON CONFLICT DO NOTHING;
        INSERT INTO shops_%1$s SELECT %3$s, g, g FROM generate_series(1, 10) g;
        INSERT INTO sales_%2$s SELECT %3$s, least(g, 10), g %% 3 FROM generate_series(1, 100) g
    $sql$, tenant + 1, tenant + 3, tenant);
END $$;
