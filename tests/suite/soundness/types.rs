//! Column types, their awkward values, and what can be done with them.

use std::sync::LazyLock;

use fastrand::Rng;

/// Types that can be compared with each other.
pub struct Family {
    pub types: &'static [Type],
    /// Among them are values that are equal and not identical, and the ends of the order.
    pub values: &'static [&'static str],
    /// The text of a plain value for any whole number `{}`.
    pub series: Option<&'static str>,
    /// Expressions of `{}`, with their types. Many of them merge values.
    pub conversions: &'static [(&'static str, &'static str)],
    /// Conditions on `{}` that are more than a comparison with a constant.
    pub conditions: &'static [&'static str],
}

pub struct Type {
    /// For a cast, which must not truncate.
    pub name: &'static str,
    pub modifier: &'static str,
    pub collation: Option<&'static str>,
    /// Whether equal values can be told apart.
    pub loose: bool,
}

/// Each type is written once, in its family.
impl PartialEq for Type {
    fn eq(&self, other: &Type) -> bool {
        std::ptr::eq(self, other)
    }
}

const fn exact(name: &'static str) -> Type {
    Type {
        name,
        modifier: "",
        collation: None,
        loose: false,
    }
}

const fn loose(name: &'static str) -> Type {
    Type {
        loose: true,
        ..exact(name)
    }
}

const fn collated(collation: &'static str, ty: Type) -> Type {
    Type {
        collation: Some(collation),
        ..ty
    }
}

/// What the types below need, what queries call, the restricted role, and the ways back into this
/// database for foreign tables and for a second session.
pub const DEFINITIONS: &str = "\
CREATE EXTENSION citext;
DO $$ BEGIN
    CREATE COLLATION folded (provider = icu, locale = 'und-u-ks-level1', deterministic = false);
    CREATE COLLATION natural_order (provider = icu, locale = 'und-u-kn');
EXCEPTION WHEN feature_not_supported THEN
    -- A server without ICU has no nondeterministic collation to get wrong.
    CREATE COLLATION folded (locale = 'C');
    CREATE COLLATION natural_order (locale = 'POSIX');
END $$;
CREATE DOMAIN whole AS int4;
CREATE TYPE pair AS (x numeric, y text);
CREATE TYPE mood AS ENUM ('sad', 'glad');
ALTER TYPE mood ADD VALUE 'calm' BEFORE 'glad';
ALTER TYPE mood ADD VALUE 'grim' BEFORE 'sad';
CREATE FUNCTION steady(x anyelement) RETURNS anyelement STABLE LANGUAGE plpgsql AS 'BEGIN RETURN x; END';
-- An estimate that ran this volatile function would be too low.
CREATE FUNCTION fickle(x anyelement) RETURNS anyelement VOLATILE LANGUAGE plpgsql
    AS 'BEGIN RETURN CASE WHEN current_query() !~ ''lpbound_estimate'' THEN x END; END';
-- Leads the planner to other plans, as bounds do, by making up the size of each table.
CREATE PROCEDURE misjudge(seed int) SECURITY DEFINER LANGUAGE sql AS
    'UPDATE pg_class SET relpages = 1, reltuples = 4 ^ (hashint4(seed + hashname(relname) / 2) & 7)
     WHERE relkind = ''r'' AND relnamespace = (SELECT oid FROM pg_namespace WHERE nspname = ''w'')';
CREATE TABLE sink (x int);
CREATE SEQUENCE ticks CACHE 1000;
GRANT USAGE ON ticks TO PUBLIC;
CREATE EXTENSION dblink;
CREATE EXTENSION postgres_fdw;
DO $$ BEGIN
    IF to_regrole('reader') IS NULL THEN CREATE ROLE reader; END IF;
    EXECUTE format('CREATE SERVER here FOREIGN DATA WRAPPER postgres_fdw OPTIONS (host %L, port %L, dbname %L)',
        split_part(current_setting('unix_socket_directories'), ',', 1), current_setting('port'), current_database());
    EXECUTE format('CREATE USER MAPPING FOR CURRENT_USER SERVER here OPTIONS (user %L)', user);
END $$;";

/// Stands among the values for a string too long for the statistics to read.
pub const LONG: &str = "long";

