//! What holds of every design, on random schemas.

use fastrand::Rng;
use lpbound_choose::{Design, Origin};
use lpbound_summary::ColumnId;

use crate::schema::{Chosen, Schema};

const TABLES: [&str; 6] = ["user", "post", "tag", "city", "team", "shop"];

fn random_schema(rng: &mut Rng) -> Schema {
    let mut columns: Vec<Vec<String>> = Vec::new();
    let tables = TABLES.map(|table| {
        let mut names = TABLES.map(|other| format!("{other}_id")).to_vec();
        names.extend(["code", "region", "a", "b"].map(str::to_owned));
        names.retain(|_| rng.bool());
        names.insert(0, "id".to_owned());
        let written = names.iter().map(|name| {
            let starred = rng.u8(..10) < if name == "id" { 8 } else { 1 };
            let kind = ["int", "int", "int", "int", "int", "text", "date", "json"][rng.usize(..8)];
            format!("{name}{}:{kind}", if starred { "*" } else { "" })
        });
        let written = written.collect::<Vec<_>>().join(", ");
        columns.push(names);
        format!("{table}({written})")
    });
    let mut schema = Schema::of(&tables);
    let pick = |rng: &mut Rng, count: usize| {
        let at = rng.usize(..TABLES.len());
        let names = rng.choose_multiple(columns[at].iter().cloned(), count);
        (TABLES[at], names.join(", "))
    };
    for _ in 0..rng.usize(..60) {
        let count = rng.usize(1..=2);
        let [(table, ours), (other, theirs)] = [(); 2].map(|()| pick(rng, count));
        match rng.usize(..7) {
            0 => _ = schema.index(table, &ours),
            1 => schema.unique(table, &ours).partial = rng.u8(..4) == 0,
            2 => schema.filter(table, &ours),
            3 => schema.relation(table).secret = schema.places(table, &ours),
            kind => {
                let origin = [Origin::Stated, Origin::Declared, Origin::Learned][kind - 4];
                let (from, to) = (format!("{table}({ours})"), format!("{other}({theirs})"));
                schema.join(origin, &from, &to);
            }
        }
    }
    schema.relation(pick(rng, 1).0).busy = true;
    // The budget of work then leaves out columns and links.
    schema.table(pick(rng, 1).0).rows = 1e8;
    let (table, column) = pick(rng, 1);
    schema.relation(table).secret.clear();
    schema.omit(table, &column);
    schema
}

/// Fails unless many of the designs have links of each origin, and links of three hops.
fn for_designs(check: impl Fn(&Chosen<'_>, u64)) {
    let (mut origins, mut farthest) = ([0; 4], 0);
    for seed in 0..300 {
        let mut schema = random_schema(&mut Rng::with_seed(seed));
        for table in TABLES {
            let chosen = schema.design(table);
            check(&chosen, seed);
            for link in &chosen.design.links {
                origins[link.origin as usize] += 1;
                farthest += usize::from(link.hops == 3);
            }
        }
    }
    assert!(origins.iter().all(|&links| links > 100), "{origins:?}");
    assert!(farthest > 100);
}

#[test]
fn every_link_joins_like_columns_to_a_unique_key_unless_it_is_stated_or_counted() {
    for_designs(|chosen, seed| {
        for (at, link) in chosen.design.links.iter().enumerate() {
            let (child, parent) = (chosen.relation(link.from), chosen.relation(Some(at)));
            assert_eq!(link.child.len(), link.parent_key.len(), "seed {seed}");
            for (id, &theirs) in link.child.iter().zip(&link.parent_key) {
                let ours = &child.table.columns[chosen.design.columns[id.index()].place];
                let theirs = &parent.table.columns[theirs];
                assert_eq!(ours.category, theirs.category, "seed {seed}");
            }
            let in_key =
                |place: &Option<usize>| link.parent_key.iter().any(|&at| Some(at) == *place);
            let indexes = parent.table.indexes.iter();
            let unique: Vec<_> = indexes
                .filter(|index| index.unique && !index.partial && index.columns.iter().all(in_key))
                .map(|index| index.relid)
                .collect();
            match link.index {
                Some(index) => assert!(unique.contains(&index), "seed {seed}"),
                None => assert!(
                    (link.origin == Origin::Stated || link.is_counted) && unique.is_empty(),
                    "seed {seed}"
                ),
            }
        }
    });
}

#[test]
fn nothing_is_carried_that_may_not_be_read() {
    for_designs(|chosen, seed| {
        for link in (0..chosen.design.links.len()).map(Some) {
            let (parent, mut carried) = (chosen.relation(link), chosen.design.columns_of(link));
            assert!(!parent.busy, "seed {seed}");
            assert!(
                carried.all(|(_, place)| !parent.secret.contains(&place)),
                "seed {seed}"
            );
        }
    });
}

/// What the carrier and the stored layout rely on.
fn is_well_formed(design: &Design) -> bool {
    let Design { columns, links, .. } = design;
    let link_of = |id: &ColumnId| columns[id.index()].link;
    let own = design.columns_of(None).count();
    columns[..own].iter().all(|column| column.link.is_none())
        && columns.iter().all(|column| column.link < Some(links.len()))
        && links.iter().enumerate().all(|(at, link)| {
            link.from < Some(at)
                && link.hops == design.hops(link.from) + 1
                && link.child.iter().all(|id| link_of(id) == link.from)
        })
        && (design.keys.iter().chain(&design.combinations))
            .all(|ids| !ids.is_empty() && ids.iter().all(|id| link_of(id) == link_of(&ids[0])))
}

#[test]
fn a_design_is_well_formed_and_stays_so_without_its_last_links() {
    for_designs(|Chosen { design, .. }, seed| {
        assert!(is_well_formed(design), "seed {seed}");
        for count in 0..=design.links.len() {
            assert!(
                is_well_formed(&design.with_first_links(count)),
                "seed {seed}"
            );
        }
    });
}
