//! Times building, loading and lookups on a generated table, and prints Markdown.

use std::cmp::Ordering;
use std::hint::black_box;
use std::time::{Duration, Instant};

use lpbound_summary::{
    Builder, Built, ColumnId, ColumnSpec, Field, Filter, Host, KeyId, Options, Order, Summary,
    TableSpec, Value,
};

const ID: ColumnId = ColumnId(0);
const OWNER: ColumnId = ColumnId(1);
const KIND: ColumnId = ColumnId(2);
const SCORE: ColumnId = ColumnId(3);
const TIME: ColumnId = ColumnId(4);
const TITLE: ColumnId = ColumnId(5);

type Predicate<'a> = &'a dyn Fn(&Summary) -> Filter;

struct NoHost;

impl Host for NoHost {
    fn compare(&mut self, _: ColumnId, _: Value<'_>, _: Value<'_>) -> Ordering {
        unreachable!("no column is ordered by the host")
    }

    fn equal(&mut self, _: ColumnId, _: Value<'_>, _: Value<'_>) -> bool {
        unreachable!("no column is hashed by the host")
    }

    fn proceed(&mut self, _: f64) -> bool {
        true
    }
}

fn build(rows: u64, options: Options) -> Built {
    let word = ColumnSpec {
        order: Order::Unsigned,
        by_value: true,
        text: false,
        hops: 0,
        wanted: false,
        packing: None,
        least_steps: 0,
    };
    let text = ColumnSpec {
        order: Order::Bytes { skip: 4 },
        by_value: false,
        text: true,
        ..word
    };
    let spec = TableSpec {
        columns: vec![word, word, word, word, word, text],
        keys: vec![vec![ID], vec![OWNER]],
        combinations: vec![vec![KIND, SCORE]],
        ..TableSpec::default()
    };
    let titles: Vec<String> = (0..20_000)
        .map(|n| format!("headtitle {:x}", n * 7919))
        .collect();
    let mut builder = Builder::new(spec, options).expect("the columns are valid");
    let mut random = fastrand::Rng::with_seed(1);
    for row in 0..rows {
        let mut skewed = |values: u64| (random.f64().powi(4) * values as f64) as u64;
        let words = [
            row,
            skewed(rows / 10),
            skewed(8),
            skewed(100),
            60 * row + skewed(1000),
        ];
        let title = Field::Bytes(titles[skewed(20_000) as usize].as_bytes());
        for (at, field) in (0..).zip(words.map(Field::Word).into_iter().chain([title])) {
            builder
                .push(ColumnId(at), field)
                .expect("there is room to spill");
        }
        builder.end_row().expect("the rows are few enough");
    }
    builder.finish(&mut NoHost).expect("nothing cancels")
}

/// The microseconds of one call, in the quickest of several batches.
fn time<T>(mut call: impl FnMut() -> T) -> f64 {
    let batch = |_| {
        let (start, mut calls) = (Instant::now(), 0);
        while start.elapsed() < Duration::from_millis(2) {
            (0..10).for_each(|_| drop(black_box(call())));
            calls += 10;
        }
        start.elapsed().as_secs_f64() * 1e6 / f64::from(calls)
    };
    (0..20).map(batch).fold(f64::INFINITY, f64::min)
}

fn to(constant: u64) -> impl FnMut(Value<'_>) -> Ordering {
    move |value| match value {
        Value::Word(word) => word.cmp(&constant),
        Value::Bytes(_) => unreachable!("the column holds words"),
    }
}

fn building() {
    println!("Building the statistics of six generated columns, two of them keys:\n");
    println!("| rows | memory | threads | seconds | ns a field | stored kB |");
    println!("| ---: | ---: | ---: | ---: | ---: | ---: |");
    let runs = [
        (100_000, 64, 1),
        (1_000_000, 64, 1),
        (1_000_000, 64, 2),
        (1_000_000, 4, 1),
    ];
    for (rows, megabytes, threads) in runs {
        let options = Options {
            memory: megabytes << 20,
            threads: threads - 1,
            ..Options::default()
        };
        let start = Instant::now();
        let stored = build(rows, options).bytes() / 1000;
        let seconds = start.elapsed().as_secs_f64();
        let field = seconds * 1e9 / (6 * rows) as f64;
        println!("| {rows} | {megabytes} MB | {threads} | {seconds:.2} | {field:.0} | {stored} |");
    }
}