pub static INTEGERS: Family = Family {
    types: &[exact("int4"), exact("int8"), exact("int2"), exact("whole")],
    values: &[],
    series: Some("{} - 1"),
    conversions: &[
        ("{}::int8", "int8"),
        ("{}::numeric", "numeric"),
        ("{}::float8", "float8"),
        ("{}::text", "text"),
        ("({}::int8 + 1)", "int8"),
        ("({}::int8 / 2)", "int8"),
        ("({} % 3)::int4", "int4"),
        ("abs({}::int8)", "int8"),
        ("coalesce({}::int8, 0)", "int8"),
        ("nullif({}::int8, 1)", "int8"),
        ("({} > 1)", "bool"),
    ],
    conditions: &[
        "{} % 2 = 0",
        "({} <> 0 AND 6 / {} > 1)",
        "{} < 2.5",
        "{} <> 1.5",
        "{} < 5000000000",
        "{} <> 4294967297",
        "{} > -5000000000",
        "{}::int8 <@ '[0,3)'::int8range",
        "coalesce({}, 1) = 1",
        "CASE WHEN {} > 1 THEN false ELSE true END",
    ],
};

/// Several are one `float8`, or one `int4` if cut short.
static WIDE_INTEGERS: Family = Family {
    types: &[exact("bigint")],
    values: &[
        "9007199254740992",
        "9007199254740993",
        "0",
        "4294967296",
        "1",
        "4294967297",
        "-1",
        "9223372036854775807",
        "-9223372036854775808",
        "9223372036854775806",
    ],
    series: None,
    conversions: &[
        ("{}::float8", "float8"),
        ("{}::float4", "float4"),
        ("{}::numeric", "numeric"),
    ],
    conditions: &[
        "{} = 9007199254740992::float8",
        "{} > 1::int2",
        "{} <> 1::int4",
    ],
};

static NUMERICS: Family = Family {
    types: &[loose("numeric")],
    values: &[
        "1.0",
        "1.00",
        "0",
        "1",
        "0.000",
        "NaN",
        "1.4",
        "0.1",
        "0.10000000000000000001",
        "Infinity",
        "-2.50",
        "-2.5",
    ],
    series: Some("{} / 4.0"),
    conversions: &[
        ("{}::text", "text"),
        ("{}::float8", "float8"),
        ("round({})", "numeric"),
        ("scale({})", "int4"),
    ],
    conditions: &["{}::text = '1.00'", "scale({}) > 1", "{}::text LIKE '%0'"],
};

static FLOATS: Family = Family {
    types: &[loose("float8"), loose("float4")],
    values: &[
        "0",
        "-0",
        "NaN",
        "0.1",
        "0.10000000149011612",
        "1",
        "16777216",
        "16777217",
        "Infinity",
        "-Infinity",
        "-NaN",
        "-1.5",
    ],
    series: Some("{} / 8.0"),
    conversions: &[
        ("{}::text", "text"),
        ("{}::float4", "float4"),
        ("{}::float8", "float8"),
        ("{}::numeric", "numeric"),
    ],
    conditions: &[
        "{}::text = '-0'",
        "{}::text <> '0'",
        "{} = 0.1",
        "{} >= 0.1::float4",
    ],
};

pub static STRINGS: Family = Family {
    types: &[
        exact("text"),
        Type {
            modifier: "(8)",
            ..exact("varchar")
        },
        Type {
            modifier: "(6)",
            ..loose("bpchar")
        },
        loose("bpchar"),
        loose("citext"),
        collated("\"C\"", exact("text")),
        collated("\"C\"", exact("name")),
        collated("natural_order", exact("text")),
        collated("folded", loose("text")),
    ],
    values: &[
        "abc",
        "ABC",
        "abc ",
        "a",
        "A",
        "",
        "abcd",
        "xabcx",
        "a_c",
        "a%c",
        "a\\c",
        "ábc",
        "ÁBC",
        "a\u{301}bc",
        "ßab",
        "ssab",
        "İab",
        "iab",
        "\u{212a}ab",
        "kab",
        " ",
        "ab\t",
        "B",
        LONG,
    ],
    series: Some("'abc' || {}"),
    conversions: &[
        ("{}::text", "text"),
        ("{}::varchar", "varchar"),
        ("{}::varchar(2)", "varchar"),
        ("{}::bpchar", "bpchar"),
        ("{}::citext", "citext"),
        ("lower({})", "text"),
        ("left({}, 2)", "text"),
        ("({} || 'x')", "text"),
        ("length({})", "int4"),
    ],
    conditions: &[
        "{} ~ '^a.c'",
        "{} !~* 'B'",
        "starts_with({}, 'ab')",
        "{} ^@ 'a'",
        "octet_length({}) > 3",
        "{} ~<~ 'abc'",
        "{} ~>=~ 'a'",
        "{} SIMILAR TO '(a|A)%'",
    ],
};

