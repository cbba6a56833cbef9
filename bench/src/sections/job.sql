-- Fills every table of JOB's schema. The table "constants" has strings that must occur.
CREATE TEMP TABLE sizes (relation text, size int);
INSERT INTO sizes VALUES
    ('comp_cast_type', 4), ('company_type', 4), ('kind_type', 7), ('role_type', 12), ('link_type', 18),
    ('info_type', 113), ('movie_link', 1000), ('complete_cast', 2000), ('keyword', 3000),
    ('company_name', 4000), ('aka_title', 4000), ('aka_name', 10000), ('movie_info_idx', 14000),
    ('title', 20000), ('char_name', 20000), ('movie_companies', 25000), ('name', 30000),
    ('person_info', 30000), ('movie_keyword', 45000), ('movie_info', 70000), ('cast_info', 100000);

CREATE TEMP TABLE parents (attribute text, relation text);
INSERT INTO parents VALUES
    ('movie_id', 'title'), ('linked_movie_id', 'title'), ('episode_of_id', 'title'), ('person_id', 'name'),
    ('person_role_id', 'char_name'), ('role_id', 'role_type'), ('kind_id', 'kind_type'),
    ('subject_id', 'comp_cast_type'), ('status_id', 'comp_cast_type'), ('company_id', 'company_name'),
    ('company_type_id', 'company_type'), ('info_type_id', 'info_type'), ('keyword_id', 'keyword'),
    ('link_type_id', 'link_type');

SELECT setseed(0.5);
DO $$
DECLARE
    statement text;
BEGIN
    FOR statement IN
        SELECT format('INSERT INTO %I SELECT %s FROM generate_series(1, %s) g', t.relation, string_agg(
            CASE
                WHEN column_name = 'id' THEN 'g'
                WHEN parent.size IS NOT NULL THEN format('1 + floor(%s * random() ^ 3)', parent.size)
                WHEN column_name = 'production_year' THEN '2019 - floor(120 * random() ^ 3)'
                WHEN data_type = 'integer' THEN 'floor(120 * random() ^ 2)'
                -- The first rows take the constants in turn; of the rest of a large table, a fifth do.
                ELSE format(
                    'left(coalesce((%1$L::text[])[CASE WHEN g <= %2$s THEN g
                                                       WHEN %3$s >= 1000 AND random() < 0.2
                                                       THEN 1 + floor(%2$s * random() ^ 2)::int END],
                                   md5(floor(g * random() ^ 2)::text)), %4$s)',
                    vals, coalesce(cardinality(vals), 0), t.size, coalesce(character_maximum_length, 100))
            END, ', ' ORDER BY ordinal_position), t.size)
        FROM sizes t
        JOIN information_schema.columns ON table_schema = current_schema AND table_name = t.relation
        LEFT JOIN parents p ON p.attribute = column_name
        LEFT JOIN sizes parent ON parent.relation = p.relation
        LEFT JOIN constants c ON c.relation = t.relation AND c.attribute = column_name
        GROUP BY t.relation, t.size
        ORDER BY t.relation
    LOOP
        EXECUTE statement;
    END LOOP;
END $$;

DROP TABLE constants, sizes, parents;
