//! The join that carries parents' columns, against a naive one.

use std::collections::HashMap;

use fastrand::Rng;
use lpbound_summary::{
    BuildError, Carrier, ColumnId, Disk, EachRow, Equality, Field, KeySpec, LinkSpec,
    MAX_VALUE_BYTES, Options, Parents, TableSpec, Value, is_unique,
};

/// A field that owns its image.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
enum Cell {
    Null,
    Word(u64),
    Bytes(Vec<u8>),
    Oversized,
}

type Row = Vec<Cell>;

impl Cell {
    fn of(field: Field<'_>) -> Cell {
        match field {
            Field::Null => Cell::Null,
            Field::Word(word) => Cell::Word(word),
            Field::Bytes(image) => Cell::Bytes(image.to_vec()),
            Field::Oversized => Cell::Oversized,
        }
    }

    fn text(text: &str) -> Cell {
        Cell::Bytes(text.into())
    }

    fn field(&self) -> Field<'_> {
        match self {
            Cell::Null => Field::Null,
            Cell::Word(word) => Field::Word(*word),
            Cell::Bytes(image) => Field::Bytes(image),
            Cell::Oversized => Field::Oversized,
        }
    }
}

/// Text without regard to case, with a hash under which many different values collide.
struct Caseless;

fn image(value: Value<'_>) -> &[u8] {
    let Value::Bytes(image) = value else {
        panic!("text is passed by reference")
    };
    assert_eq!(image.as_ptr().addr() % 8, 0);
    image
}

impl Equality for Caseless {
    fn hash(&mut self, value: Value<'_>) -> u32 {
        crc32fast::hash(&image(value).to_ascii_lowercase()) % 1009
    }

    fn equal(&mut self, a: Value<'_>, b: Value<'_>) -> bool {
        image(a).eq_ignore_ascii_case(image(b))
    }
}

/// A table whose first columns are its key.
struct Parent {
    /// For each column of the key.
    caseless: Vec<bool>,
    rows: Vec<Row>,
}

impl Parent {
    fn key(&self) -> KeySpec {
        let equality = |&caseless: &bool| caseless.then(|| Box::new(Caseless) as Box<dyn Equality>);
        self.caseless.iter().map(equality).collect()
    }

    /// The same for keys that are equal; `None` for one that equals nothing.
    fn canonical<'a>(&self, key: impl Iterator<Item = &'a Cell>) -> Option<Row> {
        let cells = key.zip(&self.caseless).map(|pair| match pair {
            (Cell::Null | Cell::Oversized, _) => None,
            (Cell::Bytes(image), true) => Some(Cell::Bytes(image.to_ascii_lowercase())),
            (cell, _) => Some(cell.clone()),
        });
        cells.collect()
    }
}

/// It carries these columns of a parent, which follow those that are there already. With none, it counts.
struct Link {
    from: Option<usize>,
    child: Vec<u16>,
    parent: usize,
    columns: Vec<usize>,
}

fn link(from: Option<usize>, child: &[u16], parent: usize, columns: &[usize]) -> Link {
    Link {
        from,
        child: child.to_vec(),
        parent,
        columns: columns.to_vec(),
    }
}

struct Host<'a> {
    parents: &'a [Parent],
    scanned: Vec<usize>,
    proceed: &'a mut dyn FnMut(f64) -> bool,
}

impl Parents for Host<'_> {
    fn scan(
        &mut self,
        parent: usize,
        columns: &[usize],
        each: EachRow<'_>,
    ) -> Result<(), BuildError> {
        assert!(!self.scanned.contains(&parent), "a parent is read twice");
        self.scanned.push(parent);
        let Parent { caseless, rows } = &self.parents[parent];
        rows.iter().try_for_each(|row| {
            let places = (0..caseless.len()).chain(columns.iter().copied());
            each(&places.map(|at| row[at].field()).collect::<Vec<_>>())
        })
    }

    fn proceed(&mut self, done: f64) -> bool {
        (self.proceed)(done)
    }
}

struct Database {
    /// Not empty.
    rows: Vec<Row>,
    parents: Vec<Parent>,
    links: Vec<Link>,
}

/// The wide rows, and whether each link's key was unique.
type Carried = (Vec<Row>, Vec<Option<u64>>);

impl Database {
    /// One link, from the only column to the first of the parent's two.
    fn pair(keys: Vec<Cell>, caseless: bool, rows: Vec<Row>) -> Database {
        Database {
            rows: keys.into_iter().map(|key| vec![key]).collect(),
            parents: vec![Parent {
                caseless: vec![caseless],
                rows,
            }],
            links: vec![link(None, &[0], 0, &[1])],
        }
    }