/// In New York, 02:30 on that day did not exist, and is the same instant as 03:30.
static TIMES: Family = Family {
    types: &[exact("timestamp"), exact("date"), exact("timestamptz")],
    values: &[
        "2021-03-14 03:30",
        "2021-03-14 02:30",
        "2021-03-14 03:00",
        "2021-03-14",
        "2021-03-13 23:59:59.999999",
        "1999-12-31 12:00",
        "2000-01-01",
        "infinity",
        "-infinity",
        "2999-01-01",
    ],
    series: Some("timestamp '2021-03-01' + {} * interval '7 hours'"),
    conversions: &[
        ("{}::date", "date"),
        ("{}::timestamp", "timestamp"),
        ("{}::timestamptz", "timestamptz"),
        ("{}::timestamp(0)", "timestamp"),
        ("date_trunc('month', {}::timestamp)", "timestamp"),
    ],
    conditions: &[
        "{} < now()",
        "{} > now() - interval '1 day'",
        "{} <= current_date",
        "extract(day FROM {}) = 14",
        "isfinite({})",
        "{} = '2021-03-14 03:30'::timestamptz",
        "{} > '2021-03-14 03:00'::timestamptz",
        "{} <= '2021-03-14 03:00'::timestamptz",
    ],
};

/// All are one `name`, which has 63 bytes.
static LONG_STRINGS: Family = Family {
    types: &[exact("character varying")],
    values: &[],
    series: Some("repeat('x', 63) || {}"),
    conversions: &[("{}::text", "text"), ("right({}, 1)", "text")],
    conditions: &["{} LIKE '%x1%'", "{}::name = repeat('x', 63)::name"],
};

/// Most are one `float4[]`, and all arrays have one operator family.
static WIDE_ARRAYS: Family = Family {
    types: &[exact("_int8")],
    values: &["{100000000000}"],
    series: Some("ARRAY[100000000000 + {}]"),
    conversions: &[("{}::_float4", "_float4"), ("({})[1]", "bigint")],
    conditions: &["{} @> '{100000000001}'"],
};

/// A set operation casts the first type to the second, which merges values. Where the flag is set,
/// it does so only if the second is on its left.
pub const MERGING_CASTS: [(&str, &str, bool); 11] = [
    ("bigint", "float8", false),
    ("bigint", "float4", false),
    ("int4", "float4", false),
    ("numeric", "float8", false),
    ("timestamp", "timestamptz", false),
    ("date", "timestamptz", false),
    ("_int8", "_float4", false),
    ("character varying", "name", false),
    ("varchar", "bpchar", true),
    ("text", "bpchar", true),
    ("text", "name", true),
];

/// A family with a single type.
macro_rules! single {
    ($type:expr, $values:expr, $conditions:expr) => {
        &Family {
            types: &[$type],
            values: &$values,
            series: None,
            conversions: &[("{}::text", "text")],
            conditions: &$conditions,
        }
    };
}

