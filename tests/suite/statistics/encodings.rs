//! Names and values that have no place in UTF-8, or more than one.

use lpbound_tests::{Db, Server};

/// Each with the bytes of a word, in hexadecimal.
const WORDS: [(&str, &str); 9] = [
    // The first is the multiplication sign, which explanations spell out where it is their own.
    ("LATIN1", "d7e9"),
    ("WIN1252", "c381"),
    // The second code of a character that has two, and one that users define.
    ("EUC_JP", "adf0"),
    ("EUC_JP", "f5a1"),
    ("EUC_TW", "8ea2a1a1"),
    ("MULE_INTERNAL", "81e992b0a1"),
    ("SQL_ASCII", "e9ff"),
    ("SQL_ASCII", "c3a9"),
    // A character that would stand for a byte in any other encoding.
    ("UTF8", "ef9fa9"),
];

/// In the arguments of `expect`, `@` stands for the word. The result may be an error's message.
const SCRIPT: &str = r#"
CREATE EXTENSION lpbound;
CREATE FUNCTION spelt(text) RETURNS text LANGUAGE sql
    RETURN replace($1, '@', convert_from(decode(current_setting('test.word'), 'hex'), getdatabaseencoding()));
CREATE FUNCTION run(statement text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE result text;
BEGIN
    IF statement LIKE 'SELECT%' THEN EXECUTE spelt(statement) INTO result; ELSE EXECUTE spelt(statement); END IF;
    RETURN result;
EXCEPTION WHEN undefined_column OR invalid_text_representation THEN RETURN SQLERRM;
END $$;
CREATE PROCEDURE expect(statement text, pattern text) LANGUAGE plpgsql AS $$
DECLARE seen text := coalesce(run(statement), '');
BEGIN
    ASSERT seen LIKE spelt(pattern), format('%s gave %s', statement, encode(textsend(seen), 'escape'));
END $$;

CALL expect($$CREATE SCHEMA "s@";
    CREATE TABLE "s@"."p@" AS SELECT g AS "k@", 'v@' || g % 2 AS "c@" FROM generate_series(1, 10) g;
    CREATE TABLE "t@" AS SELECT 1 + g % 2 AS "r@", 1 AS other FROM generate_series(1, 30) g$$, '');
CALL expect($$SELECT lpbound_configure('"t@"', join_columns => '{"r@, other"}')$$, '');
CALL expect($$SELECT lpbound_link('"t@"', '{r@}', '"s@"."p@"', '{k@}')$$, '');
CALL expect($$ALTER TABLE "t@" RENAME "r@" TO "@r"; ALTER TABLE "t@" RENAME TO "@t";
    ALTER SCHEMA "s@" RENAME TO "@s"$$, '');
CALL expect($$SELECT concat_ws(' ', table_name, settings #>> '{join_columns,0,0}',
    settings #>> '{links,0,parent,schema}') FROM lpbound_settings$$, '@t @r @s');
CALL expect($$SELECT sum(rows) || ' ' || sum(links) FROM lpbound_analyze()$$, '40 1');
CALL expect($$SELECT concat_ws(' ', attname, via, rows) FROM lpbound_stats
    WHERE tablename = '@t' AND value = 'v@1'$$, 'p@.c@ @r 15');

\set query '$$SELECT FROM "@t" JOIN "@s"."p@" ON "k@" = "@r" WHERE "c@" = ''v@1''$$'
CALL expect(format('SELECT lpbound_estimate(%L)', :query), '15');
CALL expect(format('SELECT string_agg(line, '''') FROM lpbound_explain(%L) line', :query), '%@t%');
CALL expect(format('SELECT lpbound_explain_json(%L)::text', :query), '%@t%');

CALL expect($$SELECT lpbound_configure('"@t"', filter_columns => '{x@}')$$,
    'column "x@" of relation "@t" does not exist');
CALL expect($$SELECT lpbound_estimate('SELECT "x@"')$$, 'column "x@" does not exist');

CALL expect($$CREATE FUNCTION number(text) RETURNS int IMMUTABLE LANGUAGE plpgsql AS 'BEGIN RETURN 1; END';
    CREATE INDEX "i@" ON "@s"."p@" (number("c@"));
    CREATE OR REPLACE FUNCTION number(text) RETURNS int IMMUTABLE LANGUAGE plpgsql AS 'BEGIN RETURN $1::int; END'$$, '');
CALL expect($$SELECT sum(rows) FROM lpbound_analyze()$$, '40');

CALL expect($$SELECT lpbound_unlink('"@t"', '{@r}', '"@s"."p@"')$$, '');
CALL expect($$DROP TABLE "@t", "@s"."p@"$$, '');
CALL expect($$SELECT (SELECT count(*) FROM lpbound_settings) + (SELECT count(*) FROM lpbound_header WHERE relid <> 0)$$, '0');
"#;

/// Runs the script, and returns what was written to standard error.
fn run(encoding: &str, word: &str, client_encoding: &str) -> Vec<u8> {
    let mut first = Db::bare();
    let name = format!("{}_encoded", first.name());
    first.run(&format!(
        "CREATE DATABASE {name} TEMPLATE template0 ENCODING '{encoding}' LOCALE 'C'"
    ));
    let script = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&script, format!("SET test.word = '{word}';{SCRIPT}")).unwrap();
    let mut psql = first.psql();
    psql.args(["--dbname", &name, "--file"]).arg(script.path());
    let result = psql
        .env("PGCLIENTENCODING", client_encoding)
        .output()
        .unwrap();
    let messages = String::from_utf8_lossy(&result.stderr);
    assert!(result.status.success(), "{encoding} {word}: {messages}");
    first.run(&format!("DROP DATABASE {name} WITH (FORCE)"));
    result.stderr
}

#[track_caller]
fn assert_warned(messages: &[u8], word: &[u8]) {
    let phrases = [
        [
            b"of \"p",
            word,
            b"\" leave out an expression of index \"i",
            word,
        ]
        .concat(),
        [b"for type integer: \"v", word].concat(),
    ];
    for phrase in phrases {
        let found = messages.windows(phrase.len()).any(|at| at == phrase);
        assert!(
            found,
            "{} in {}",
            phrase.escape_ascii(),
            messages.escape_ascii()
        );
    }
}

#[test]
fn names_and_values_come_back_as_they_are_stored() {
    for (encoding, word) in WORDS {
        let byte = |at| u8::from_str_radix(&word[at..at + 2], 16).unwrap();
        let bytes: Vec<u8> = (0..word.len()).step_by(2).map(byte).collect();
        assert_warned(&run(encoding, word, encoding), &bytes);
    }
}

#[test]
fn a_warning_reaches_a_client_of_another_encoding() {
    assert_warned(&run("LATIN1", "e9", "UTF8"), "é".as_bytes());
    assert_warned(&run("WIN1252", "81", "UTF8"), br"\x81");
    assert_warned(&run("SQL_ASCII", "e9", "UTF8"), br"\xe9");
    assert_warned(&run("UTF8", "e282ac", "LATIN1"), br"\xe2\x82\xac");
}

#[test]
fn links_are_guessed_from_names_that_are_not_ascii() {
    let mut first = Db::bare();
    let name = format!("{}_greek", first.name());
    first.run(&format!(
        "CREATE DATABASE {name} TEMPLATE template0 ENCODING ISO_8859_7 LOCALE 'C'"
    ));
    let mut db = Server::shared().connect(&name);
    db.run(
        "CREATE EXTENSION lpbound;
         CREATE TABLE πόλη (id int PRIMARY KEY, όνομα text); INSERT INTO πόλη VALUES (1, 'Χανιά');
         CREATE TABLE οδός AS SELECT 1 AS πόλη_id, 1 AS ζώνη_id FROM generate_series(1, 3);
         SELECT lpbound_analyze()",
    );
    assert_eq!(
        super::columns(&mut db, "οδός"),
        ["ζώνη_id", "πόλη.όνομα via πόλη_id", "πόλη_id"]
    );
}