fn lookups() {
    let built = build(100_000, Options::default());
    let open = || Summary::open(&built.header, Box::new(built.parts.clone())).expect("it is whole");
    let equal = |s: &Summary, column, constant| s.equal(column, &mut to(constant));
    let since = |s: &Summary| s.above(TIME, &mut to(1_000_000), true);
    let filters: [(&str, Predicate<'_>); 9] = [
        ("none", &|_| Filter::all()),
        ("a most common value", &|s| equal(s, SCORE, 3)),
        ("another value", &|s| equal(s, TIME, 123_456)),
        ("a one-sided range", &since),
        ("a two-sided range", &|s| {
            since(s).and(s.below(TIME, &mut to(4_000_000), false))
        }),
        ("a list of 10 values", &|s| {
            Filter::any((0..10).map(|n| equal(s, SCORE, 3 * n)).collect())
        }),
        ("a combination of two values", &|s| {
            equal(s, KIND, 1).and(equal(s, SCORE, 3))
        }),
        ("three columns", &|s| {
            equal(s, KIND, 1)
                .and(s.below(SCORE, &mut to(50), true))
                .and(since(s))
        }),
        ("a substring", &|s| s.contains(TITLE, b"le 1ef", false)),
    ];
    println!("\nFrom a filter to its rows and one key's norms, on 100,000 rows:\n");
    println!("| filter | µs | µs with opening and loading |\n| --- | ---: | ---: |");
    let warm = open();
    for (name, filter) in filters {
        let look = |summary: &Summary| summary.select(&filter(summary)).norms(summary, KeyId(1));
        println!(
            "| {name} | {:.2} | {:.0} |",
            time(|| look(&warm)),
            time(|| look(&open()))
        );
    }
}

fn large_filters() {
    let built = build(100_000, Options::default());
    let s = &Summary::open(&built.header, Box::new(built.parts)).expect("it is whole");
    let equal = |column, constant| s.equal(column, &mut to(constant));
    let any = |count, part: &dyn Fn(u64) -> Filter| Filter::any((0..count).map(part).collect());
    let all =
        |count, part: &dyn Fn(u64) -> Filter| (0..count).map(part).fold(Filter::all(), Filter::and);
    let pair = |n| equal(KIND, n % 8).and(equal(SCORE, n % 97));
    let ranges = |n| (s.above(KIND, &mut to(n % 3), true)).and(s.below(SCORE, &mut to(n), true));
    let list = |n| any(1000, &|m| equal(OWNER, 2 * m + n));
    let needle = b"title 1ef".repeat(1_000_000);
    let filters: [(&str, &dyn Fn() -> Filter); 10] = [
        ("10,000 values", &|| any(10_000, &|n| equal(OWNER, n))),
        ("10,000 inequalities", &|| {
            all(10_000, &|n| s.not_equal(OWNER, &mut to(n)))
        }),
        ("OR of 512 pairs", &|| any(512, &pair)),
        ("OR of 512 pairs of ranges", &|| any(512, &ranges)),
        ("OR of 10,000 pairs", &|| any(10_000, &pair)),
        ("AND of 10,000 ORs", &|| {
            all(10_000, &|n| equal(KIND, n % 8).or(equal(OWNER, n)))
        }),
        ("OR of 15 lists of 1,000", &|| {
            any(15, &|n| list(n).and(equal(KIND, n % 8)))
        }),
        ("OR of 300 lists of 1,000", &|| {
            any(300, &|n| list(n).and(equal(KIND, n % 8)))
        }),
        ("OR of 10,000 substrings", &|| {
            any(10_000, &|n| {
                s.contains(TITLE, &needle[..3 + n as usize % 9], false)
            })
        }),
        ("a substring of 9 MB", &|| s.contains(TITLE, &needle, false)),
    ];
    println!("\nThe same for very large filters, with a column's values too:\n");
    println!("| filter | ms to build it | ms to look it up |\n| --- | ---: | ---: |");
    let ms = |run: &dyn Fn()| {
        let once = |_| {
            let start = Instant::now();
            run();
            start.elapsed().as_secs_f64() * 1e3
        };
        (0..5).map(once).fold(f64::INFINITY, f64::min)
    };
    for (name, make) in filters {
        let filter = make();
        let look = || {
            let selection = s.select(&filter);
            black_box(selection.norms(s, KeyId(1)));
            black_box(selection.resolve(s, SCORE, 100, &mut |_| {}));
        };
        let making = ms(&|| drop(black_box(make())));
        println!("| {name} | {making:.2} | {:.2} |", ms(&look));
    }
}

fn main() {
    building();
    lookups();
    large_filters();
}