/// Some occur twice, to be chosen more often.
pub static FAMILIES: [&Family; 25] = [
    &INTEGERS,
    &TIMES,
    &LONG_STRINGS,
    &WIDE_ARRAYS,
    &TIMES,
    &WIDE_INTEGERS,
    &NUMERICS,
    &NUMERICS,
    &FLOATS,
    &STRINGS,
    &STRINGS,
    &STRINGS,
    &TIMES,
    &TIMES,
    single!(
        exact("bool"),
        ["true", "false"],
        [
            "{}",
            "NOT {}",
            "{} IS NOT TRUE",
            "{} IS NOT FALSE",
            "{} IS FALSE",
            "{} IS UNKNOWN"
        ]
    ),
    // It can be hashed and not sorted.
    single!(
        exact("xid"),
        ["1", "4294967295", "0", "3", "7", "8"],
        ["{} = 3"]
    ),
    single!(
        loose("pair"),
        ["(1.0,a)", "(1.00,a)", "(,)", "(1,)", "(2,b)"],
        ["({}).x = 1"]
    ),
    single!(
        exact("_int4"),
        ["{1}", "{}", "[2:2]={1}", "{NULL}", "{1,2}"],
        ["{} @> '{1}'", "1 = ANY ({})"]
    ),
    single!(
        exact("mood"),
        ["glad", "sad", "calm", "grim"],
        ["{}::text < 'h'"]
    ),
    single!(
        loose("interval"),
        [
            "1 day",
            "24 hours",
            "1 mon",
            "30 days",
            "0",
            "1 day -24 hours",
            "-1 hour"
        ],
        ["extract(day FROM {}) = 1"]
    ),
    single!(
        exact("uuid"),
        [
            "00000000000000000000000000000001",
            "80000000000000000000000000000000",
            "7fffffffffffffffffffffffffffffff",
            "00000000000000010000000000000000"
        ],
        ["{}::text LIKE '0%'"]
    ),
    single!(
        loose("jsonb"),
        [
            "1",
            "1.0",
            "null",
            "{\"a\": 1}",
            "{\"a\": 1.0}",
            "[]",
            "[1, 2]"
        ],
        ["{} @> '{\"a\": 1}'", "{} ->> 'a' = '1.0'"]
    ),
    single!(
        exact("bytea"),
        [
            "abc",
            "",
            "\\x00",
            "\\x0000",
            "\\xff",
            "abcd",
            "\\x6162630061"
        ],
        ["{} LIKE 'ab%'", "{} LIKE '%bcd%'", "length({}) > 1"]
    ),
    single!(
        loose("numrange"),
        ["[1,2)", "[1.0,2.00)", "empty", "(,)", "[1,2]", "[0,5)"],
        ["{} @> 2.0", "{} && '[2,3)'"]
    ),
    single!(
        exact("oid"),
        ["1", "4294967295", "0", "2147483648", "2147483647"],
        ["{}::int4 < 0", "{}::int8 > 1"]
    ),
];

/// Its collation belongs to one schema, and is dropped after the analysis.
pub static PASSING: &Family = single!(
    collated("passing", exact("text")),
    ["abc", "ABC", "b", "", "B"],
    ["{} LIKE 'a%'"]
);

/// No table has a column of these.
static OF_EXPRESSIONS: [&Family; 2] = [
    single!(
        exact("tid"),
        ["(0,1)", "(0,2)", "(0,5)", "(1,1)"],
        ["{} < '(0,9)'"]
    ),
    single!(
        exact("_float4"),
        ["{1e11}", "{1e11}", "{1}"],
        ["{} @> '{1e11}'"]
    ),
];

fn families() -> impl Iterator<Item = &'static Family> {
    let all = FAMILIES.iter().chain(&OF_EXPRESSIONS).chain([&PASSING]);
    all.copied()
}

impl Type {
    /// The one without a modifier or a collation, if there is such a type.
    pub fn named(name: &str) -> &'static Type {
        static BY_NAME: LazyLock<Vec<&Type>> = LazyLock::new(|| {
            let mut all: Vec<&Type> = families().flat_map(|family| family.types).collect();
            all.sort_by_key(|ty| (ty.name, ty.collation, ty.modifier));
            all.dedup_by_key(|ty| ty.name);
            all
        });
        let found = BY_NAME.binary_search_by_key(&name, |ty| ty.name);
        BY_NAME[found.expect("a known type")]
    }

    pub fn family(&self) -> &'static Family {
        let found = families().find(|family| self.is_in(family));
        found.expect("a known type")
    }

    pub fn declaration(&self) -> String {
        let collation = self.collation.map(|name| format!(" COLLATE {name}"));
        format!(
            "{}{}{}",
            self.name,
            self.modifier,
            collation.unwrap_or_default()
        )
    }

    pub fn is_in(&self, family: &Family) -> bool {
        family.types.as_ptr_range().contains(&&raw const *self)
    }

    /// The same for two types if they can be compared.
    pub fn class(&self) -> *const Family {
        let numbers = [&WIDE_INTEGERS, &NUMERICS, &FLOATS];
        match self.is_in(&INTEGERS) || numbers.iter().any(|family| self.is_in(family)) {
            true => &INTEGERS,
            false => self.family(),
        }
    }
}

/// The earlier of two choices, so that the first items are the most frequent.
pub fn early<'a, T>(rng: &mut Rng, items: &'a [T]) -> &'a T {
    &items[rng.usize(..items.len()).min(rng.usize(..items.len()))]
}

pub fn any<'a, T>(rng: &mut Rng, items: &'a [T]) -> &'a T {
    &items[rng.usize(..items.len())]
}

pub fn percent(rng: &mut Rng, chance: u8) -> bool {
    rng.u8(..100) < chance
}

pub fn quote(text: &str) -> String {
    format!("'{}'", text.replace('\'', "''"))
}