    /// Posts with two users each, who have a boss and a region with a composite key. Some keys
    /// are NULL, some lead nowhere, and some tables have a key twice.
    fn random(rng: &mut Rng) -> Database {
        let [posts, users, regions] = [(); 3].map(|()| 1 + (rng.u64(..4000) >> rng.u32(..6)));
        // Some need more than 32 bits, and some are negative.
        let id = |n: u64| Cell::Word([n, n << 33, n.wrapping_neg()][n as usize % 3]);
        let user = |rng: &mut Rng| match rng.u8(..10) {
            0 => Cell::Null,
            _ => id(rng.u64(..users + 5)),
        };
        let name = |rng: &mut Rng, n: u64| {
            let word = if rng.bool() { "north" } else { "NORTH" };
            Cell::text(&format!("{word}{}", n / 2))
        };
        let note = |rng: &mut Rng| match rng.u8(..10) {
            0 => Cell::Null,
            1 => Cell::Oversized,
            _ => Cell::Bytes(vec![rng.u8(..); rng.usize(..=256)]),
        };
        let mut parents = vec![
            Parent {
                caseless: vec![false],
                rows: Vec::from_iter((0..users).map(|n| {
                    let region = rng.u64(..regions + 5);
                    let (boss, name) = (user(rng), name(rng, region));
                    vec![id(n), boss, name, Cell::Word(region % 2), note(rng)]
                })),
            },
            Parent {
                caseless: vec![true, false],
                rows: (0..regions)
                    .map(|n| vec![name(rng, n), Cell::Word(n % 2), note(rng)])
                    .collect(),
            },
        ];
        for Parent { rows, .. } in &mut parents {
            if rng.u8(..6) == 0 {
                rows.push(rows[rng.usize(..rows.len())].clone());
            }
            let mut keyless = rows[0].clone();
            keyless[0] = Cell::Null;
            rows.extend([keyless.clone(), keyless]);
            rng.shuffle(rows);
        }
        Database {
            rows: (0..posts).map(|_| vec![user(rng), user(rng)]).collect(),
            parents,
            links: vec![
                link(None, &[0], 0, &[4, 1, 2, 3]),
                link(None, &[1], 0, &[3, 4]),
                link(Some(0), &[3], 0, &[2, 3]),
                link(Some(0), &[4, 5], 1, &[2]),
                link(Some(2), &[8, 9], 1, &[2, 0]),
            ],
        }
    }

    fn joined_naively(&self) -> Carried {
        let (mut wide, mut unique) = (self.rows.clone(), Vec::new());
        for link in &self.links {
            let parent = &self.parents[link.parent];
            let keyed = |row| Some((parent.canonical(<[Cell]>::iter(row))?, row));
            let keyed: Vec<(Row, &[Cell])> =
                parent.rows.iter().filter_map(|row| keyed(row)).collect();
            let by_key: HashMap<Row, &[Cell]> = keyed.iter().cloned().collect();
            let is_unique = by_key.len() == keyed.len();
            let mut orphans = 0;
            for row in &mut wide {
                let key = parent.canonical(link.child.iter().map(|&at| &row[usize::from(at)]));
                orphans += u64::from(key.as_ref().is_some_and(|key| !by_key.contains_key(key)));
                let found = key.filter(|_| is_unique).and_then(|key| by_key.get(&key));
                let columns = link.columns.iter();
                row.extend(columns.map(|&at| found.map_or(Cell::Null, |found| found[at].clone())));
            }
            unique.push(is_unique.then_some(orphans));
        }
        (wide, unique)
    }

    fn carried(&self, options: Options) -> Result<Carried, BuildError> {
        self.carried_with(options, &mut |_| true)
    }

