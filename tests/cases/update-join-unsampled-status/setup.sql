-- ANALYZE saw no 'new' release (here because they are added after it; elsewhere, because the sample misses them). The
-- UPDATE starts from the supposed single new release, and looks through a channel's labels for each of hundreds.
CREATE TABLE releases (id int PRIMARY KEY, state text NOT NULL) WITH (autovacuum_enabled = off);
CREATE TABLE labels (release_id int NOT NULL, channel_id int NOT NULL, label text NOT NULL) WITH (autovacuum_enabled = off);
INSERT INTO releases SELECT g, CASE WHEN g % 9 = 0 THEN 'failed' ELSE 'ready' END FROM generate_series(1, 200000) g;
INSERT INTO labels SELECT g, g % 200, 'l' || g % 200 FROM generate_series(1, 200000) g;
CREATE INDEX ON releases (state);
CREATE INDEX ON labels (channel_id, label);
VACUUM ANALYZE;
INSERT INTO releases SELECT g, 'new' FROM generate_series(200001, 200600) g;
INSERT INTO labels VALUES (200001, 5, 'l5');
