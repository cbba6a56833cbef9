\echo Use "ALTER EXTENSION lpbound UPDATE" to load this file. \quit

CREATE FUNCTION lpbound_configure_refresh(
    relation regclass,
    auto_refresh boolean DEFAULT NULL,
    refresh_threshold integer DEFAULT NULL,
    refresh_scale_factor float8 DEFAULT NULL,
    refresh_cost_delay integer DEFAULT NULL,
    reset boolean DEFAULT false) RETURNS void
    LANGUAGE c AS 'MODULE_PATHNAME', 'lpbound_configure_refresh';
COMMENT ON FUNCTION lpbound_configure_refresh IS
    'override when and how fast a table''s statistics are refreshed';