    fn carried_with(
        &self,
        options: Options,
        proceed: &mut dyn FnMut(f64) -> bool,
    ) -> Result<Carried, BuildError> {
        let mut ids = (self.rows[0].len() as u16..).map(ColumnId);
        let links = self.links.iter().map(|link| LinkSpec {
            counted: link.columns.is_empty().then(|| ids.next().unwrap()),
            from: link.from,
            child: link.child.iter().copied().map(ColumnId).collect(),
            key: self.parents[link.parent].key(),
            parent: link.parent,
            carried: Vec::from_iter(link.columns.iter().map(|&at| (ids.next().unwrap(), at))),
        });
        let links = links.collect();
        let width = ids.next().unwrap().index();
        let mut carrier = Carrier::new(&TableSpec::default(), links, &options)?;
        for row in &self.rows {
            carrier.note_row(&row.iter().map(Cell::field).collect::<Vec<_>>())?;
        }
        let mut host = Host {
            parents: &self.parents,
            scanned: Vec::new(),
            proceed,
        };
        let mut entries = vec![Vec::new(); width];
        let carried = carrier.carry(&mut host, &mut |column, field| {
            entries[column.index()].push(Cell::of(field));
            Ok(())
        })?;
        let mut wide = self.rows.clone();
        wide.iter_mut()
            .for_each(|row| row.resize(width, Cell::Null));
        for (columns, repeats) in &carried.groups {
            for column in columns.iter().map(|column| column.index()) {
                let (mut entries, mut rows) = (entries[column].iter(), wide.iter_mut());
                repeats.expand(
                    || Ok(entries.next().unwrap()),
                    |places, entries| {
                        for &place in places {
                            rows.next().unwrap()[column] = entries[place as usize].clone();
                        }
                        Ok(())
                    },
                )?;
                assert!(entries.next().is_none() && rows.next().is_none());
            }
        }
        Ok((wide, carried.orphans))
    }
}

fn with_memory(memory: usize) -> Options {
    Options {
        memory,
        ..Options::default()
    }
}

fn without_files(memory: usize) -> Options {
    Options {
        disk: Disk::new(std::env::temp_dir(), Some(0)),
        ..with_memory(memory)
    }
}

/// So many parents, each with a child.
fn numbered(rows: u64) -> Database {
    let parents = (0..rows).map(|n| vec![Cell::Word(n), Cell::Word(7 * n)]);
    let keys = (0..rows).rev().map(Cell::Word);
    Database::pair(keys.collect(), false, parents.collect())
}

#[test]
fn it_agrees_with_a_naive_join_in_any_memory() {
    let (mut spilled, mut duplicated) = (0, 0);
    for seed in 0..40 {
        let database = Database::random(&mut Rng::with_seed(seed));
        let expected = database.joined_naively();
        // With no split, with one, and with several.
        for options in [
            without_files(64 << 20),
            with_memory(400_000),
            with_memory(0),
        ] {
            let memory = options.memory;
            let carried = database.carried(options).unwrap();
            assert!(carried == expected, "seed {seed}, {memory} bytes");
        }
        spilled += usize::from(database.carried(without_files(400_000)).is_err());
        duplicated += usize::from(expected.1.contains(&None));
    }
    assert!(spilled >= 10 && duplicated >= 5, "{spilled}, {duplicated}");
}

#[test]
fn a_key_that_every_parent_has_ends_the_splitting() {
    let twins = vec![vec![Cell::Word(1), Cell::Word(2)]; 5000];
    let database = Database::pair(vec![Cell::Word(1)], false, twins);
    let (wide, unique) = database.carried(with_memory(0)).unwrap();
    assert_eq!(unique, [None]);
    assert_eq!(wide, [[Cell::Word(1), Cell::Null]]);
}

#[test]
fn a_key_too_long_to_read_may_equal_any_unless_equality_is_bitwise() {
    let short = || Cell::text("k");
    for long in [
        Cell::Oversized,
        Cell::Bytes(vec![b'k'; MAX_VALUE_BYTES + 1]),
    ] {
        for (caseless, in_parent, carries) in [
            (false, false, true),
            (true, false, false),
            (false, true, false),
            (true, true, false),
        ] {
            let mut parents = vec![vec![short(), Cell::Word(1)]];
            parents.extend(in_parent.then(|| vec![long.clone(), Cell::Word(2)]));
            let database = Database::pair(vec![short(), long.clone()], caseless, parents);
            let (wide, unique) = database.carried(Options::default()).unwrap();
            assert_eq!(unique, [carries.then_some(1)]);
            let found = if carries { Cell::Word(1) } else { Cell::Null };
            assert_eq!([&wide[0][1], &wide[1][1]], [&found, &Cell::Null]);
        }
    }
}

#[test]
fn a_long_value_is_carried_only_if_it_is_joined_on() {
    let long = || Cell::Bytes(vec![b'x'; MAX_VALUE_BYTES]);
    let parents = vec![vec![Cell::Word(1), long()]];
    let mut database = Database::pair(vec![Cell::Word(1)], false, parents);
    let (wide, _) = database.carried(with_memory(0)).unwrap();
    assert_eq!(wide, [[Cell::Word(1), Cell::Oversized]]);

    database.parents.push(Parent {
        caseless: vec![false],
        rows: vec![vec![long(), Cell::Word(9)]],
    });
    database.links.push(link(Some(0), &[1], 1, &[1]));
    let (wide, _) = database.carried(with_memory(0)).unwrap();
    assert!(wide == [[Cell::Word(1), long(), Cell::Word(9)]]);
}

#[test]
fn spilling_obeys_its_limit_and_leaves_no_file() {
    let (database, directory) = (numbered(20_000), tempfile::tempdir().unwrap());
    let carry = |spill_directory, spill_limit| {
        database.carried(Options {
            disk: Disk::new(spill_directory, spill_limit),
            ..with_memory(50_000)
        })
    };
    let here = || directory.path().to_owned();
    assert!(carry(here(), Some(2_000_000)).is_ok());
    let exceeded = carry(here(), Some(500_000));
    assert!(matches!(exceeded, Err(BuildError::SpillLimit)));
    let missing = carry(here().join("missing"), None);
    assert!(matches!(missing, Err(BuildError::Spill(_))));
    assert_eq!(directory.path().read_dir().unwrap().count(), 0);
}

#[test]
fn it_polls_as_it_goes_and_any_poll_can_cancel() {
    for (memory, passes) in [(64 << 20, 2), (1 << 20, 5)] {
        let (database, mut polls) = (numbered(10 * 1024), 0);
        let mut count = |_| {
            polls += 1;
            true
        };
        database
            .carried_with(with_memory(memory), &mut count)
            .unwrap();
        assert!(polls > 10 * passes, "{polls} polls");
        for allowed in 0..polls {
            let mut answers = (0..).map(|poll| poll < allowed);
            let mut proceed = |_| answers.next().unwrap();
            let stopped = database.carried_with(with_memory(memory), &mut proceed);
            assert!(matches!(stopped, Err(BuildError::Cancelled)));
        }
    }
}

#[test]
fn a_link_must_start_at_columns_that_are_there() {
    for wrong in [
        link(None, &[0, 0], 0, &[1]),
        link(Some(0), &[0], 0, &[1]),
        link(Some(1), &[1], 0, &[1]),
    ] {
        let mut database = numbered(1);
        database.links.push(wrong);
        let carried = database.carried(Options::default());
        assert!(matches!(carried, Err(BuildError::InvalidSpec(_))));
    }
}

#[test]
fn uniqueness_goes_by_the_types_equality_and_ignores_nulls() {
    let names = (0..3000).map(|n| Cell::text(&format!("name{n}")));
    let distinct: Vec<Cell> = names.chain([Cell::Null, Cell::Null]).collect();
    for memory in [64 << 20, 10_000] {
        for (last, caseless, expected) in [
            (Cell::text("other"), true, true),
            (Cell::text("NAME7"), false, true),
            (Cell::text("NAME7"), true, false),
            (Cell::Oversized, false, false),
        ] {
            let keys = distinct.iter().cloned().chain([last]);
            let parents = [Parent {
                caseless: vec![caseless],
                rows: keys.map(|key| vec![key]).collect(),
            }];
            let mut host = Host {
                parents: &parents,
                scanned: Vec::new(),
                proceed: &mut |_| true,
            };
            let unique = is_unique(parents[0].key(), &with_memory(memory), &mut host);
            assert_eq!(unique.unwrap(), expected);
        }
    }
}

#[test]
fn a_partners_rows_are_counted_under_its_equality_in_any_memory() {
    let mut rng = Rng::with_seed(1);
    let mut key = |_| {
        let (word, most) = (["north", "NORTH"][rng.usize(..2)], rng.u32(1..3000));
        match rng.u32(..most) {
            1 => Cell::Null,
            number => Cell::text(&format!("{word}{}", number * rng.u32(..2))),
        }
    };
    let (ours, theirs): (Vec<_>, Vec<_>) = (
        (0..2000).map(&mut key).collect(),
        (0..9000).map(|n| vec![key(n)]).collect(),
    );
    let mut database = Database::pair(ours, true, theirs);
    database.links[0].columns.clear();
    let (partner, mut counts) = (&database.parents[0], HashMap::<Row, u64>::new());
    for key in partner
        .rows
        .iter()
        .filter_map(|row| partner.canonical(row.iter()))
    {
        *counts.entry(key).or_default() += 1;
    }
    for memory in [64 << 20, 100_000, 0] {
        for row in database.carried(with_memory(memory)).unwrap().0 {
            let count = partner
                .canonical(row.iter())
                .and_then(|key| counts.get(&key));
            assert_eq!(row[1], Cell::Word(*count.unwrap_or(&0)), "{memory}");
        }
    }
}
